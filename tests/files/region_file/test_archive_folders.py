"""Folders laid out as NOAA and CFIM publish them."""

import numpy as np
import pandas as pd
import pytest
from rasterio.transform import from_origin

import handsrc
from support import NORTH, WEST, assert_valley, read_raster, valley_lines

HYDRO_IDS = [10420001, 10420002, 10420003]
CATCHMENTS = "gw_catchments_reaches_filtered_addedAttributes_0.tif"


@pytest.fixture
def source(valley):
    """The valley's run, with NOAA's ids."""
    valley.raster("catchments.tif", valley.ids + 10420000)
    valley.text("reaches.csv", "HydroID,feature_id,LengthKm,S0\n" + "".join(f"{i},7,.3,.001\n" for i in HYDRO_IDS))
    run = valley.build()
    (valley.folder / "0").mkdir()
    return run


def assert_maps(valley, run, feature):
    handsrc.map_flood(run, valley.folder / "d.tif", flows=dict.fromkeys(feature, run.tables.discharge_cms[0, 5].item()))
    np.testing.assert_allclose(read_raster(valley.folder / "d.tif"), np.maximum(1.524 - valley.hand, 0), atol=1e-6)


@pytest.mark.parametrize("int16", [False, True])
@pytest.mark.parametrize("full_table", [True, False])
def test_a_noaa_branch(valley, source, int16, full_table):
    table = valley.folder / "0" / "hydroTable_0.csv"
    handsrc.export_run(source, "noaa", table, huc="01080203")
    if not full_table:
        slim = pd.read_csv(table)[["HydroID", "feature_id", "stage", "discharge_cms"]]
        slim.assign(discharge_cms=slim.discharge_cms / 3).to_csv(table)  # as if calibrated
        columns = {"HydroID": HYDRO_IDS, "feature_id": [7] * 3, "LengthKm": [0.3] * 3, "S0": [0.001] * 3}
        valley.layer("0/demDerived_reaches_split_filtered_addedAttributes_crosswalked_0.gpkg", columns, valley_lines())
    if int16:
        valley.raster("0/rem_zeroed_masked_0.tif", (valley.hand * 1000).astype(np.int16), 32767)
        valley.raster(f"0/{CATCHMENTS}", valley.ids.astype(np.int16), 0)
        valley.text("0/hydroid_prefix.txt", "1042\n")
    else:
        valley.raster("0/rem_zeroed_masked_0.tif", valley.hand, -999999)
        valley.raster(f"0/{CATCHMENTS}", valley.ids + 10420000, 0)
    run = handsrc.build_tables(valley.folder / "0", valley.folder / "branch")
    assert run.info["geometry"] == ("table" if full_table else "summed")
    np.testing.assert_allclose(run.tables.discharge_cms * (1 if full_table else 3), source.tables.discharge_cms)
    assert_maps(valley, run, [7])


@pytest.mark.parametrize("with_table", [True, False])
def test_a_cfim_unit_with_its_two_grids(valley, source, with_table):
    buffered = from_origin(WEST - 30, NORTH + 30, 10, 10)
    valley.raster("0/030202hand.tif", valley.hand)
    valley.raster("0/030202catchhuc.tif", valley.ids + 10420000, 0)
    for name, values in (("dd", valley.hand), ("slp", valley.slope), ("catchmask", valley.ids + 10420000)):
        valley.raster(f"0/030202{name}.tif", np.pad(values, 3), 0 if name == "catchmask" else -1, transform=buffered)
    valley.text("0/030202_comid.txt", "3\n" + "".join(f"{i} 0.00100000 0.300000 0.063000\n" for i in HYDRO_IDS))
    if with_table:
        handsrc.export_run(source, "cfim", valley.folder / "0" / "hydrogeo-fulltable-030202.csv")
    run = handsrc.build_tables(valley.folder / "0", valley.folder / "unit")
    assert_valley(run, HYDRO_IDS)
    if with_table:
        assert_maps(valley, run, HYDRO_IDS)


def test_a_whole_noaa_huc_points_to_its_branches(work):
    (work.folder / "branches" / "6781000013").mkdir(parents=True)
    with pytest.raises(handsrc.InputError, match="under branches/: 6781000013"):
        handsrc.build_tables(work.folder, work.out)
