"""D8 flow routing, on pyflwdir."""

import atexit
import functools
import itertools
import math
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from handsrc.base.extras import need
from handsrc.science.terrain.dem import Dem

_NODATA = -1e6
_LAST_RESORT = 1e9  # the cost of leaving a flat over the rim, which is where a river may be entering


@dataclass(frozen=True)
class Routing:
    downstream: np.ndarray  # each cell's next; itself where the water ends, and -1 where unknown
    _flow: Any

    def accumulate(self, values: np.ndarray) -> np.ndarray:
        """Each cell's value plus those of all cells above it, flattened."""
        return self._flow.accuflux(values).ravel()

    def areas_m2(self, dem: Dem) -> np.ndarray:
        return self.accumulate(np.repeat(dem.row_area_m2, dem.shape[1]).reshape(dem.shape))

    def path(self, cell: int, until: np.ndarray | None = None) -> np.ndarray:
        """The cells from this one down to the end, or to the first in the mask `until`."""
        cells = [cell]
        while not (until is not None and until[cells[-1]]) and self.downstream[cells[-1]] != cells[-1]:
            cells.append(self.downstream[cells[-1]])
        return np.array(cells)

    def first_met(self, cells: np.ndarray) -> np.ndarray:
        """For each cell, the place in `cells` of the first on its way down, or -1."""
        ids = np.arange(1, cells.size + 1, dtype=np.uint32)
        return self._flow.basins(idxs=cells, ids=ids).ravel().astype(np.int32) - 1


@functools.cache
def _pyflwdir() -> ModuleType:
    wanted = ("pyflwdir", "terrain", "Deriving HAND from a DEM")
    try:
        return need(*wanted)
    except RuntimeError:  # it insists on a cache, and numba found nowhere to write one
        import numba

        numba.config.CACHE_DIR = tempfile.mkdtemp(prefix="handsrc-")
        atexit.register(shutil.rmtree, numba.config.CACHE_DIR, ignore_errors=True)
        return need(*wanted)


def route(dem: Dem, surface_m: np.ndarray, sinks: np.ndarray | None = None) -> tuple[Routing, np.ndarray]:
    """Route water over `surface_m` to the rim, or to the `sinks`. Also gives the depth to which hollows were filled."""
    pyflwdir = _pyflwdir()
    ends = np.flatnonzero(dem.rim) if sinks is None else np.union1d(np.flatnonzero(dem.rim), sinks)
    # It fills by adding differences, which in float64 leaves a flat exactly level.
    ground = np.where(dem.known, surface_m.astype(np.float32), np.float64(_NODATA))
    filled = pyflwdir.dem.fill_depressions(ground, idxs_pit=ends, nodata=_NODATA)[0].astype(np.float32)
    del ground
    filled[~dem.known] = np.nan
    depth_m = np.maximum(filled - surface_m, 0, dtype=np.float32)
    downstream = _steepest(filled, dem.cell_m)
    flat = (downstream == np.arange(downstream.size, dtype=np.int32)).reshape(dem.shape)
    if sinks is not None:
        downstream[sinks], flat.ravel()[sinks] = sinks, False
    _cross_flats(dem, filled, depth_m, flat, downstream)
    return Routing(downstream, pyflwdir.FlwdirRaster(downstream, dem.shape, "d8")), depth_m


def _neighbours(cell_m: tuple[float, float]) -> Iterator[tuple[int, int, float]]:
    for down, right in itertools.product((0, -1, 1), repeat=2):
        if down or right:
            yield down, right, math.hypot(right * cell_m[0], down * cell_m[1])


def _steepest(surface: np.ndarray, cell_m: tuple[float, float]) -> np.ndarray:
    """pyflwdir's own directions lead to the lowest neighbour, which skews every hillside toward the diagonal."""
    height, width = surface.shape
    rimmed = np.pad(surface, 1, constant_values=np.nan)
    steepest, step = np.zeros_like(surface), np.zeros(surface.shape, dtype=np.int32)
    for down, right, distance in _neighbours(cell_m):
        fall = (surface - rimmed[1 + down : 1 + down + height, 1 + right : 1 + right + width]) / np.float32(distance)
        steeper = fall > steepest
        np.copyto(steepest, fall, where=steeper)
        step[steeper] = down * width + right
    downstream = step.ravel() + np.arange(surface.size, dtype=np.int32)
    downstream[np.isnan(surface).ravel()] = -1
    return downstream


def _cross_flats(dem: Dem, filled: np.ndarray, depth_m: np.ndarray, flat: np.ndarray, downstream: np.ndarray) -> None:
    """Send each flat cell by the cheapest way to where its flat spills, keeping to the deepest part of a hollow."""
    cells, (height, width) = np.flatnonzero(flat), dem.shape
    row, column = np.divmod(cells, width)
    level, cost = filled.ravel()[cells], 1 / (0.1 + depth_m.ravel()[cells].astype(float)) ** 2
    way_out, exit_cost = cells.copy(), np.where(dem.rim.ravel()[cells], _LAST_RESORT, np.inf)
    # A graph with eight links from each flat cell, and one last node that leads to the exits.
    count = cells.size
    targets, weights = np.empty(9 * count, dtype=np.int32), np.empty(9 * count)
    for side, (down, right, distance) in enumerate(_neighbours(dem.cell_m)):
        inside = (row + down >= 0) & (row + down < height) & (column + right >= 0) & (column + right < width)
        beside = np.where(inside, cells + down * width + right, cells)
        same = inside & (filled.ravel()[beside] == level)
        spills = same & ~flat.ravel()[beside] & (distance * cost < exit_cost)
        way_out[spills], exit_cost[spills] = beside[spills], distance * cost[spills]
        to = np.searchsorted(cells, np.where(same & flat.ravel()[beside], beside, cells))
        targets[side : 8 * count : 8], weights[side : 8 * count : 8] = to, distance * cost[to]
    del row, column, level, cost
    targets[8 * count :], weights[8 * count :] = np.arange(count), exit_cost
    starts = np.r_[0 : 8 * count + 1 : 8, 9 * count].astype(np.int32 if 9 * count < 2**31 else np.int64)
    graph = sparse.csr_array((weights, targets, starts), shape=(count + 1, count + 1))
    before = sparse.csgraph.dijkstra(graph, indices=cells.size, return_predecessors=True)[1][:-1]
    onward = (before >= 0) & (before < cells.size)
    way_out[onward] = cells[before[onward]]
    downstream[cells] = way_out
