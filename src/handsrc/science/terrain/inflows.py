"""Rivers that enter a DEM from outside, and so drain far more than it shows."""

import numpy as np
from scipy import ndimage

from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.routing import Routing, route

_VALLEY_WIDTH_M, _VALLEY_DEPTH_M = 600.0, 1.0
_SHORTEST_RIVER_CELLS, _AS_GENTLE = 5, 1.6
_WALL_M, _LOW_RISE_M, _POND_M, _POND_CELLS = 15.0, 3.0, 0.5, 15


def route_inward(dem: Dem, mouths: np.ndarray, threshold_m2: float) -> tuple[Routing, np.ndarray]:
    """The routing, and each cell's level once hollows are filled.

    Any rise in its bed can turn a river back out where it enters. Such a mouth is walled.
    """
    surface = dem.elevation_m
    routing, depth_m = route(dem, surface)
    small = _small_outlets(dem, mouths, routing, threshold_m2)
    turned = np.union1d(_spilling_backward(dem, routing, (surface + depth_m).ravel()), _leading_inward(dem, small))
    if turned.size:
        routing, depth_m = route(dem, _walled(dem, turned))
    return routing, (dem.elevation_m + depth_m).ravel()


def _window(dem: Dem) -> int:
    return 2 * dem.cells_across(_VALLEY_WIDTH_M / 2, 3) + 1


def _around(dem: Dem, cell: int, side: int) -> tuple[slice, ...]:
    return tuple(slice(max(at - side // 2, 0), at + side // 2 + 1) for at in divmod(cell, dem.shape[1]))


def _walled(dem: Dem, mouths: np.ndarray) -> np.ndarray:
    near = np.zeros(dem.shape, dtype=bool)
    for mouth in mouths.tolist():
        near[_around(dem, mouth, _window(dem))] = True
    return dem.elevation_m + np.float32(_WALL_M) * (near & dem.rim)


def _small_outlets(dem: Dem, mouths: np.ndarray, routing: Routing, threshold_m2: float) -> np.ndarray:
    """The valley mouths whose water leaves there and then, with too little to be a stream."""
    area_m2 = routing.areas_m2(dem)
    paths = [routing.path(cell) for cell in mouths.tolist()]
    return mouths[[path.size < _POND_CELLS and area_m2[path[-1]] < threshold_m2 for path in paths]]


def _leading_inward(dem: Dem, mouths: np.ndarray) -> np.ndarray:
    """Those whose water, once they are walled, soon tops a low rise and runs down to somewhere lower."""
    if mouths.size == 0:
        return mouths
    routing, _ = route(dem, _walled(dem, mouths))
    ground_m, inward = dem.elevation_m.ravel(), []
    for mouth in mouths.tolist():
        path = routing.path(mouth)
        rise_m = ground_m[path] - ground_m[mouth]
        inward.append(rise_m.max() < _LOW_RISE_M and rise_m[-1] < -_VALLEY_DEPTH_M and _crosses(dem, path))
    return mouths[inward]


def _crosses(dem: Dem, path: np.ndarray) -> bool:
    return bool(dem.rim.ravel()[path].mean() < 0.2)


def _spilling_backward(dem: Dem, routing: Routing, level_m: np.ndarray) -> np.ndarray:
    """The outlets of ponds that are deepest at their far end. One behind a dam at its outlet is deepest there."""
    ground_m = dem.elevation_m.ravel()
    outlets = np.flatnonzero(routing.downstream == np.arange(level_m.size, dtype=np.int32))
    outlet = routing.first_met(outlets)
    ponds = np.flatnonzero(ground_m < ground_m[outlets][outlet])
    ponds = ponds[level_m[ponds] <= ground_m[outlets][outlet[ponds]] + 2 * _POND_M]
    ponds = ponds[np.lexsort((ground_m[ponds], outlet[ponds]))]
    ponded, deepest = np.unique(outlet[ponds], return_index=True)
    away_m = np.hypot(*(dem.centres(ponds) - dem.centres(outlets[outlet[ponds]])).T)
    far_m = np.maximum(np.maximum.reduceat(away_m, deepest) / 2, _POND_CELLS * max(dem.cell_m))
    deep = ground_m[outlets[ponded]] - ground_m[ponds[deepest]] > _POND_M
    return outlets[ponded[deep & (away_m[deepest] > far_m)]]


def add_inflows(
    dem: Dem, mouths: np.ndarray, routing: Routing, level_m: np.ndarray, heads: list[np.ndarray], stream: np.ndarray
) -> None:
    """Mark their cells in `stream`. `heads` are the cells of the first reaches of the streams found so far.

    The more a stream drains, the gentler it is. So a valley no steeper than those heads drains as much.
    """
    inland = [head for head in heads if head.size >= _SHORTEST_RIVER_CELLS and _crosses(dem, head)]
    gradients = [_gradient(dem, level_m, head) for head in inland]
    if not gradients:  # a DEM too small to start a stream: its river is the longest valley that crosses it
        paths = [routing.path(cell, until=stream) for cell in mouths.tolist()]
        crossing = [path for path in paths if path.size >= _SHORTEST_RIVER_CELLS and _crosses(dem, path)]
        stream[max(crossing, key=len, default=[])] = True
        return
    for cell in mouths.tolist():
        path = routing.path(cell, until=stream)
        gentle = path.size > 1 and _gradient(dem, level_m, path) <= _AS_GENTLE * np.median(gradients)
        if gentle and (stream[path[-1]] or _crosses(dem, path)):
            stream[path] = True


def _gradient(dem: Dem, level_m: np.ndarray, path: np.ndarray) -> float:
    return (level_m[path[0]] - level_m[path[-1]]) / np.hypot(*np.diff(dem.centres(path), axis=0).T).sum()


def valley_mouths(dem: Dem) -> np.ndarray:
    """The lowest rim cell of each valley that the rim cuts."""
    size = _window(dem)
    lowest = ndimage.minimum_filter(np.where(dem.rim, dem.elevation_m, np.inf), size)
    mouths = dem.rim & (dem.elevation_m == lowest)
    for cell in np.flatnonzero(mouths).tolist():
        around = _around(dem, cell, 3 * size)
        highest_m = dem.elevation_m[around][dem.rim[around]].max()
        mouths.ravel()[cell] = highest_m - dem.elevation_m.flat[cell] >= _VALLEY_DEPTH_M
    cells = np.flatnonzero(mouths)
    group = ndimage.label(mouths, np.ones((3, 3)))[0].ravel()[cells]  # a level river is many cells wide
    _, first, count = np.unique(np.sort(group), return_index=True, return_counts=True)
    return cells[np.argsort(group, kind="stable")[first + count // 2]]
