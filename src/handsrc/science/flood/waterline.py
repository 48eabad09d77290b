"""The water level that an observed flood shows: the height at which ground stops being wet.

Radar and imagery leave holes: permanent water, trees, speckle. Those lower the share of ground that is wet under the
level, but do not move the height at which that share falls to nothing.
"""

from dataclasses import dataclass

import numpy as np

from handsrc.science.rivers.profiles import Profiles

_GROUP_M = 500.0  # of river, over which the water lies about as the datum does
_FEWEST_CELLS = 12  # wet, and dry above them, for a level that a few misread cells do not move
_UPPER_FLOOD = (0.5, 0.9)  # quantiles of the wet cells' heights, between which holes are counted
_FALLEN_TO = (0.84, 0.5, 0.16)  # of the share that is wet there: the level, and a standard deviation either way


@dataclass(frozen=True)
class Waterline:
    """Of one bank of a short stretch of river."""

    node: int
    stages_m: list[float]  # three, as far apart as the shoreline is ragged
    under_other_m: float  # how far it lies below the other bank's, as where trees hide its edge
    wet: int  # cells,
    wet_above: int  # and those of them above the middle stage


def waterlines(
    profiles: Profiles, nodes: np.ndarray, cells: np.ndarray, hand_m: np.ndarray, wet: np.ndarray
) -> list[Waterline]:
    """The stages that best fit an observed outline along the rivers.

    `cells`, (n, 2) of the hydraulic grid, lie on the sections of these `nodes`, and are `wet` or not.
    """
    river = np.searchsorted(profiles.first_node, nodes, side="right") - 1
    first, last, line = profiles.first_node[river], profiles.first_node[river + 1] - 1, profiles.seeds[:, 0]
    per_group = max(int(_GROUP_M / profiles.spacing_m), 1)
    group = first + (nodes - first) // per_group * per_group
    heading = line[np.minimum(nodes + per_group // 4 + 1, last)] - line[np.maximum(nodes - per_group // 4 - 1, first)]
    away = cells - line[nodes]
    left = heading[:, 0] * away[:, 1] > heading[:, 1] * away[:, 0]
    order, found = np.argsort(group, kind="stable"), []
    for both in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        banks = [(own, shore_stages_m(hand_m[own], wet[own])) for own in (both[left[both]], both[~left[both]])]
        highest_m = max(stages_m[1] if stages_m else 0 for _, stages_m in banks)
        for own, stages_m in banks:
            if stages_m:
                flooded = own[wet[own]]
                above = int((hand_m[flooded] > stages_m[1]).sum())
                found.append(
                    Waterline(int(np.median(nodes[flooded])), stages_m, highest_m - stages_m[1], flooded.size, above)
                )
    return found


def shore_stages_m(hand_m: np.ndarray, wet: np.ndarray) -> list[float]:
    """The heights at which the share of cells that are wet falls to each of _FALLEN_TO; none if it is not seen to."""
    if wet.sum() < _FEWEST_CELLS:
        return []
    low_m, high_m = np.quantile(hand_m[wet], _UPPER_FLOOD, method="lower")
    share, upper = wet[(hand_m >= low_m) & (hand_m <= high_m)].mean(), hand_m >= low_m
    heights_m, step = np.unique(hand_m[upper], return_inverse=True)
    wet_below, all_below = np.bincount(step, wet[upper]).cumsum(), np.bincount(step).cumsum()
    last_wet = [int((wet_below - fallen * share * all_below).argmax()) for fallen in _FALLEN_TO]
    if all_below[-1] - all_below[last_wet[1]] < _FEWEST_CELLS:
        return []
    return [float(heights_m[last : last + 2].mean()) for last in last_wet]
