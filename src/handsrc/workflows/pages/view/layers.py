"""Paint a page's floods into tiles: their depths, their hits and misses, and the reach under each cell."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from handsrc.base.errors import Progress
from handsrc.files.rasters.flood_extent import Source
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.windows import Box
from handsrc.science.flood.depth import NODATA
from handsrc.science.flood.series import Peak, row_totals
from handsrc.science.flood.skill import NO_BENCHMARK, UNMAPPED, Skill, agreement
from handsrc.workflows.flood.depths.windows import DepthSource, Painted, highest
from handsrc.workflows.flood.outputs.map_files import FloodTotals, for_each_painted
from handsrc.workflows.flood.outputs.places import PlaceSeries
from handsrc.workflows.pages.view.tiles import TiledLayer, fit_tiles

MOST_BYTES = 24_000_000  # of the page, which then opens in under two seconds
_WET = 2  # the code of the least depth; 0 is unknown and 1 dry. Each one above it is a centimetre


def depth_codes(depth_m: np.ndarray) -> np.ndarray:
    codes = (depth_m != NODATA).astype(np.uint16)
    wet = depth_m > 0
    codes[wet] = np.minimum(np.round(depth_m[wet].astype(float) * 100) + _WET, 2**16 - 1)
    return codes


class FloodLayers:
    """Of one position of the slider."""

    def __init__(self, grid: Grid, with_benchmark: bool, with_speeds: bool) -> None:
        self.speed, self.hazard = (
            TiledLayer(grid, "u1", keeps_highest=True) if with_speeds else None for _ in range(2)
        )
        self.depth, self.totals = TiledLayer(grid, "<u2", keeps_highest=True), FloodTotals(grid)
        self.agreement = TiledLayer(grid, "u1", keeps_highest=False) if with_benchmark else None
        self._cell_area_m2 = grid.cell_sizes(np.arange(grid.height))[2]
        self._areas_m2: list[np.ndarray] = []

    def add(self, box: Box, flood: Painted, benchmark: np.ndarray | None) -> None:
        """Add the flood in one window, and its hits and misses if there is a `benchmark`."""
        depth_m, totals = flood.depth_m, flood.totals
        if self.speed and self.hazard and flood.speed_m_s is not None and flood.hazard is not None:
            self.speed.add(box, np.clip(np.round(10 * flood.speed_m_s) + 1, 0, 255))  # 0 is unknown
            self.hazard.add(box, np.maximum(flood.hazard + 1, 0))
        self.depth.add(box, depth_codes(depth_m))
        self.totals.add(box, totals)
        if self.agreement and benchmark is not None:
            codes = agreement(np.where(depth_m == NODATA, np.nan, depth_m), benchmark)
            row_area_m2 = self._cell_area_m2[box.top : box.bottom]
            self._areas_m2.append(np.array([row_area_m2 @ (codes == c).sum(axis=1) for c in range(UNMAPPED + 1)]))
            self.agreement.add(box, np.where(codes == NO_BENCHMARK, 0, codes + 1))

    def skill(self) -> Skill:
        """The areas of hits and misses over all the windows that were added."""
        return Skill(*np.sum([np.zeros(UNMAPPED + 1), *self._areas_m2], axis=0).tolist())


@dataclass(frozen=True)
class PageLayers:
    reaches: TiledLayer  # a reach's row plus 1
    floods: list[FloodLayers]

    def weights(self) -> dict[TiledLayer, float]:
        """The flood that the page opens with keeps its detail longest."""
        weights: dict[TiledLayer, float] = {self.reaches: 3}
        for number, flood in enumerate(self.floods):
            weights |= dict.fromkeys(
                filter(None, (flood.depth, flood.agreement, flood.speed, flood.hazard)), 1 if number else 30
            )
        return weights


def paint_layers(
    source: DepthSource,
    count: int,
    shown: Sequence[int],
    with_peak: bool,
    benchmark: Source | None,
    threads: int,
    progress: Progress,
    with_speeds: bool = False,
    places: PlaceSeries | None = None,
) -> PageLayers:
    """Paint the floods into the page's tiles.

    The source gives the reaches' rows, and then `count` floods. Their peak comes before those that are `shown`.
    """
    grid, lock = source.grid, threading.Lock()
    floods = [FloodLayers(grid, bool(benchmark), with_speeds) for _ in range(len(shown) + with_peak)]
    layers, of_number = (
        PageLayers(TiledLayer(grid, "<u4", keeps_highest=False), floods),
        dict(zip(shown, floods[with_peak:], strict=True)),
    )
    with ExitStack() as stack:
        read_benchmark = stack.enter_context(benchmark()) if benchmark else None

        def add(box: Box, painted: Iterator[Painted | None]) -> None:
            with lock:
                observed = read_benchmark(box) if read_benchmark else None
            if rows := next(painted):
                layers.reaches.add(box, np.maximum(rows.depth_m + 1, 0))
            peak, speed_m_s, hazard, cells = Peak(), None, None, places.sampler.cells(box) if places else ()
            for number in range(count):
                if flood := next(painted):
                    if number in of_number:
                        of_number[number].add(box, flood, observed)
                    if places:
                        places.add(number, cells, flood.depth_m, flood.level_m)
                    if with_peak:
                        peak.add(number, flood.depth_m, None)
                        speed_m_s, hazard = highest(speed_m_s, flood.speed_m_s), highest(hazard, flood.hazard)
            if peak.depth_m is not None:
                floods[0].add(box, Painted(peak.depth_m, None, row_totals(peak.depth_m), speed_m_s, hazard), observed)
            with lock:
                fit_tiles(layers.weights(), MOST_BYTES)

        for_each_painted(source, add, threads, progress)
    return layers
