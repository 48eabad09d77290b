"""Stream HAND and catchments into a depth raster, and trace its flooded extent."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio

from handsrc._version import __version__
from handsrc.base.errors import InputError, Progress, Warn
from handsrc.files.rasters.geotiff import geotiff, tile_windows
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments
from handsrc.files.rasters.raster import open_raster
from handsrc.files.rasters.windows import Box, for_each_window
from handsrc.files.store.stored import StoredRun
from handsrc.files.tabular.write_layer import driver_for, write_layer
from handsrc.science.flood.depth import NODATA, fill_depths
from handsrc.science.geometry.kernel import REACH
from handsrc.science.geometry.spans import SpanFinder
from handsrc.settings.region import Columns, Inputs, Region, Units
from handsrc.workflows.inputs import open_hand_and_catchments, with_derived

EXTENT_LAYER = "flood_extent"


def open_run_rasters(run: StoredRun, warn: Warn) -> HandAndCatchments:
    """The run's HAND and catchments, read as they were for its tables."""
    derived = run.info["terrain"]
    if not (derived or {"hand", "catchments"} <= run.info["inputs"].keys()):
        raise InputError(
            f"{run.folder}: the run was built from a table alone, and a map needs rasters. Add hand and "
            "catchments to the region and build it again, or ask only for --stage-table."
        )
    settings = run.info["settings"]  # checked when the run was built; the other inputs need not exist now
    paths = {name: run.derived(name) if derived else run.input(name) for name in ("hand", "catchments")}
    inputs = Inputs.model_construct(**settings["inputs"] | paths)
    columns, units = Columns.model_construct(**settings["columns"]), Units.model_construct(**settings["units"])
    region = Region.model_construct(inputs=inputs, columns=columns, units=units)
    return open_hand_and_catchments(
        with_derived(region, paths) if derived else region, run.ids, run.reach("raster_code"), warn
    )


def write_depths(
    path: Path, layers: HandAndCatchments, stage_m: np.ndarray, min_depth_m: float, threads: int, progress: Progress
) -> tuple[float, float]:
    """Returns the flooded area (m2) and volume (m3)."""
    grid, catchments = layers.grid, layers.catchments
    find_spans = SpanFinder(catchments.codes, catchments.outside)
    cell_area_m2 = grid.cell_sizes(np.arange(grid.height))[2]
    flooded: dict[Box, np.ndarray] = {}
    tags = {"units": "m", "min_depth_m": f"{min_depth_m:g}", "TIFFTAG_SOFTWARE": f"handsrc {__version__}"}

    with geotiff(path, grid, "float32", NODATA, threads, "flood depth", tags) as write:

        @contextmanager
        def worker() -> Iterator[Callable[[Box], None]]:
            with catchments.reader() as read_codes, layers.hand.reader() as read_hand:

                def fill(box: Box) -> None:
                    spans = find_spans(read_codes(box))
                    if spans.size:
                        flooded[box] = np.zeros(2)
                    if np.isnan(stage_m[spans[:, REACH]]).all():
                        return
                    depth, totals = np.full(box.shape, NODATA, dtype=np.float32), np.zeros((box.shape[0], 2))
                    fill_depths(spans, read_hand(box), stage_m, float(min_depth_m), depth, totals)
                    flooded[box] = cell_area_m2[box.top : box.bottom] @ totals
                    write(box, depth)

                yield fill

        aligned = all(raster.aligned for raster in layers.rasters)
        windows = tile_windows([raster.block for raster in layers.rasters], grid, aligned)
        for_each_window(windows, worker, threads, lambda *done: progress("Mapping", *done))
    if not flooded:
        raise InputError(f"{catchments.path}: it holds none of the run's reaches. Check that it belongs to the table.")
    area_m2, volume_m3 = np.sum([flooded[box] for box in sorted(flooded)], axis=0)
    return float(area_m2), float(volume_m3)


def write_extent(path: Path, depth_path: Path, threads: int, progress: Progress) -> None:
    """The flooded cells as polygons. GDAL traces them from a mask on disk, so memory follows the polygons."""
    import geopandas
    import shapely.geometry
    from rasterio.features import shapes

    depth, mask_path = open_raster(depth_path, None), path.with_name(f"mask-{path.name}.tif")
    with geotiff(mask_path, depth.grid, "uint8", 0, threads, "flooded", {}) as write:

        @contextmanager
        def worker() -> Iterator[Callable[[Box], None]]:
            with depth.reader(np.float32, np.nan) as read:
                yield lambda box: write(box, (read(box) > 0).astype(np.uint8))

        windows = tile_windows([depth.block], depth.grid, aligned=True)
        for_each_window(windows, worker, threads, lambda *done: progress("Tracing the extent", *done))
    with rasterio.Env(GDAL_CACHEMAX=2**27), rasterio.open(mask_path) as mask:
        band = rasterio.band(mask, 1)
        polygons = [shapely.geometry.shape(shape) for shape, _ in shapes(band, mask=band, transform=mask.transform)]
    mask_path.unlink()
    frame = geopandas.GeoDataFrame(geometry=polygons, crs=depth.grid.crs.to_wkt())
    frame["area_m2"] = frame.to_crs("EPSG:6933").area  # an equal-area projection of the world
    write_layer(path, frame, EXTENT_LAYER, driver_for(path))
