import numpy as np
import pytest
import shapely
from rasterio.transform import from_origin

from handsrc import InputError, score_map
from support import NORTH, WEST, cli, read_raster

# The map floods columns 0-5, and does not know column 9. The benchmark floods 2-9.
DEPTH = np.tile(np.array([1] * 6 + [0] * 3 + [-9999], dtype=np.float32), (10, 1))
FLOOD = shapely.box(WEST + 20, NORTH - 100, WEST + 100, NORTH)


@pytest.fixture
def folder(work):
    work.raster("depth.tif", DEPTH, -9999)
    fine = np.tile((np.arange(20) >= 4).astype(np.uint8), (20, 1))
    work.raster("fine.tif", fine, 255, transform=from_origin(WEST, NORTH, 5, 5))
    work.raster("only-wet.tif", fine, 0, transform=from_origin(WEST, NORTH, 5, 5))
    work.layer("flood.geojson", {"n": [1]}, [FLOOD], to_crs=4326)
    return work.folder


@pytest.mark.parametrize("name", ["fine.tif", "flood.geojson", "only-wet.tif"])
def test_scores_counted_by_hand(folder, name):
    skill = score_map(folder / "depth.tif", folder / name, folder / "agree.tif", nodata_is_dry="only" in name)
    assert (skill.csi, skill.hit_rate, skill.false_alarm_ratio) == pytest.approx((4 / 9, 4 / 7, 2 / 6))
    assert (skill.hit_m2, skill.unmapped_m2) == (4000, 1000)
    assert read_raster(folder / "agree.tif")[0].tolist() == [2, 2, 3, 3, 3, 3, 1, 1, 1, 4]


def test_a_benchmark_that_cannot_show_false_alarms_is_remarked_on(folder):
    result = cli("score", "depth.tif", "only-wet.tif", cwd=folder)
    assert "0.571" in result.stdout
    assert "no dry cell" in result.stderr


def test_a_domain_limits_the_comparison(folder, work):
    work.layer("domain.gpkg", {"n": [1]}, [shapely.box(WEST + 10, NORTH - 50, WEST + 70, NORTH)])
    skill = score_map(folder / "depth.tif", folder / "flood.geojson", domain=folder / "domain.gpkg")
    assert (skill.false_alarm_m2, skill.hit_m2, skill.miss_m2, skill.unmapped_m2) == (500, 2000, 500, 0)


def test_a_benchmark_of_another_place(folder, work):
    work.raster("far.tif", DEPTH, -9999, transform=from_origin(WEST + 9003, NORTH, 10, 10))
    with pytest.raises(InputError, match="no known cell in common"):
        score_map(folder / "depth.tif", folder / "far.tif", folder / "agree.tif")
    assert not (folder / "agree.tif").exists()


def test_nodata_that_a_benchmark_does_not_declare(folder, work):
    work.raster("same.tif", np.vstack([np.full((5, 10), -9999, np.float32), DEPTH[5:]]))
    assert score_map(folder / "depth.tif", folder / "same.tif").csi == 1
    work.raster("mask.tif", np.where(DEPTH < 0, 255, DEPTH).astype(np.uint8))
    with pytest.raises(InputError, match="both 1 and 255"):
        score_map(folder / "depth.tif", folder / "mask.tif")
