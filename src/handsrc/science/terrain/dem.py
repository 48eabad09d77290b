"""A DEM in memory."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy


@dataclass(frozen=True)
class Dem:
    """Positions on it are metres right of and down from its corner."""

    elevation_m: np.ndarray  # float32, NaN where unknown
    cell_m: tuple[float, float]  # width and height, at its middle
    row_area_m2: np.ndarray

    def patched(self) -> "Dem":
        """The DEM with each enclosed gap level with its lowest shore, as a lake is, so that rivers run through it."""
        if self.known.all():
            return self
        label, count = scipy.ndimage.label(~self.known)
        holes = ~self.known & ~np.isin(label, np.r_[label[0], label[-1], label[:, 0], label[:, -1]])
        if not holes.any():
            return self
        label *= holes
        shore = np.where(self.known, scipy.ndimage.maximum_filter(label, 3), 0)
        level_m = np.full(count + 1, np.inf, dtype=np.float32)
        np.minimum.at(level_m, shore[shore > 0], self.elevation_m[shore > 0])
        level_m[np.isinf(level_m)] = np.nanmin(self.elevation_m)
        return replace(self, elevation_m=np.where(holes, level_m[label], self.elevation_m))

    @property
    def shape(self) -> tuple[int, int]:
        """Its numbers of rows and columns."""
        return self.elevation_m.shape

    @cached_property
    def known(self) -> np.ndarray:
        """The mask of the cells that have an elevation."""
        return ~np.isnan(self.elevation_m)

    @cached_property
    def rim(self) -> np.ndarray:
        """The known cells beside an unknown one or the edge, through which water may leave or enter."""
        if self.known.all():
            rim = np.zeros(self.shape, dtype=bool)
            rim[[0, -1]] = rim[:, [0, -1]] = True
            return rim
        known = np.pad(self.known, 1)
        known_across = known[:, :-2] & known[:, 1:-1] & known[:, 2:]
        return self.known & ~(known_across[:-2] & known_across[1:-1] & known_across[2:])

    @cached_property
    def rim_cells(self) -> np.ndarray:
        """The flat indices of the cells on its `rim`."""
        return np.flatnonzero(self.rim)

    def cells_across(self, metres: float, fewest: int = 1) -> int:
        """How many cells span this distance, but at least `fewest`."""
        return max(round(metres / max(self.cell_m)), fewest)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """The (n, 2) x and y, in the DEM's metres, of the cells with these flat indices."""
        row, column = np.divmod(cells, self.shape[1])
        return (np.column_stack([column, row]) + 0.5) * self.cell_m

    def covers(self, points: np.ndarray) -> np.ndarray:
        """The mask of the (n, 2) `points`, in the DEM's metres, that lie on a cell with an elevation."""
        column, row = np.floor(points / self.cell_m).astype(np.int64).T
        inside = (column >= 0) & (column < self.shape[1]) & (row >= 0) & (row < self.shape[0])
        return inside & self.known[np.where(inside, row, 0), np.where(inside, column, 0)]


def lowest_of_blocks(elevation_m: np.ndarray, side: int) -> np.ndarray:
    """The DEM coarsened so that it keeps its channels. A block is NaN only if all its cells are."""
    lowest_m = elevation_m[::side, ::side].copy()
    for down, right in list(np.ndindex(side, side))[1:]:
        cells = elevation_m[down::side, right::side]
        part = lowest_m[: cells.shape[0], : cells.shape[1]]
        np.fmin(part, cells, out=part)
    return lowest_m
