import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from rasterio.transform import from_origin

from handsrc import InputError
from handsrc.files.region_file.load import load_region
from handsrc.workflows.inputs import read_region_reaches
from handsrc.workflows.tables.geometry.raster_pass import RasterPass
from support import NORTH, WEST, assert_valley, python

DEGREES = {"crs": "EPSG:4269", "transform": from_origin(-79, 36, 1e-4, 1e-4)}


@pytest.mark.parametrize(
    "inputs", [{}, {"slope": None}, {"catchments": "basins.gpkg"}, {"slope": "coarse.tif", "resample": True}]
)
def test_window_size_and_thread_count_change_no_bit(valley, inputs):
    rng = np.random.default_rng(3)
    valley.hand, valley.slope = rng.uniform(0, 9, (2, 90, 21)).astype(np.float32)
    valley.write_valley(**DEGREES)
    valley.raster("coarse.tif", valley.slope / 9, crs="EPSG:32617", transform=from_origin(680_000, 3_986_000, 33, 33))
    corners = [[(0, 0), (21, 0), (0, 21)], [(21, 0), (0, 21), (21, 90)], [(0, 21), (21, 90), (0, 90)]]
    triangles = [shapely.Polygon(np.array(points) * (1e-4, -1e-4) + (-79, 36)) for points in corners]
    valley.layer("basins.gpkg", {"id": [1, 2, 3]}, triangles, crs=4269)  # one edge runs through cell centres
    region, _ = load_region(valley.region(inputs=inputs))
    rasters = RasterPass(region, read_region_reaches(region, print)[0], print)
    whole = rasters.sum(1, lambda *_: None)
    assert whole.sums[:, -1, 0].sum() == 90 * 21
    for threads, window in [(1, (7, 5)), (2, (1, 21)), (5, (16, 16)), (3, (90, 1))]:
        parts = rasters.sum(threads, lambda *_: None, window)
        np.testing.assert_array_equal(parts.sums, whole.sums)
        np.testing.assert_array_equal(parts.centre, whole.centre)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tiled.tif", {"driver": "GTiff", "tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"}),
        ("striped.tif", {"driver": "GTiff", "blockysize": 1, "compress": "lzw"}),
        ("hand.img", {"driver": "HFA"}),
        ("hand.asc", {"driver": "AAIGrid"}),
        ("hand.vrt", {"driver": "VRT"}),
        ("hand.nc", {"driver": "netCDF"}),
    ],
)
def test_any_format_and_layout(valley, name, options):
    rasterio.shutil.copy(valley.folder / "hand.tif", valley.folder / name, **options)
    assert_valley(valley.build(inputs={"hand": name}))


@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_truncated_raster_is_named(valley, kept):
    path = valley.folder / "slope.tif"
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=r"slope\.tif: cannot be read"):
        valley.build()


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
def test_a_sparse_raster_of_1600_million_cells_takes_under_1_gb(valley):
    for name, values, nodata in (
        ("hand", valley.hand, -9999),
        ("slope", valley.slope, -1),
        ("catchments", valley.ids, 0),
    ):
        with rasterio.open(
            valley.folder / f"{name}.tif", "w", "GTiff", 40_000, 40_000, 1, "EPSG:5070",
            from_origin(WEST, NORTH, 10, 10), values.dtype, nodata, tiled=True, sparse_ok=True,
        ) as raster:  # fmt: skip
            raster.write(values, 1, window=((30_000, 30_090), (20_470, 20_491)))
    program = f"import handsrc; handsrc.build_tables({str(valley.region())!r}, {str(valley.out)!r}, threads=2)"
    result = python("-c", program + "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])")
    assert int(result.stdout) < 1e6
    assert_valley(valley.build())
