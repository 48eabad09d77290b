"""The compiled loop that turns stages into depths."""

import numpy as np

from handsrc.compiled import kernel
from handsrc.geometry.limits import HAND_RANGE_M

NODATA = -9999.0
_HAND_LOW, _HAND_HIGH = HAND_RANGE_M


@kernel
def fill_depths(
    runs: np.ndarray, hand: np.ndarray, stage_m: np.ndarray, min_depth_m: float, depth: np.ndarray, totals: np.ndarray
) -> int:
    """Write the depth of each cell of `runs` into `depth`, which starts as NODATA.

    `stage_m` is per reach, NaN where unknown. Each row of `totals` gains that row's wet cells and their depths.
    """
    for run in range(runs.shape[0]):
        row, stage = np.uint64(runs[run, 0]), stage_m[runs[run, 3]]
        if stage != stage:
            continue
        wet, summed = 0, 0.0
        for column in range(np.uint64(runs[run, 1]), np.uint64(runs[run, 2])):
            h = float(np.float64(hand[row, column]))
            known = (h >= _HAND_LOW) & (h < _HAND_HIGH)
            water = stage - (h if h > 0 else 0.0)
            flooded = known & (water > 0) & (water >= min_depth_m)
            water = water if flooded else 0.0
            depth[row, column] = water if known else NODATA
            wet += flooded
            summed += water
        totals[row, 0] += wet
        totals[row, 1] += summed
    return 0
