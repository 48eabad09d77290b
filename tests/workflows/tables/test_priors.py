import numpy as np
import pyproj
import pytest
from rasterio.transform import from_origin

import handsrc
from handsrc import InputError
from support import NORTH, PROFILE, WEST, assert_rising, flags_of, valley_flow

COVER = {"land_cover": "cover.tif"}
CLASSES = np.where(PROFILE < 0.6, 82, np.where(PROFILE < 1.6, 90, 41)).astype(np.uint8)
CLASS_N = np.where(PROFILE < 0.6, 0.037, np.where(PROFILE < 1.6, 0.086, 0.36))


@pytest.mark.parametrize(
    ("method", "n"),
    [
        ("order-mean", (0.196, 0.128, 0.043)),
        ("order-median", (0.187, 0.103, 0.037)),
        ("order-li", (0.14, 0.09, 0.03)),
        ("order-wrf", (0.06, 0.055, 0.04)),
        ("order-wrf-compound", (0.12, 0.11, 0.08)),
    ],
)
def test_the_papers_stream_order_tables(valley, method, n):
    valley.text("reaches.csv", "id,length_m,slope,order\n1,300,.001,1\n2,300,.001,4\n3,300,.001,12")
    run = valley.build(roughness={"prior": method})
    assert (tuple(run.reaches.manning_n), set(run.reaches.roughness_source)) == (n, {method})
    np.testing.assert_allclose(run.tables.discharge_cms[1], valley_flow(run.tables.stage_m.values, n[1]), rtol=1e-6)


def test_orders_that_are_missing(valley):
    valley.text("reaches.csv", "id,length_m,slope,order\n1,300,.001,1\n2,300,.001,\n3,300,.001,2")
    run = valley.build(roughness={"prior": "order-li"})
    assert (run.reaches.manning_n[1], flags_of(run)[2]) == (0.05, {"prior_missing"})
    valley.text("reaches.csv", "id,length_m,slope\n1,300,.001")
    with pytest.raises(InputError, match="needs stream orders"):
        valley.build(roughness={"prior": "order-li"})


def mean_n(stages, n=CLASS_N):
    return [n[(stage > PROFILE) | (PROFILE == 0)].mean() for stage in stages]


@pytest.mark.parametrize("grid", ["same", "finer", "degrees"])
def test_land_cover_on_any_grid(valley, grid):
    if grid == "degrees":  # each small cell takes the class of the HAND cell under it
        to_map = pyproj.Transformer.from_crs(4326, 5070, always_xy=True)
        west, north = to_map.transform(WEST - 300, NORTH + 300, direction="INVERSE")
        centres = (np.arange(900) + 0.5) * 2e-5
        x, _ = to_map.transform(*np.meshgrid(west - 0.004 + centres, north - centres))
        values = CLASSES[np.clip((x - WEST) // 10, 0, 20).astype(int)]
        valley.raster("cover.tif", values, crs="EPSG:4326", transform=from_origin(west - 0.004, north, 2e-5, 2e-5))
    else:
        size = 10 if grid == "same" else 2
        values = np.tile(np.repeat(CLASSES, 10 // size), (900 // size, 1))
        valley.raster("cover.tif", values, transform=from_origin(WEST, NORTH, size, size))
    run = valley.build(inputs=COVER, roughness={"prior": "land-cover-by-stage"})
    np.testing.assert_allclose(run.tables.manning_n[1], mean_n(run.tables.stage_m.values), rtol=1e-6)
    assert_rising(run)
    run = valley.build(inputs=COVER, roughness={"prior": "land-cover"})
    np.testing.assert_allclose(run.tables.manning_n, CLASS_N.mean(), rtol=1e-6)
    assert run.info["geometry"] == "reused"


def test_a_class_table_replaces_nlcds_and_unknown_classes_are_named(valley):
    valley.raster("cover.tif", np.tile(CLASSES, (90, 1)))
    valley.build(inputs=COVER)
    valley.text("classes.csv", "Class;Manning's n\n82;0,004\n90;0,1\n")
    run = valley.build(inputs=COVER, roughness={"prior": "land-cover-by-stage", "classes": "classes.csv"})
    assert run.tables.manning_n[0, -1] == pytest.approx((5 * 0.004 + 8 * 0.1) / 13)
    assert ("classes 41 have no n" in run.warnings[0], "prior_extreme" in flags_of(run)[1]) == (True, True)
    valley.text("classes.csv", "class,n\n1,0.03")
    with pytest.raises(InputError, match=r"cover\.tif: no reach has a class"):
        valley.build(inputs=COVER, roughness={"prior": "land-cover", "classes": "classes.csv"})


def test_a_table_of_n_by_reach(valley):
    valley.text("n.csv", "COMID,areasqkm,roughness\n3,1,0.11\n1,1,0.04\n2,1,\n9,1,1.38")
    run = valley.build(roughness={"prior": "n.csv"})
    assert run.reaches.manning_n.tolist() == [0.04, 0.05, 0.11]
    assert (flags_of(run)[2], run.reaches.roughness_source[0]) == ({"prior_missing"}, "reach-table")
    assert "prior" in handsrc.open_run(run.folder).info["inputs"]


@pytest.mark.parametrize(
    ("table", "roughness", "message"),
    [
        ("comid,n\n1,30", {"prior": "n.csv"}, "line 2, column n: 30 is not a Manning's n"),
        ("comid,n\n8,0.1", {"prior": "n.csv"}, "an n for none of the reaches"),
        ("comid,n\n1,0.1\n1,0.2", {"prior": "n.csv"}, "listed twice"),
        ("comid,k\n1,0.1", {"prior": "n.csv"}, r"\[columns\] roughness"),
        ("", {"prior": "order_li"}, "Did you mean 'order-li'"),
        ("", {"prior": "gone.csv"}, "does not exist"),
        ("", {"prior": "land-cover"}, r"needs \[inputs\] land_cover"),
        ("", {"prior": "boosted"}, "handsrc train"),
        ("{}", {"prior": "boosted", "model": "n.csv"}, "not a model file"),
        ("", {"law": "logarithmic", "calibration": "channel"}, 'needs law = "manning"'),
    ],
)
def test_mistakes_are_explained(valley, table, roughness, message):
    valley.text("n.csv", table)
    with pytest.raises(InputError, match=message):
        valley.build(roughness=roughness)
