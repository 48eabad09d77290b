import os

import pytest
import rasterio
import rasterio.shutil
import xarray as xr

import handsrc
from support import REACHES, assert_valley


def test_geometry_is_reused_when_only_roughness_or_attributes_change(valley):
    first = valley.build()
    flow = first.tables.discharge_cms
    valley.text("reaches.csv", REACHES.replace("0.001", "0.004"))
    second = valley.build(roughness={"prior": 0.1})
    assert (first.info["geometry"], second.info["geometry"]) == ("summed", "reused")
    xr.testing.assert_allclose(second.tables.discharge_cms, flow)
    assert valley.build().info["geometry"] == "reused"
    assert handsrc.build_tables(valley.region(), valley.out, reuse_geometry=False).info["geometry"] == "summed"


@pytest.mark.parametrize(
    "change",
    [
        {"stages": {"step": 0.5}},
        {"units": {"slope": "percent"}},
        {"units": {"hand": "ft"}},
        {"inputs": {"slope": None}},
    ],
)
def test_a_changed_setting_is_not_served_from_the_cache(valley, change):
    valley.build()
    assert valley.build(**change).info["geometry"] == "summed"


def test_a_changed_reach_list_is_not(valley):
    valley.build()
    valley.text("reaches.csv", REACHES.replace("1,300,0.001,2\n", ""))
    assert_valley(valley.build(), (2, 3))


@pytest.mark.parametrize("hand", ["hand.tif", "hand.vrt"])
def test_one_changed_cell_is_noticed_even_with_size_and_time_restored(valley, hand):
    path = valley.folder / "hand.tif"
    rasterio.shutil.copy(path, valley.folder / "hand.vrt", driver="VRT")
    before, stat = valley.build(inputs={"hand": hand}).tables.cells[0, 0], path.stat()
    valley.hand[0, 0] = 0
    valley.raster("hand.tif", valley.hand)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert valley.build(inputs={"hand": hand}).tables.cells[0, 0] == before + 1


@pytest.mark.parametrize("kept", [0, 50, 500])
def test_a_damaged_cache_is_rebuilt(valley, kept):
    valley.build()
    cache = valley.out / "geometry.cache"
    cache.write_bytes(cache.read_bytes()[:kept])
    run = valley.build()
    assert run.info["geometry"] == "summed"
    assert_valley(run)
