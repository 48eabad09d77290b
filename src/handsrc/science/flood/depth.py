"""The compiled loop that turns stages into depths."""

import numpy as np

from handsrc.base.compiled import kernel
from handsrc.science.geometry.kernel import END, REACH, ROW, START
from handsrc.science.geometry.valid_ranges import HAND_RANGE_M

NODATA = -9999.0
_HAND_LOW, _HAND_HIGH = HAND_RANGE_M


@kernel
def fill_depths(
    spans: np.ndarray, hand: np.ndarray, stage_m: np.ndarray, min_depth_m: float, depth: np.ndarray, totals: np.ndarray
) -> int:
    """Write the depth of each cell of `spans` into `depth`, which starts as NODATA.

    `stage_m` is per reach, NaN where unknown. Each row of `totals` gains that row's wet cells and their depths.
    """
    for span in range(spans.shape[0]):
        row, stage = np.uint64(spans[span, ROW]), stage_m[spans[span, REACH]]
        if stage != stage:
            continue
        wet, summed = 0, 0.0
        for column in range(np.uint64(spans[span, START]), np.uint64(spans[span, END])):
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
