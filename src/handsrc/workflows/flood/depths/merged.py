"""The floods of several regions or branches on one grid. Where they overlap, the deepest water counts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from handsrc.files.rasters.geotiff import tile_windows
from handsrc.files.rasters.mosaic import common_grid, covering, resampled, window_of
from handsrc.files.rasters.windows import Box
from handsrc.science.flood.depth import NODATA
from handsrc.science.flood.series import row_totals
from handsrc.workflows.flood.depths.windows import Paint, Painted, RunDepths

Place = Callable[[np.ndarray, np.ndarray], None]
"""Raises the second array, a window of the map, to the values of the first."""


class MergedDepths:
    """A `DepthSource`."""

    def __init__(self, parts: Sequence[RunDepths]) -> None:
        self.parts, self.grid = parts, common_grid([part.grid for part in parts])
        self._placed = [part.grid.placed_on(self.grid) for part in parts]
        self._extents = [covering(part.grid.box, part.grid, self.grid) for part in parts]

    @property
    def resampled(self) -> int:
        """The number of parts whose cells are not those of the map."""
        return self._placed.count(None)

    def windows(self) -> list[Box]:
        """The windows of the map that any part touches."""
        boxes = tile_windows([], self.grid, aligned=True)
        return [box for box in boxes if any(box.overlap(extent).size for extent in self._extents)]

    def parts_in(self, box: Box) -> Iterator[tuple[RunDepths, Box, Place]]:
        """Those that a window of the map touches, each with its own window."""
        for part, placed, extent in zip(self.parts, self._placed, self._extents, strict=True):
            if not (inside := box.overlap(extent)).size:
                continue
            if placed:
                own = Box(*np.ravel(inside.within(placed)).tolist())
            else:
                own = covering(inside, self.grid, part.grid).overlap(part.grid.box)
            grids = None if placed else (window_of(part.grid, own), window_of(self.grid, inside))
            cells = tuple(slice(*ends) for ends in inside.within(box))

            def place(
                values: np.ndarray, target: np.ndarray, grids: tuple | None = grids, cells: tuple = cells
            ) -> None:
                moved = resampled(values, grids[0], grids[1], NODATA) if grids else values
                np.maximum(target[cells], moved, out=target[cells])

            if own.size:
                yield part, own, place

    @contextmanager
    def painter(self) -> Iterator[Paint]:
        """For one thread: a function from a window to each flood's deepest water among the parts."""
        with ExitStack() as stack:

            def paint(box: Box) -> Iterator[Painted | None] | None:
                stack.close()  # a part's files are open only for its window, since there may be hundreds
                found = [(stack.enter_context(part.painter())(own), place) for part, own, place in self.parts_in(box)]
                floods, places = [each for each, _ in found if each], [place for each, place in found if each]
                return (_deepest(box, parts, places) for parts in zip(*floods, strict=True)) if floods else None

            yield paint


def _deepest(box: Box, parts: Sequence[Painted | None], places: Sequence[Place]) -> Painted | None:
    known = [(part, place) for part, place in zip(parts, places, strict=True) if part]
    if not known:
        return None
    merged: dict[str, Any] = {"level_m": None}
    for name in ("depth_m", "level_m", "speed_m_s", "hazard"):
        for part, place in known:
            if (values := getattr(part, name)) is not None:
                if merged.get(name) is None:
                    merged[name] = np.full(box.shape, NODATA, dtype=np.float32)
                place(values, merged[name])
    return Painted(**merged, totals=row_totals(merged["depth_m"]))
