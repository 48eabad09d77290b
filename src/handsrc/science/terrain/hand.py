"""Height above the nearest drainage, and the stream cell that each cell drains to."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.routing import route

_BANKS_M, _BANKS_CELLS = 40.0, 2  # how far a mapped line may lie from the DEM's channel
_MISSES_BY_M, _PULL_M, _DROP_M = 0.5, 3.0, 100.0


def heights_above(dem: Dem, streams: np.ndarray, mapped: bool) -> tuple[np.ndarray, np.ndarray]:
    """HAND, and each cell's place in `streams`. NaN and -1 for a cell that leaves the DEM without meeting one.

    Only the routing sees the streams cut in: heights are those of the DEM.
    """
    surface, level_m = dem.elevation_m.copy(), dem.elevation_m.ravel()[streams]
    if mapped:
        level_m = _draw_in_the_channel(dem, streams, surface)
    surface.ravel()[streams] -= _DROP_M
    routing, filled_m = route(dem, surface, streams)
    drain = routing.first_met(streams)
    ground_m = (dem.elevation_m + filled_m).ravel()  # a closed hollow floods only from its lip
    hand_m = np.where(drain >= 0, np.maximum(ground_m - level_m[drain], 0), np.float32(np.nan))
    return hand_m.reshape(dem.shape), drain.reshape(dem.shape)


def _draw_in_the_channel(dem: Dem, streams: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """Where a line runs along the valley's side, tilt `surface` toward it. Returns the level of each stream cell.

    That is then the lowest ground across from it, so that HAND still counts from the valley's floor.
    """
    elevation_m, reach_m = dem.elevation_m.ravel(), 1.01 * max(_BANKS_M, _BANKS_CELLS * max(dem.cell_m))
    near = np.zeros(dem.shape, dtype=bool)
    near.ravel()[streams] = True
    banks = np.flatnonzero(ndimage.maximum_filter(near, 2 * int(reach_m / min(dem.cell_m)) + 1) & dem.known)
    away_m, across = KDTree(dem.centres(streams)).query(dem.centres(banks), distance_upper_bound=reach_m)
    banks, away_m, across = (values[away_m < reach_m] for values in (banks, away_m, across))
    lowest_m = elevation_m[streams]
    np.minimum.at(lowest_m, across, elevation_m[banks])
    misses = elevation_m[streams] - lowest_m > _MISSES_BY_M
    surface.ravel()[banks] -= misses[across] * _PULL_M * (1 - away_m / reach_m)
    return np.where(misses, lowest_m, elevation_m[streams])
