"""Score a flood map against a benchmark extent."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from handsrc.base.errors import InputError, Progress, no_progress
from handsrc.files.atomic import PathLike, outputs
from handsrc.files.gauges.records import without_sentinels
from handsrc.files.rasters.geotiff import geotiff, tile_windows
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.raster import Raster, Reader, open_raster
from handsrc.files.rasters.windows import Box, for_each_window, thread_count
from handsrc.files.tabular.table import holds_shapes, read_table
from handsrc.files.tabular.vector import choose_layer
from handsrc.science.flood.skill import NO_BENCHMARK, UNMAPPED, Skill, agreement

Source = Callable[[], AbstractContextManager[Reader]]
_LEGEND = "0 dry in both, 1 missed, 2 false alarm, 3 hit, 4 flooded in the benchmark but not mapped"


def score_map(
    depth: PathLike,
    benchmark: PathLike,
    out: PathLike | None = None,
    *,
    domain: PathLike | None = None,
    nodata_is_dry: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Skill:
    """Compare a flood map with a benchmark, on the map's grid, where both are known.

    Args:
        depth: A raster in which values above 0 are flooded.
        benchmark: Such a raster on any grid, or polygons of the flood.
        out: The agreement raster to write, if any.
        domain: Polygons of the area that the benchmark covers. Nothing outside them is scored.
        nodata_is_dry: For a benchmark raster that has values only where it is flooded.
    """
    paths = [Path(path).expanduser() for path in (depth, benchmark, domain) if path]
    if absent := [path for path in paths if not path.exists()]:
        raise InputError(f"{absent[0]}: no such file. Check the path.")
    mapped, threads = open_raster(paths[0], None), thread_count(threads)
    grid = mapped.grid
    sources = [_raster(mapped, np.nan)]
    if holds_shapes(paths[1]):
        sources.append(_polygons(paths[1], grid))
    else:
        sources.append(_raster(open_raster(paths[1], None).on(grid, resample=True), 0 if nodata_is_dry else np.nan))
    sources += [_polygons(path, grid) for path in paths[2:]]
    with outputs(paths) as place, ExitStack() as stack:
        target = geotiff(place(out), grid, "uint8", NO_BENCHMARK, threads, _LEGEND, {}) if out else None
        areas = _compare(sources, mapped, stack.enter_context(target) if target else None, threads, progress)
        if not areas[:UNMAPPED].any():
            raise InputError(f"{depth} and {benchmark} have no known cell in common. Check their places and CRSs.")
    dry, miss, false_alarm, hit, unmapped = areas.tolist()
    skill, warnings = Skill(dry, miss, false_alarm, hit, unmapped), []
    if dry + false_alarm == 0:
        warnings.append(f"{benchmark}: it has no dry cell, so no false alarm can show. See --nodata-is-dry.")
    if unmapped > 0.05 * (hit + miss):
        warnings.append(f"{unmapped / (unmapped + hit + miss):.0%} of the benchmark's flood is nodata in the map.")
    return replace(skill, warnings=tuple(warnings))


def _raster(raster: Raster, unknown: float) -> Source:
    @contextmanager
    def source() -> Iterator[Reader]:
        with raster.reader(np.float32 if raster.dtype == np.float32 else np.float64, np.nan) as stored:

            def read(box: Box) -> np.ndarray:
                values = stored(box)
                values[np.isnan(without_sentinels(values)) | (values == raster.nodata) | (values == 32767)] = unknown
                if raster.dtype == np.uint8 and raster.nodata != 255 and (values == 255).any() and (values == 1).any():
                    raise InputError(f"{raster.path}: it holds both 1 and 255. If 255 is nodata, declare it so.")
                return values

            yield read

    return source


def _polygons(path: Path, grid: Grid) -> Source:
    """1 inside the polygons, 0 outside."""
    from handsrc.files.rasters.polygons import PolygonCatchments

    table = read_table(path, (), choose_layer(path, None, ("flood_extent",), "Polygon", None))
    if table.shapes is None or table.shapes.dimension() != 2:
        raise InputError(f"{path}: it holds no polygons. Give polygons or a raster.")
    as_one = PolygonCatchments(np.zeros(len(table), int), table.shapes.checked(None, None), np.zeros(1, int), grid)

    @contextmanager
    def source() -> Iterator[Reader]:
        with as_one.reader() as read:
            yield lambda box: (read(box) == 0).astype(np.float32)

    return source


def _compare(
    sources: list[Source],
    mapped: Raster,
    write: Callable[[Box, np.ndarray], None] | None,
    threads: int,
    progress: Progress | None,
) -> np.ndarray:
    """The area of each kind of agreement."""
    cell_area_m2 = mapped.grid.cell_sizes(np.arange(mapped.grid.height))[2]
    areas: dict[Box, np.ndarray] = {}

    @contextmanager
    def worker() -> Iterator[Callable[[Box], None]]:
        with ExitStack() as stack:
            read_map, read_benchmark, *domains = (stack.enter_context(source()) for source in sources)

            def compare(box: Box) -> None:
                benchmark = read_benchmark(box)
                for read_domain in domains:
                    benchmark[read_domain(box) == 0] = np.nan
                if np.isnan(benchmark).all():
                    return
                codes, row_area = agreement(read_map(box), benchmark), cell_area_m2[box.top : box.bottom]
                areas[box] = np.array([row_area @ (codes == code).sum(axis=1) for code in range(UNMAPPED + 1)])
                if write:
                    write(box, codes)

            yield compare

    windows = tile_windows([mapped.block], mapped.grid, aligned=True)
    for_each_window(windows, worker, threads, lambda *done: (progress or no_progress)("Scoring", *done))
    return np.sum([np.zeros(UNMAPPED + 1), *(areas[box] for box in sorted(areas))], axis=0)
