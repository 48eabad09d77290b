"""What several floods on one window come to: their peak, the first to wet each cell, and the share that do."""

from collections.abc import Iterable

import numpy as np

from handsrc.science.flood.depth import NODATA


class Peak:
    """Give it the floods in order of time. Each array is NODATA where no flood says anything."""

    def __init__(self) -> None:
        self.depth_m: np.ndarray | None = None
        self.level_m: np.ndarray | None = None
        self.arrival: np.ndarray | None = None  # the number of the first flood

    def add(self, number: int, depth_m: np.ndarray, level_m: np.ndarray | None) -> None:
        """Take in the rasters of the time with this `number`. Times must come in order."""
        if self.depth_m is None or self.arrival is None:
            self.depth_m, self.arrival = np.full((2, *depth_m.shape), NODATA, dtype=np.float32)
        np.copyto(self.arrival, number, where=(depth_m > 0) & (self.depth_m <= 0))
        np.maximum(self.depth_m, depth_m, out=self.depth_m)
        if level_m is not None:
            self.level_m = level_m if self.level_m is None else np.maximum(self.level_m, level_m)


def row_totals(depth_m: np.ndarray) -> np.ndarray:
    """`Painted.totals` of these depths, (rows, 4): wet cells and their depths. The shoreline's two columns are 0."""
    totals = np.zeros((depth_m.shape[0], 4))
    totals[:, 0], totals[:, 1] = (depth_m > 0).sum(axis=1), np.maximum(depth_m, 0).sum(axis=1, dtype=np.float64)
    return totals


def chance_of_flooding(depths_m: Iterable[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    """The share of the members that wet each cell, among those that know it."""
    wet, known = np.zeros((2, *shape), dtype=np.float32)
    for depth_m in depths_m:
        wet += depth_m > 0
        known += depth_m != NODATA
    return np.divide(wet, known, out=np.full(shape, NODATA, dtype=np.float32), where=known > 0)
