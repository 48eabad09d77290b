"""The files of NOAA, t-route, NextGen, FEMA and the USGS, as they come."""

import errno
import json
import os

import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import handsrc
import valleys
from handsrc import HandsrcError, InputError
from support import NORTH, ROOT, WEST, read_raster, valley_lines

TIMES = pd.to_datetime(["2030-01-01 01:00", "2030-01-01 02:00"])
FLOWS = np.array([[1.0, 4.0], [5.0, 2.0], [3.0, 3.0]])  # by reach and time


def long_table(**names):
    columns = {"id": np.repeat([1, 2, 3], 2), "time": np.tile(TIMES, 3), "flow": FLOWS.ravel()}
    return pd.DataFrame(columns).rename(columns=names)


def troute_csv(path):
    table = long_table(id="featureID", time="current_time").assign(Type="wb", t0="2030-01-01", time="01:00:00", depth=9)
    pd.concat([table, table.assign(Type="nex", flow=99.0)]).to_csv(path.with_suffix(".csv"), index=False)


def troute_netcdf(path):
    flow = (("feature_id", "time"), np.r_[FLOWS, [[99, 99]]].astype("f4"), {"units": "m3 s-1"})
    kinds = ("feature_id", np.array(["wb", "wb", "wb", "nex"], dtype=object))
    xr.Dataset({"flow": flow, "type": kinds}, {"feature_id": [1, 2, 3, 1], "time": TIMES}).to_netcdf(
        path.with_suffix(".nc")
    )


def troute_parquet(path):
    table = long_table(id="location_id", time="value_time", flow="value")
    table = table.assign(location_id="nex-" + table.location_id.astype(str), variable_name="streamflow", units="m3/s")
    pd.concat([table, table.assign(variable_name="velocity", units="m/s", value=99.0)]).to_parquet(
        path.with_suffix(".parquet")
    )


def nwm_zarr(path):
    flow = (("time", "feature_id"), FLOWS.T, {"units": "meter^3 / sec"})
    packing = {"streamflow": {"dtype": "i4", "scale_factor": 0.01, "_FillValue": -999900}}
    store = xr.Dataset({"streamflow": flow}, {"feature_id": [1, 2, 3], "time": TIMES})
    store.to_zarr(path.with_suffix(".zarr"), encoding=packing, consolidated=False)


@pytest.mark.parametrize("write", [troute_csv, troute_netcdf, troute_parquet, nwm_zarr])
def test_the_output_of_other_models(valley, write):
    write(valley.folder / "model")
    run, (path,) = valley.build(), valley.folder.glob("model.*")
    np.testing.assert_allclose(handsrc.map_flood(run, flows=path).stages.discharge_cms, [4, 5, 3])
    handsrc.map_flood(run, valley.folder / "maps", flows=path, each_time=True, stage_table=valley.folder / "s.csv")
    stages = pd.read_csv(valley.folder / "s.csv")
    np.testing.assert_allclose(stages.discharge_cms, FLOWS.T.ravel())
    assert stages.time.unique().tolist() == ["2030-01-01 01:00 UTC", "2030-01-01 02:00 UTC"]


def test_a_model_file_cut_to_one_reach(valley):
    whole = xr.Dataset({"streamflow": (("feature_id", "time"), FLOWS)}, {"feature_id": [1, 2, 3], "time": TIMES})
    for name, cut in (("series", whole.sel(feature_id=2)), ("value", whole.sel(feature_id=2, time=TIMES[0]))):
        cut.to_netcdf(path := valley.folder / f"{name}.nc")
        np.testing.assert_allclose(
            handsrc.map_flood(valley.build(), flows=path).stages.discharge_cms, [np.nan, 5, np.nan]
        )


def test_a_flow_above_the_valid_range_is_mapped_with_a_warning(valley):
    with netCDF4.Dataset(valley.folder / "nwm.nc", "w") as file:
        file.createDimension("feature_id", 3)
        file.createVariable("feature_id", "i4", "feature_id")[:] = [1, 2, 3]
        flow = file.createVariable("streamflow", "i4", "feature_id", fill_value=-999900)
        flow[:] = [5_500_000, -999900, 999_999]
        flow.setncatts({"scale_factor": 0.01, "valid_range": [0, 5_000_000]})
    flood = handsrc.map_flood(valley.build(), flows=valley.folder / "nwm.nc")
    np.testing.assert_allclose(flood.stages.discharge_cms, [55_000, np.nan, 9999.99])
    assert "55,000 m3/s is above the file's valid_range" in flood.warnings[0]


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("u2", {}),
        ("i2", {"add_offset": 400.0}),
        ("i2", {"_Unsigned": "true"}),
        ("i4", {"missing_value": [-1, -2]}),
        ("f4", {}),
    ],
)
def test_packed_flows_and_their_fill_values(valley, dtype, attributes):
    with netCDF4.Dataset(valley.folder / "q.nc", "w") as file:
        file.createDimension("feature_id", 2)
        file.createVariable("feature_id", "i4", "feature_id")[:] = [1, 2]
        flow = file.createVariable("streamflow", dtype, "feature_id")
        flow.setncatts({"scale_factor": 0.01, **attributes})
        flow[0] = 400
    np.testing.assert_allclose(
        handsrc.map_flood(valley.build(), flows=valley.folder / "q.nc").stages.discharge_cms, [400, np.nan, np.nan]
    )


def test_a_film_of_water_is_no_flood(valley):
    valley.raster("hand.tif", 0 * valley.hand)
    flood = handsrc.map_flood(valley.build(), valley.folder / "d.tif", flows={1: 0.001, 2: 0.001, 3: 50})
    assert (flood.area_m2, flood.stages.status.tolist()) == (63_000, ["dry", "dry", "ok"])
    (valley.folder / "dem").mkdir()
    level = np.maximum(valleys.v_valley(), valleys.v_valley()[20])
    run = valleys.build(type(valley)(valley.folder / "dem"), level, valleys.river())
    assert np.nanmax(valleys.depths(run, [0.001])) == 0


def test_flows_by_a_lines_own_id_reach_all_its_pieces(work):
    run = valleys.build(
        work, valleys.v_valley(), valleys.river(150), {"feature_id": [71, 72]}, terrain={"max_length_m": 600}
    )
    for heading in ("reach_id", "feature_id"):
        flood = handsrc.map_flood(run, flows=work.text("q.csv", f"{heading},discharge\n1,10\n2,20\n"))
        assert flood.stages.groupby("feature_id").discharge_cms.agg(list).tolist() == [[10] * 3, [20] * 3]


def test_a_benchmark_or_a_map_of_codes(valley):
    wet, mapped = valley.hand < 1.1, valley.hand < 0.6
    for name, values in (
        ("wet.tif", wet),
        ("coded.tif", wet + 1),
        ("mapped.tif", mapped),
        ("coded-map.tif", mapped + 1),
    ):
        valley.raster(name, values.astype("u1"))

    def score(depth, benchmark, **options):
        return handsrc.score_map(valley.folder / depth, valley.folder / benchmark, **options)

    assert (
        score("mapped.tif", "coded.tif", wet_values=[2]).csi
        == score("mapped.tif", "wet.tif").csi
        == pytest.approx(5 / 9)
    )
    assert score("coded-map.tif", "wet.tif", map_wet_values=[2]).csi == pytest.approx(5 / 9)
    assert "add --wet 2" in score("mapped.tif", "coded.tif").warnings[0]
    assert "add --map-wet 2" in score("coded-map.tif", "wet.tif").warnings[0]
    assert score("mapped.tif", "wet.tif").warnings == ()


def test_femas_hazard_areas(valley):
    zones = [
        ("X", "AREA OF MINIMAL FLOOD HAZARD", 0, 6),
        ("X", "0.2 PCT ANNUAL CHANCE FLOOD HAZARD", 6, 8),
        ("AE", "FLOODWAY", 8, 12),
        ("A", "", 12, 13),
        ("X", "AREA WITH REDUCED FLOOD RISK DUE TO LEVEE", 13, 16),
        ("D", "", 16, 19),
    ]
    columns = {"FLD_ZONE": [zone[0] for zone in zones], "ZONE_SUBTY": [zone[1] for zone in zones]}
    shapes = [shapely.box(WEST + 10 * first, NORTH - 900, WEST + 10 * end, NORTH) for *_, first, end in zones]
    valley.layer("nfhl.gpkg", {"name": ["county"]}, [shapely.union_all(shapes)], layer="S_POL_AR")
    valley.layer("nfhl.gpkg", columns, shapes, layer="S_FLD_HAZ_AR")
    valley.raster("d.tif", (valley.hand < 0.6).astype("f4"))
    usual, rare = (
        handsrc.score_map(valley.folder / "d.tif", valley.folder / "nfhl.gpkg", flood_zone=z) for z in (None, "0.2%")
    )
    assert (usual.csi, usual.dry_m2, rare.csi) == (1, 11 * 9000, pytest.approx(5 / 7))


@pytest.mark.parametrize(
    ("zones", "warned"), [(["100yr"] * 2, False), (["Zone AE", "FLOODWAY"], False), (["AE", "?"], True)]
)
def test_an_unknown_zone_is_never_dry(valley, zones, warned):
    shapes = [shapely.box(WEST + first, NORTH - 900, WEST + end, NORTH) for first, end in ((80, 100), (100, 130))]
    valley.layer("zones.gpkg", {"FLD_ZONE": zones}, shapes)
    valley.raster("d.tif", (valley.hand < 0.6).astype("f4"))
    skill = handsrc.score_map(valley.folder / "d.tif", valley.folder / "zones.gpkg")
    assert (skill.csi, bool(skill.warnings)) == (1, warned)


def test_the_lakes_of_early_nextgen(valley):
    names = ["wb-1", "wb-2", "wb-3"]
    valley.layer("ngen.gpkg", {"id": names, "lengthkm": [0.3] * 3}, valley_lines(), layer="flowpaths")
    attributes = {"id": names, "So": [0.001] * 3, "rl_NHDWaterbodyComID": [np.nan, 4783.0, -9999]}
    valley.layer("ngen.gpkg", attributes, layer="flowpath_attributes")
    reaches = valley.build(inputs={"reaches": "ngen.gpkg"}).reaches
    assert (reaches["flags"].tolist(), reaches.lake_id[1]) == (["", "lake", ""], 4783)


@pytest.mark.parametrize(
    ("form", "key", "stage", "flow"),
    [("noaa", "HydroID", "stage", "discharge_cms"), ("taudem", "Id", "Stage_m", "Flow_m3s")],
)
@pytest.mark.parametrize("holds", ["GridCode", "COMID"])
def test_an_export_joins_on_what_the_raster_holds(valley, form, key, stage, flow, holds):
    valley.text(
        "reaches.csv",
        "COMID,GridCode,length_m,slope,tocomid\n101,3,300,.001,102\n102,2,300,.002,103\n103,1,300,.004,9\n",
    )
    codes = 4 - valley.ids if holds == "GridCode" else valley.ids + 100
    valley.raster("catchments.tif", codes)
    run = valley.build()
    handsrc.export_run(run, form, valley.folder / "table.csv")
    table = pd.read_csv(valley.folder / "table.csv", skipinitialspace=True)
    stages = {code: np.interp(5, rows[flow], rows[stage]) for code, rows in table.groupby(key)}  # as their mappers do
    handsrc.map_flood(run, valley.folder / "d.tif", flows=dict.fromkeys([101, 102, 103], 5))
    np.testing.assert_allclose(
        np.maximum(np.vectorize(stages.get)(codes) - valley.hand, 0), read_raster(valley.folder / "d.tif"), atol=1e-6
    )
    if form == "noaa":
        links = table.groupby("feature_id").NextDownID.first().tolist()
        assert links == ([2, 1, -1] if holds == "GridCode" else [102, 103, 9])


@pytest.fixture
def hydro_table(valley):
    handsrc.export_run(valley.build(), "noaa", valley.folder / "table.csv", huc="010100020101")
    return pd.read_csv(valley.folder / "table.csv", dtype={"HUC": str})


def rebuilt(valley, table):
    table.to_csv(valley.folder / "theirs.csv", index=False)
    return handsrc.build_tables({"inputs": {"geometry": valley.folder / "theirs.csv"}}, valley.folder / "again")


@pytest.mark.parametrize("huc", ["010100020101", "01080203", "120902"])
def test_a_huc_keeps_its_zero(valley, hydro_table, huc):
    handsrc.export_run(rebuilt(valley, hydro_table.assign(HUC=huc)), "noaa", valley.folder / "out.csv")
    assert set(pd.read_csv(valley.folder / "out.csv", dtype=str).HUC) == {huc}


@pytest.mark.parametrize("added_bed_m2", [900, 0])
def test_added_bathymetry_keeps_its_flows(valley, hydro_table, added_bed_m2):
    hydro_table.loc[hydro_table.stage < 0.5, ["Number of Cells", "SurfaceArea (m2)", "BedArea (m2)", "Volume (m3)"]] = 0
    hydro_table["Volume (m3)"] += 3000
    hydro_table["BedArea (m2)"] += added_bed_m2
    hydro_table["discharge_cms"] += 4 * (hydro_table.stage > 0)
    run = rebuilt(valley, hydro_table)
    np.testing.assert_allclose(run.tables.discharge_cms.to_numpy().ravel(), hydro_table.discharge_cms)


def test_a_last_row_of_totals(valley, hydro_table):
    sums = hydro_table.sum(numeric_only=True).to_frame().T
    assert rebuilt(valley, pd.concat([hydro_table, sums.assign(HydroID="Total")])).reaches.reach_id.tolist() == [
        1,
        2,
        3,
    ]
    with pytest.raises(InputError, match="line 254: 'Mean' is no reach"):
        rebuilt(valley, pd.concat([hydro_table, sums.assign(HydroID="Mean")]))
    valley.text("reaches.csv", "id,length_m,slope\n1,300,.001\n2,300,.001\nTOTAL:,600,\n")
    assert valley.build().reaches.reach_id.tolist() == [1, 2]


def test_one_page_of_several_is_noticed(work):
    region = handsrc.copy_sample(work.folder / "sample")
    path = work.folder / "sample" / "observations" / "99000030.json"
    reply = json.loads((ROOT / "data-samples" / "sample" / "observations" / path.name).read_text())
    path.write_text(json.dumps(reply | {"links": [{"href": "items?cursor=7", "rel": "next"}]}))
    assert (
        "99000030.json: a `next` link says that this is one page" in handsrc.build_tables(region, work.out).warnings[0]
    )


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(valley, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.raises(HandsrcError, match="its file system has no locks"):
        valley.build()
