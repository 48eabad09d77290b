"""Run every window of a map past those who write or sample it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc._version import __version__
from handsrc.base.errors import InputError, Progress
from handsrc.files.rasters.geotiff import geotiff
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.windows import Box, for_each_window
from handsrc.science.flood.depth import NODATA
from handsrc.workflows.flood.depths.windows import DepthSource, Painted

Write = Callable[[Box, np.ndarray], None]


@dataclass(frozen=True)
class Flooded:
    area_m2: float
    volume_m3: float
    cut_share: float | None  # of the shoreline, which is only a catchment's edge


class MapFiles:
    """Opens a map's GeoTIFFs, which stay open as long as the `stack`."""

    def __init__(self, stack: ExitStack, grid: Grid, min_depth_m: float, threads: int) -> None:
        self._stack, self._grid, self._threads = stack, grid, threads
        self._tags = {"min_depth_m": f"{min_depth_m:g}", "TIFFTAG_SOFTWARE": f"handsrc {__version__}"}

    def open(self, path: Path | None, description: str, unit: str = "m", **tags: str) -> Write:
        """A function that writes windows into a new GeoTIFF. Without a path, what it is given is dropped."""
        if path is None:
            return lambda box, values: None
        tags = {"units": unit, **self._tags, **tags}
        return self._stack.enter_context(geotiff(path, self._grid, "float32", NODATA, self._threads, description, tags))


class FloodTotals:
    def __init__(self, grid: Grid) -> None:
        self._cell_area_m2 = grid.cell_sizes(np.arange(grid.height))[2]
        self._windows: dict[Box, np.ndarray] = {}

    def add(self, box: Box, totals: np.ndarray) -> None:
        """Keep the `Painted.totals` of one window."""
        self._windows[box] = np.r_[self._cell_area_m2[box.top : box.bottom] @ totals[:, :2], totals[:, 2:].sum(axis=0)]

    def flooded(self) -> Flooded:
        """The flood's area, volume and walls. The windows are summed in order, so that threads change no digit."""
        summed = np.sum([np.zeros(4), *(self._windows[box] for box in sorted(self._windows))], axis=0)
        area_m2, volume_m3, shore, cut = summed.tolist()
        return Flooded(area_m2, volume_m3, cut / shore if shore else None)


def for_each_painted(
    source: DepthSource, use: Callable[[Box, Iterator[Painted | None]], None], threads: int, progress: Progress
) -> None:
    """Call `use`, from several threads, with the floods of each window that has a catchment."""
    used: list[Box] = []

    @contextmanager
    def worker() -> Iterator[Callable[[Box], None]]:
        with source.painter() as paint:

            def work(box: Box) -> None:
                if (floods := paint(box)) is not None:
                    use(box, floods)
                    used.append(box)

            yield work

    for_each_window(source.windows(), worker, threads, lambda *done: progress("Mapping", *done))
    if not used:
        raise InputError(
            f"{source.grid.path}: its catchments hold none of the run's reaches. Check that they belong to the table."
        )
