"""A DEM in memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Dem:
    """Positions on it are metres right of and down from its corner."""

    elevation_m: np.ndarray  # float32, NaN where unknown
    cell_m: tuple[float, float]  # width and height, at its middle
    row_area_m2: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.elevation_m.shape

    @cached_property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.elevation_m)

    @cached_property
    def rim(self) -> np.ndarray:
        """The known cells beside an unknown one or the edge, through which water may leave or enter."""
        return self.known & ~ndimage.binary_erosion(self.known, np.ones((3, 3), dtype=bool))

    def cells_across(self, metres: float, fewest: int = 1) -> int:
        return max(round(metres / max(self.cell_m)), fewest)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        row, column = np.divmod(cells, self.shape[1])
        return (np.column_stack([column, row]) + 0.5) * self.cell_m

    def covers(self, points: np.ndarray) -> np.ndarray:
        column, row = np.floor(points / self.cell_m).astype(np.int64).T
        inside = (column >= 0) & (column < self.shape[1]) & (row >= 0) & (row < self.shape[0])
        return inside & self.known[np.where(inside, row, 0), np.where(inside, column, 0)]
