"""Write a depth raster a window at a time: from one stage for each catchment, or from a water surface."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from handsrc._version import __version__
from handsrc.base.errors import InputError, Progress
from handsrc.files.rasters.disk_array import DiskArray
from handsrc.files.rasters.geotiff import geotiff, tile_windows
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments
from handsrc.files.rasters.windows import Box, for_each_window, read_padded
from handsrc.files.store.layout import DERIVED_RASTERS
from handsrc.files.store.stored import StoredRun
from handsrc.science.flood.depth import NODATA, count_shoreline, depths_under, fill_depths, mark_dry
from handsrc.science.geometry.kernel import REACH
from handsrc.science.geometry.spans import SpanFinder
from handsrc.settings.region import Columns, Inputs, Region, Units
from handsrc.workflows.inputs import open_hand_and_catchments, with_derived

if TYPE_CHECKING:
    from handsrc.workflows.flood.flooding import Flood


def open_run_rasters(run: StoredRun, hand_is_read: bool) -> HandAndCatchments:
    """The run's HAND and catchments, as they were for its tables. A large file is checked only if it is to be read."""
    derived = run.info["terrain"]
    if not (derived or {"hand", "catchments"} <= run.info["inputs"].keys()):
        raise InputError(
            f"{run.folder}: the run was built from a table alone, and a map needs rasters. Add hand and "
            "catchments to the region and build it again, or ask only for --stage-table."
        )
    settings = run.info["settings"]  # checked when the run was built; the other inputs need not exist now
    if derived:
        catchments = run.derived(DERIVED_RASTERS["catchments"])
        paths = {"catchments": catchments, "hand": (run.derived if hand_is_read else run.file)(DERIVED_RASTERS["hand"])}
    else:
        paths = {name: run.input(name) for name in ("hand", "catchments")}
    inputs = Inputs.model_construct(**settings["inputs"] | paths)
    columns, units = Columns.model_construct(**settings["columns"]), Units.model_construct(**settings["units"])
    region = Region.model_construct(inputs=inputs, columns=columns, units=units)
    region = with_derived(region, paths) if derived else region
    return open_hand_and_catchments(region, run.ids, run.reach("raster_code"), lambda _: None)  # the tables have warned


@dataclass(frozen=True)
class Flooded:
    area_m2: float
    volume_m3: float
    cut_share: float | None  # of the shoreline, which is only a catchment's edge


Paint = Callable[[Box, np.ndarray, np.ndarray, np.ndarray], np.ndarray | None]
"""From a window's box, catchment codes and spans, its depths; None leaves it nodata. It adds to the rows' totals:
wet cells, their depths, sides on the shore, and those of them that a catchment's edge cuts off."""
Painter = Callable[[], AbstractContextManager[Paint]]


def stage_painter(layers: HandAndCatchments, stage_m: np.ndarray, min_depth_m: float) -> Painter:
    @contextmanager
    def painter() -> Iterator[Paint]:
        with layers.hand.reader() as read_hand:

            def paint(box: Box, codes: np.ndarray, spans: np.ndarray, totals: np.ndarray) -> np.ndarray | None:
                if np.isnan(stage_m[spans[:, REACH]]).all():
                    return None
                depth, hand = np.full(box.shape, NODATA, dtype=np.float32), read_hand(box)
                fill_depths(spans, hand, stage_m, float(min_depth_m), depth, totals)
                count_shoreline(depth, codes, totals)
                return depth

            yield paint

    return painter


def surface_painter(flood: "Flood", known: np.ndarray, min_depth_m: float) -> Painter:
    """Ground that no water gets to is dry if the flood of its catchment's reach is `known`."""

    def paint(box: Box, codes: np.ndarray, spans: np.ndarray, totals: np.ndarray) -> np.ndarray | None:
        level_m = flood.levels_m(box)
        if level_m is None and not known[spans[:, REACH]].any():
            return None
        depth = np.full(box.shape, NODATA, dtype=np.float32)
        mark_dry(spans, known, depth)
        if level_m is not None:
            depths_under(level_m, flood.floodplains.ground.values, box.top, box.left, float(min_depth_m), depth, totals)
            flood.floodplains.release()
        return depth

    return lambda: nullcontext(paint)


def write_depths(
    path: Path,
    layers: HandAndCatchments,
    painter: Painter,
    min_depth_m: float,
    elevation: tuple[Path, DiskArray] | None,
    threads: int,
    progress: Progress,
) -> Flooded:
    """`elevation` is where to write the water's elevation too, and the ground."""
    grid, catchments = layers.grid, layers.catchments
    find_spans = SpanFinder(catchments.codes, catchments.outside)
    cell_area_m2 = grid.cell_sizes(np.arange(grid.height))[2]
    flooded: dict[Box, np.ndarray] = {}
    tags = {"units": "m", "min_depth_m": f"{min_depth_m:g}", "TIFFTAG_SOFTWARE": f"handsrc {__version__}"}

    with ExitStack() as stack:
        write = stack.enter_context(geotiff(path, grid, "float32", NODATA, threads, "flood depth", tags))
        if elevation:
            elevation_path, ground = elevation
            write_level = stack.enter_context(
                geotiff(elevation_path, grid, "float32", NODATA, threads, "water elevation", tags)
            )

        @contextmanager
        def worker() -> Iterator[Callable[[Box], None]]:
            with catchments.reader() as read_codes, painter() as paint:

                def fill(box: Box) -> None:
                    codes, totals = read_codes(box), np.zeros((box.shape[0], 4))
                    spans = find_spans(codes)
                    if not spans.size:
                        return
                    depth = paint(box, codes, spans, totals)
                    flooded[box] = np.r_[cell_area_m2[box.top : box.bottom] @ totals[:, :2], totals[:, 2:].sum(axis=0)]
                    if depth is not None:
                        write(box, depth)
                        if elevation:
                            write_level(box, np.where(depth > 0, depth + read_padded(ground.values, box), NODATA))
                            ground.release()

                yield fill

        aligned = all(raster.aligned for raster in layers.rasters)
        windows = tile_windows([raster.block for raster in layers.rasters], grid, aligned)
        for_each_window(windows, worker, threads, lambda *done: progress("Mapping", *done))
    if not flooded:
        raise InputError(f"{catchments.path}: it holds none of the run's reaches. Check that it belongs to the table.")
    area_m2, volume_m3, shore, cut = np.sum([flooded[box] for box in sorted(flooded)], axis=0).tolist()
    return Flooded(area_m2, volume_m3, cut / shore if shore else None)
