"""The compiled loop that turns stages into depths."""

import numpy as np

from handsrc.base.compiled import kernel
from handsrc.science.geometry.kernel import END, REACH, ROW, START
from handsrc.science.geometry.valid_ranges import HAND_RANGE_M

NODATA = -9999.0
_WALL_M = 0.3  # shallower water could be a true shore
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
        if np.isnan(stage):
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


@kernel
def fill_spans(spans: np.ndarray, values: np.ndarray, window: np.ndarray) -> int:
    """Write each reach's value into its `spans`."""
    for span in range(spans.shape[0]):
        value = values[spans[span, REACH]]
        for column in range(np.uint64(spans[span, START]), np.uint64(spans[span, END])):
            window[np.uint64(spans[span, ROW]), column] = value
    return 0


@kernel
def depths_under(
    level_m: np.ndarray,
    ground_m: np.ndarray,
    top: int,
    left: int,
    min_depth_m: float,
    depth: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Write the depth of each wet cell of a window, whose corner is (`top`, `left`) on `ground_m`.

    Each row of `totals` gains that row's wet cells, their depths, their sides on the shore, and the walls among those.
    """
    for row in range(level_m.shape[0]):
        for column in range(level_m.shape[1]):
            if level_m[row, column] > -np.inf:
                water = level_m[row, column] - ground_m[top + row, left + column]
                flooded = water > 0 and water >= min_depth_m
                depth[row, column] = water if flooded else 0
                totals[row, 0] += flooded
                totals[row, 1] += water if flooded else 0
                for way in range(4 if row % 4 == 0 else 0):
                    i, j = row + (0, 0, -1, 1)[way], column + (-1, 1, 0, 0)[way]
                    if (
                        0 <= i < depth.shape[0]
                        and 0 <= j < depth.shape[1]
                        and level_m[i, j] == -np.inf
                        and depth[i, j] == 0
                    ):
                        totals[row, 2] += 1
                        totals[row, 3] += level_m[row, column] - ground_m[top + i, left + j] > _WALL_M
    return 0


@kernel
def count_shoreline(depth: np.ndarray, codes: np.ndarray, totals: np.ndarray) -> int:
    """Add to columns 2 and 3 of `totals` the sides between wet and other cells, and those that are walls of water.

    A wall stands over _WALL_M deep at the edge of its catchment. Every fourth row is enough for their ratio.
    """
    for row in range(0, depth.shape[0] - 1, 4):
        for column in range(depth.shape[1] - 1):
            here = depth[row, column]
            for down, right in ((0, 1), (1, 0)):
                there = depth[row + down, column + right]
                if (here > 0) != (there > 0):
                    totals[row, 2] += 1
                    totals[row, 3] += (
                        max(here, there) > _WALL_M and codes[row, column] != codes[row + down, column + right]
                    )
    return 0
