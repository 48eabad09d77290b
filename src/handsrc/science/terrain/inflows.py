"""Rivers that enter a DEM from outside, and so drain far more than it shows."""

import numpy as np

from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.routing import Basins, Outflow

_VALLEY_WIDTH_M, _VALLEY_DEPTH_M = 600.0, 1.0
_SHORTEST_RIVER_CELLS, _AS_GENTLE = 5, 1.6
_LOW_RISE_M, _POND_M, _POND_CELLS = 3.0, 0.5, 15


def route_inward(dem: Dem, mouths: np.ndarray, threshold_m2: float, threads: int = 1) -> Outflow:
    """Route water so that it enters by the `mouths` of valleys on the rim.

    Any rise in its bed can turn a river back out where it enters. Such a mouth is walled.
    """
    basins = Basins(dem, dem.elevation_m, threads)
    outflow = basins.outflow()
    small = _small_outlets(basins, mouths, outflow, threshold_m2)
    backward = _spilling_backward(dem, basins, outflow)
    if not (small.size or backward.size):
        return outflow
    del outflow  # so that the next can have its memory
    return basins.outflow(_walls(dem, np.union1d(backward, _leading_inward(dem, basins, small))))


def _window(dem: Dem) -> int:
    return 2 * dem.cells_across(_VALLEY_WIDTH_M / 2, 3) + 1


def _around(dem: Dem, cell: int, side: int) -> tuple[slice, ...]:
    return tuple(slice(max(at - side // 2, 0), at + side // 2 + 1) for at in divmod(cell, dem.shape[1]))


def _walls(dem: Dem, mouths: np.ndarray) -> np.ndarray:
    """The cells of the rim across these valleys."""
    near = np.zeros(dem.shape, dtype=bool)
    for mouth in mouths.tolist():
        near[_around(dem, mouth, _window(dem))] = True
    return dem.rim_cells[near.ravel()[dem.rim_cells]]


def _small_outlets(basins: Basins, mouths: np.ndarray, outflow: Outflow, threshold_m2: float) -> np.ndarray:
    """The valley mouths whose water leaves there and then, with too little to be a stream."""
    outlets, of_basin = np.unique(outflow.outlet[1:], return_inverse=True)
    area_m2 = np.bincount(of_basin, basins.areas_m2()[1:], outlets.size)
    small = mouths[area_m2[of_basin[outflow.basin[mouths] - 1]] < threshold_m2]
    return small[[outflow.path(cell).size < _POND_CELLS for cell in small.tolist()]]


def _leading_inward(dem: Dem, basins: Basins, mouths: np.ndarray) -> np.ndarray:
    """Those whose water, once they are walled, soon tops a low rise and runs down to somewhere lower."""
    if mouths.size == 0:
        return mouths
    outflow = basins.outflow(_walls(dem, mouths))
    ground_m, inward = dem.elevation_m.ravel(), []
    for mouth in mouths.tolist():
        path = outflow.path(mouth)
        rise_m = ground_m[path] - ground_m[mouth]
        inward.append(rise_m.max() < _LOW_RISE_M and rise_m[-1] < -_VALLEY_DEPTH_M and _crosses(dem, path))
    return mouths[inward]


def _crosses(dem: Dem, path: np.ndarray) -> bool:
    return bool(dem.rim.ravel()[path].mean() < 0.2)


def _spilling_backward(dem: Dem, basins: Basins, outflow: Outflow) -> np.ndarray:
    """The outlets of ponds that are deepest at their far end. One behind a dam at its outlet is deepest there."""
    ground_m = outflow.surface_m
    outlet_m, pit_m = ground_m[outflow.outlet], np.r_[np.inf, ground_m[basins.pits]]
    ponded = (pit_m < outlet_m) & (outflow.level_m <= outlet_m + 2 * _POND_M)
    if not (ponded & (pit_m < outlet_m - _POND_M)).any():
        return np.empty(0, dtype=np.int64)
    ponds = np.flatnonzero(ponded[outflow.basin])
    ponds = ponds[ground_m[ponds] < outlet_m[outflow.basin[ponds]]]
    ponds = ponds[np.lexsort((ground_m[ponds], outflow.outlet[outflow.basin[ponds]]))]
    outlet = outflow.outlet[outflow.basin[ponds]]
    outlets, deepest = np.unique(outlet, return_index=True)
    away_m = np.hypot(*(dem.centres(ponds) - dem.centres(outlet)).T)
    far_m = np.maximum(np.maximum.reduceat(away_m, deepest) / 2, _POND_CELLS * max(dem.cell_m))
    return outlets[(ground_m[outlets] - ground_m[ponds[deepest]] > _POND_M) & (away_m[deepest] > far_m)]


def add_inflows(dem: Dem, mouths: np.ndarray, outflow: Outflow, heads: list[np.ndarray], stream: np.ndarray) -> None:
    """Mark their cells in `stream`. `heads` are the cells of the first reaches of the streams found so far.

    The more a stream drains, the gentler it is. So a valley no steeper than those heads drains as much.
    """
    inland = [head for head in heads if head.size >= _SHORTEST_RIVER_CELLS and _crosses(dem, head)]
    gradients = [_gradient(dem, outflow, head) for head in inland]
    if not gradients:  # a DEM too small to start a stream: its river is the longest valley that crosses it
        paths = [outflow.path(cell, until=stream) for cell in mouths.tolist()]
        crossing = [path for path in paths if path.size >= _SHORTEST_RIVER_CELLS and _crosses(dem, path)]
        stream[max(crossing, key=len, default=[])] = True
        return
    for cell in mouths.tolist():
        path = outflow.path(cell, until=stream)
        gentle = path.size > 1 and _gradient(dem, outflow, path) <= _AS_GENTLE * np.median(gradients)
        if gentle and (stream[path[-1]] or _crosses(dem, path)):
            stream[path] = True


def _gradient(dem: Dem, outflow: Outflow, path: np.ndarray) -> float:
    return np.subtract(*outflow.filled_m(path[[0, -1]])) / np.hypot(*np.diff(dem.centres(path), axis=0).T).sum()


def valley_mouths(dem: Dem) -> np.ndarray:
    """The lowest rim cell of each valley that the rim cuts."""
    size, rim, mouths = _window(dem), dem.rim_cells, list[int]()
    rim_m, (row, column) = dem.elevation_m.ravel()[rim], np.divmod(rim, dem.shape[1])
    squares, square = np.unique(row // (size // 2) * dem.shape[1] + column // (size // 2), return_inverse=True)
    lowest_m = np.full(squares.size, np.inf, dtype=rim_m.dtype)
    np.minimum.at(lowest_m, square, rim_m)
    for cell in rim[rim_m == lowest_m[square]].tolist():  # only the lowest of a square can be that of its window
        near, around, here_m = _around(dem, cell, size), _around(dem, cell, 3 * size), dem.elevation_m.flat[cell]
        is_lowest = here_m == dem.elevation_m[near][dem.rim[near]].min()
        if is_lowest and dem.elevation_m[around][dem.rim[around]].max() - here_m >= _VALLEY_DEPTH_M:
            mouths.append(cell)
    groups = _touching(mouths, dem.shape[1])  # a level river is many cells wide
    return np.array([group[len(group) // 2] for group in groups], dtype=np.int64)


def _touching(cells: list[int], columns: int) -> list[list[int]]:
    """The cells in groups that touch at a side or a corner, each in order."""
    left, groups = {divmod(cell, columns) for cell in cells}, []
    for cell in cells:
        if (first := divmod(cell, columns)) in left:
            left.remove(first)
            group = [first]
            for row, column in group:
                beside = left & {(row + down, column + right) for down in (-1, 0, 1) for right in (-1, 0, 1)}
                left -= beside
                group.extend(beside)
            groups.append(sorted(row * columns + column for row, column in group))
    return groups
