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
        valley.text("0/hydrogeo-fulltable-030202.nohand0.csv", "left over")
    run = handsrc.build_tables(valley.folder / "0", valley.folder / "unit")
    assert_valley(run, HYDRO_IDS)
    if with_table:
        assert_maps(valley, run, HYDRO_IDS)


@pytest.mark.parametrize("huc_table", ["full.csv", "slim.csv", "slim.parquet", None])
def test_a_whole_noaa_huc_is_mapped_by_the_deepest_branch(valley, source, huc_table):
    """Branch 7 has the same HydroIDs on a part of the grid, as int16. The HUC's table halves the flows of branch 0."""
    huc, rows = valley.folder / "01080203", np.s_[30:60]
    for branch in ("0", "7", "9"):
        (huc / "branches" / branch).mkdir(parents=True)
    handsrc.export_run(source, "noaa", huc / "branches/0/hydroTable_0.csv", huc="01080203")
    table = pd.read_csv(huc / "branches/0/hydroTable_0.csv")
    level_path = table[table.HydroID == HYDRO_IDS[0]].assign(branch_id=7, discharge_cms=table.discharge_cms / 50)
    level_path.to_csv(huc / "branches/7/hydroTable_7.csv", index=False)
    valley.raster(f"{huc}/branches/0/rem_zeroed_masked_0.tif", valley.hand, -999999)
    valley.raster(f"{huc}/branches/0/{CATCHMENTS}", valley.ids + 10420000, 0)
    inside = {"transform": from_origin(WEST, NORTH - 300, 10, 10)}
    valley.raster(f"{huc}/branches/7/rem_zeroed_masked_7.tif", (valley.hand[rows] * 1000).astype("i2"), 32767, **inside)
    valley.raster(f"{huc}/branches/7/rem_zeroed_masked_7_float32.tif", valley.hand[rows] + 9, **inside)
    valley.raster(f"{huc}/branches/7/{CATCHMENTS.replace('_0', '_7')}", np.ones((30, 21), "i2"), 0, **inside)
    (huc / "hydroid_prefix.txt").write_text("1042")
    if huc_table:
        table = table.assign(discharge_cms=table.discharge_cms / 2)
        whole = pd.concat([table, level_path])
        slim = whole[["HydroID", "feature_id", "branch_id", "stage", "discharge_cms", "HUC", "LakeID"]]
        if huc_table == "slim.parquet":
            slim.set_index(["HydroID", "feature_id"]).to_parquet(huc / "hydrotable.parquet")
        else:
            (whole if huc_table == "full.csv" else slim).to_csv(huc / "hydrotable.csv", index=False)
    run = handsrc.build_tables(huc, valley.folder / "huc")
    assert (run.reaches.reach_id.tolist()[2:], "branches/9" in run.warnings[0]) == (["0-10420003", "7-10420001"], True)
    handsrc.map_flood(run, valley.folder / "d.tif", flows={7: 3})
    own, other = (np.interp(3, t.discharge_cms[:84], t.stage[:84]) for t in (table, level_path))
    expected = np.maximum(np.where(valley.ids == 2, other, own) - valley.hand, 0)
    np.testing.assert_allclose(read_raster(valley.folder / "d.tif"), expected, atol=1e-5)
    assert other > own
    assert not list(run.folder.glob("hydrotable*"))
    assert handsrc.view_flood(run, flows={7: 3}).path.stat().st_size > 0 < handsrc.write_report(run).stat().st_size


def test_a_noaa_huc_without_tables_is_refused(work):
    (work.folder / "branches" / "6781000013").mkdir(parents=True)
    with pytest.raises(handsrc.InputError, match="no branch with a table"):
        handsrc.build_tables(work.folder, work.out)
