import shutil
import sys

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import from_origin

import handsrc
from handsrc import InputError
from support import NORTH, REACHES, ROOT, ROWS, WEST, cli, python, read_raster, valley_flow, valley_polygons

STAGES = {"step": 0.25, "max": 3}


def flow_at(stage):
    return float(valley_flow([stage], 0.05)[0])


@pytest.fixture
def flood(valley):
    """Map the valley, building it first if the test has not."""

    def flood(**options):
        if not valley.out.exists():
            valley.build(stages=STAGES)
        result = handsrc.map_flood(valley.out, valley.folder / "depth.tif", **options)
        return result, read_raster(valley.folder / "depth.tif")

    return flood


def depths(valley, *stages):
    return np.maximum(np.repeat(stages, ROWS)[:, None] - valley.hand, 0)


def test_a_rows_flow_floods_to_that_rows_stage(valley, flood):
    flows = valley.text("flows.csv", f"feature_id,discharge\n1,{flow_at(1)}\n2.0,0\n3,{flow_at(2.25)}\n99,5\n")
    result, depth = flood(flows=flows)
    np.testing.assert_allclose(depth, depths(valley, 1, 0, 2.25), atol=1e-6)
    assert result.stages.status.tolist() == ["ok", "dry", "ok"]
    assert result.volume_m3 == pytest.approx(depth.sum() * 100)
    assert result.area_m2 == (depth > 0).sum() * 100
    with rasterio.open(valley.folder / "depth.tif") as made, rasterio.open(valley.folder / "hand.tif") as hand:
        assert (made.crs, made.transform, made.dtypes, made.units) == (hand.crs, hand.transform, ("float32",), ("m",))
        assert made.profile["tiled"]
        assert made.compression


@pytest.mark.parametrize("row", ["", "2,", "2,-9999", "2,-999900", "2,nan"])
def test_a_missing_flow_is_nodata_and_not_dry(valley, flood, row):
    result, depth = flood(flows=valley.text("flows.csv", f"feature_id,discharge\n1,0\n3,0\n{row}"))
    np.testing.assert_array_equal(depth, depths(valley, 0, np.nan, 0))
    assert result.counts["not_given"] == 1


@pytest.mark.parametrize(("rule", "stage"), [("hold", 3), ("extrapolate", 3.5), ("nodata", np.nan)])
def test_a_flow_above_the_table(valley, flood, rule, stage):
    result, depth = flood(flows={1: 3 * flow_at(3) - 2 * flow_at(2.75), 2: 0, 3: 0}, above_table=rule)
    np.testing.assert_allclose(depth, depths(valley, stage, 0, 0), atol=1e-6)
    assert result.counts["above_table"] == 1
    assert "above their table" in result.warnings[0]


def test_lakes_and_shared_feature_ids(valley, flood):
    valley.text(
        "reaches.csv", "HydroID,feature_id,LengthKm,S0,LakeID\n1,7,.3,.001,-999\n2,7,.3,.001,55\n3,7,.3,.001,-999"
    )
    result, depth = flood(flows={7: flow_at(1)})
    np.testing.assert_allclose(depth, depths(valley, 1, np.nan, 1), atol=1e-6)
    assert result.counts["lake"] == 1
    np.testing.assert_allclose(flood(flows={7: flow_at(1)}, map_lakes=True)[1], depths(valley, 1, 1, 1), atol=1e-6)


def test_unknown_hand_is_never_flooded_and_millimetres_are_converted(valley, flood):
    hand = (valley.hand * 1000).astype(np.int16)
    hand[5] = 32767
    valley.raster("hand.tif", hand)
    expected = depths(valley, 40, 40, 40)
    expected[5] = np.nan
    np.testing.assert_allclose(flood(stage=40)[1], expected)


def test_minimum_depth_and_stages_given_directly(valley, flood):
    expected = depths(valley, 1, 1, 1)
    np.testing.assert_array_equal(flood(stage=1, min_depth_m=0.5)[1], np.where(expected >= 0.5, expected, 0))
    np.testing.assert_allclose(flood(stage=10, unit="ft")[1], depths(valley, *[3.048] * 3), atol=1e-6)
    table = valley.text("stages.csv", "reach_id,stage_m\n3,1\n1,-0.2")
    np.testing.assert_array_equal(flood(stage=table)[1], depths(valley, 0, np.nan, 1))


def test_stages_that_start_above_zero(valley, flood):
    valley.build(stages={"values": [1, 2]})
    assert flood(flows={1: 0, 2: flow_at(1) / 2, 3: 0})[0].stages.stage_m.tolist() == pytest.approx([0, 0.5, 0])


def test_a_return_period_column_of_the_reach_table(valley, flood):
    cfs = flow_at(1) / 0.3048**3
    valley.text("reaches.csv", f"id,length_m,slope,q100,2_0_year_recurrence_flow_17C\n1,300,.001,{cfs},{cfs}")
    with pytest.raises(InputError, match="unit of column 'q100' is not known"):
        flood(flow_column="q100")
    for options in ({"flow_column": "Q100", "unit": "cfs"}, {"flow_column": "2_0_year_recurrence_flow_17C"}):
        assert flood(**options)[0].stages.stage_m[0] == pytest.approx(1)


def channel_file(path, packed, key="feature_id"):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension(key, 3)
        file.createVariable(key, "i4", (key,))[:] = [3, 2, 1]
        flow = file.createVariable("streamflow", "i4", (key,), fill_value=-999900)
        flow[:] = packed
        flow.setncatts({"scale_factor": 0.01, "units": "m3 s-1", "valid_range": [0, 5_000_000]})


def test_the_peak_of_many_channel_files(valley, flood):
    (valley.folder / "nwm").mkdir()
    channel_file(valley.folder / "nwm" / "a.nc", [-999900, 150, 900])
    channel_file(valley.folder / "nwm" / "b.CHRTOUT_DOMAIN1", [-999900, 400, -999900], key="station_id")
    for flows in (valley.folder / "nwm", valley.folder / "nwm" / "*"):
        np.testing.assert_allclose(flood(flows=flows)[0].stages.discharge_cms, [9, 4, np.nan])
    result = cli(
        "map", "run", "--flows", "nwm/a.nc", "nwm/b.CHRTOUT_DOMAIN1", "--stage-table", "s.csv", cwd=valley.folder
    )
    assert "not_given" in result.stdout
    np.testing.assert_allclose(pd.read_csv(valley.folder / "s.csv").discharge_cms, [9, 4, np.nan])


def test_an_id_listed_twice_needs_a_time(valley, flood):
    with pytest.raises(InputError, match="line 2: 1 is listed twice"):
        flood(flows=valley.text("flows.csv", "feature_id,discharge\n1,2\n1,3"))
    series = valley.text("flows.csv", "feature_id,time,discharge\n1,a,2\n1,b,3\n1,c,")
    assert flood(flows=series)[0].stages.discharge_cms[0] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flows": {77: 1.0}}, r"none of its ids \(77\).*1, 2, 3"),
        ({}, "Give one of"),
        ({"stage": 1, "flows": {1: 1.0}}, "Give one of"),
        ({"flows": "gone.csv"}, "no such file"),
        ({"stage": 1, "unit": "cfs"}, "m or ft"),
        ({"stage": 1, "extent": "a.txt"}, "cannot tell its format"),
        ({"gauge": "5", "gauge_height": 1}, "gauge 5 is not in the run"),
    ],
)
def test_mistakes_write_nothing(valley, flood, options, message):
    with pytest.raises(InputError, match=message):
        flood(**options)
    assert not [*valley.folder.glob("depth*"), *valley.folder.glob(".partial*")]


def test_a_gauge_height_maps_the_gauges_river(sample_run, work):
    gauge = sample_run.gauges.iloc[1]
    result = handsrc.map_flood(sample_run, gauge="99000020", gauge_height=gauge.hand_zero_stage_m + 3, unit="m")
    stages = result.stages.set_index("reach_id").dropna(subset="stage_m")
    assert stages.stage_m[gauge.reach_id] == pytest.approx(3)
    assert stages.status[gauge.reach_id] == "beyond_calibration"
    area = sample_run.reaches.set_index("reach_id").drainage_area_m2[stages.index]
    assert 1 < len(stages) < 5
    np.testing.assert_allclose(stages.discharge_cms / area, (stages.discharge_cms / area).iloc[0])


def test_cog_and_extent(sample_run, work):
    flows, plain, cog = ROOT / "data-samples/sample/flows.csv", work.folder / "plain.tif", work.folder / "cog.tif"
    handsrc.map_flood(sample_run, plain, flows=flows, threads=1)
    result = handsrc.map_flood(sample_run, cog, flows=flows, cog=True, extent=work.folder / "wet.shp", threads=3)
    np.testing.assert_array_equal(read_raster(cog), read_raster(plain))
    with rasterio.open(cog) as raster:
        assert (raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], raster.overviews(1)) == ("COG", [2])
    extent = geopandas.read_file(work.folder / "wet.shp")
    assert extent.area.sum() == result.area_m2
    assert extent.area_m2.sum() == pytest.approx(result.area_m2, rel=1e-3)
    assert not list(work.folder.glob("*mask*"))
    handsrc.map_flood(sample_run, plain, stage=0, extent=work.folder / "dry.gpkg")
    assert geopandas.read_file(work.folder / "dry.gpkg").empty


def test_polygon_catchments_and_text_ids(valley, flood):
    valley.layer("basins.gpkg", {"divide_id": ["cat-1", "cat-2", "cat-3"]}, valley_polygons())
    valley.text("reaches.csv", "id,length_m,slope\nwb-1,300,.001\nwb-2,300,.001\nwb-3,300,.001")
    valley.build(inputs={"catchments": "basins.gpkg"}, stages=STAGES)
    for one, three in (("wb-1", "wb-3"), (1, 3)):
        np.testing.assert_allclose(flood(flows={one: flow_at(1), three: 0})[1], depths(valley, 1, np.nan, 0), atol=1e-6)


def test_a_run_maps_after_moving_with_its_inputs_but_not_after_they_change(valley, flood, tmp_path_factory):
    valley.build()
    moved = tmp_path_factory.mktemp("moved") / "basin"
    shutil.copytree(valley.folder, moved)
    valley.raster("hand.tif", valley.hand + 1)
    assert handsrc.map_flood(moved / "run", moved / "depth.tif", stage=0.1).area_m2 == 90 * 100
    with pytest.raises(InputError, match=r"hand\.tif: it has changed"):
        flood(stage=1)


@pytest.mark.parametrize("name", ["hand.tif", "run/tables.parquet", "flows.csv", "run"])
def test_an_input_is_never_overwritten(valley, name):
    run, flows = valley.build(), valley.text("flows.csv", "feature_id,discharge\n1,1")
    with pytest.raises(InputError, match="Choose another"):
        handsrc.map_flood(run, valley.folder / name, flows=flows)
    assert (valley.folder / "reaches.csv").read_text() == REACHES


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("options", ["--threads 1", "--threads 2", "--cog"])
def test_a_full_disk_leaves_the_earlier_map(sample_run, work, options):
    depth = work.folder / "depth.tif"
    handsrc.map_flood(sample_run, depth, stage=1)
    before = depth.read_bytes()
    program = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (50_000, 50_000)); import handsrc.__main__"
    result = python("-B", "-c", program, "map", sample_run.folder, "--stage", 20, "--out", depth, *options.split())
    assert (result.returncode, "Earlier files are kept" in result.stderr) == (1, True)
    assert (depth.read_bytes(), sorted(work.folder.iterdir())) == (before, [depth.with_suffix(".qml"), depth])


def test_many_windows_of_striped_input_make_one_map(work):
    hand = np.random.default_rng(0).uniform(0, 4, (1300, 1700)).astype(np.float32)
    ids = (1 + np.indices(hand.shape).sum(axis=0) // 1000).astype(np.int32)
    work.raster("hand.tif", hand)
    work.raster("catchments.tif", ids[100:, 50:], transform=from_origin(WEST + 500, NORTH - 1000, 10, 10), tiled=True)
    work.text("reaches.csv", REACHES)
    stages = work.text("stages.csv", "reach_id,stage_m\n1,1\n2,2\n3,3")
    handsrc.map_flood(work.build(inputs={"slope": None}), work.folder / "depth.tif", stage=stages)
    expected = np.maximum(ids - hand.astype(float), 0)
    expected[:100] = expected[:, :50] = np.nan
    np.testing.assert_allclose(read_raster(work.folder / "depth.tif"), expected, atol=1e-6)


def test_units_that_a_source_states_are_kept(valley, flood):
    channel_file(valley.folder / "a.nc", [100, 100, 100])
    table = valley.text("b.csv", "feature_id,streamflow,units\n1,1000,ft3/s\n2,9.969209968386869e36,m3/s")
    other = valley.text("c.csv", "feature_id,flow\n77,5")
    result, _ = flood(flows=[valley.folder / "a.nc", table, other], unit="cfs")
    np.testing.assert_allclose(result.stages.discharge_cms, [1000 * 0.3048**3, 1, 1])


def test_a_title_and_an_empty_row_above_the_flows(valley, flood):
    flows = valley.text("flows.csv", "June flood,\n,\nfeature_id,discharge\n1,4")
    assert flood(flows=flows)[0].stages.discharge_cms[0] == 4


def test_flows_from_pandas(valley, flood):
    series = pd.Series([4.0, 5.0, 6.0], pd.RangeIndex(1, 4, name="feature_id"), name="discharge")
    series.to_frame().to_parquet(valley.folder / "flows.parquet")
    for flows in (series, valley.folder / "flows.parquet"):
        assert flood(flows=flows)[0].stages.discharge_cms.tolist() == [4, 5, 6]


def test_other_layers_and_old_indexes(valley, flood):
    valley.layer("project.gpkg", {"n": [1, 2, 3]}, valley_polygons(), layer="survey")
    with pytest.raises(InputError, match=r"other layers \(survey\)"):
        flood(stage=1, extent=valley.folder / "project.gpkg")
    index = valley.text("wet.qix", "old")
    flood(stage=1, extent=valley.folder / "wet.shp")
    assert not index.exists()
