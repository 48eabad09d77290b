"""The gauge height of zero flow, which a single-n fit takes as HAND zero (Johnson et al., 2.1).

Few gauges state it, so it is mostly extrapolated from the low flows. Every rule here moves with the datum: a
record in elevations, or with negative heights, gives the same depths.
"""

import numpy as np

from handsrc.roughness.observations import Observations

_STEEPEST_RATING = 5.0  # exponent of flow on depth; natural controls give 1.5 to 3
_LOW_SHARE = {"measurements": 3, "rating": 10}  # the low flows are the lowest third, or tenth, of the points
_FEWEST_LOW_FLOWS = 5
_AS_GOOD_M = 0.02
_TRIAL_N = (0.002, 5.0)  # wider than any real n: at low flow it also stands for the channel that HAND lacks


def zero_flow_height(observed: Observations, stages_m: np.ndarray, unit_flow: np.ndarray) -> float:
    """`unit_flow` is the reach's flow at each stage with n = 1."""
    flowing = observed.flow_cms > 0
    order = np.lexsort((observed.height_m[flowing], observed.flow_cms[flowing]))
    height, flow = observed.height_m[flowing][order], observed.flow_cms[flowing][order]
    if observed.kind == "rating" and not flowing.all():
        stated = float(observed.height_m[~flowing].max())
        if _continues_to(stated, height, flow):
            return stated
    low = slice(max(height.size // _LOW_SHARE[observed.kind], _FEWEST_LOW_FLOWS))
    estimate, local_misfit = _slide(height[low], flow[low], stages_m, unit_flow)
    # The whole record fixes the height far more tightly, but may be believed only if it suits the low flows too.
    whole, misfit = _slide(height, flow, stages_m, unit_flow)
    if misfit[low].mean() <= local_misfit.mean() + _AS_GOOD_M:
        estimate = whole
    return min(estimate, float(height[0])) if observed.kind == "rating" else estimate


def _continues_to(zero_m: float, height: np.ndarray, flow: np.ndarray) -> bool:
    """Whether a rating's foot really points at its zero row. Some files open with a stray "0 0" row."""
    if zero_m >= height[0]:
        return False
    depth_ratio = (height[1] - zero_m) / (height[0] - zero_m)
    return bool(flow[1] / flow[0] <= depth_ratio**_STEEPEST_RATING)


def _slide(
    height: np.ndarray, flow: np.ndarray, stages_m: np.ndarray, unit_flow: np.ndarray
) -> tuple[float, np.ndarray]:
    """Slide the reach's own curve, at any roughness, onto the points: its zero, and each point's error in stage.

    It minimises absolute error, so that a mistyped stage does not move it.
    """
    lowest, highest = _TRIAL_N
    for _ in range(4):  # each pass narrows the search to the neighbours of the best
        n = np.geomspace(lowest, highest, 41)
        zeros = height - _depth(n[:, None] * flow, stages_m, unit_flow)
        zero = np.median(zeros, axis=1)
        best = int(np.abs(zeros - zero[:, None]).sum(axis=1).round(9).argmin())
        lowest, highest = n[max(best - 1, 0)], n[min(best + 1, n.size - 1)]
    return float(zero[best]), np.abs(zeros[best] - zero[best])


def _depth(flow: np.ndarray, stages_m: np.ndarray, unit_flow: np.ndarray) -> np.ndarray:
    """Stage by power laws between rows. Low flows lie within a row or two, where a straight line is poor."""
    log_stage, log_flow = np.log(stages_m[stages_m > 0]), np.log(unit_flow[stages_m > 0])
    exponent = 5 / 3
    if log_stage.size > 1:  # below the first row: between a rectangle and a V
        exponent = np.clip((log_flow[1] - log_flow[0]) / (log_stage[1] - log_stage[0]), 5 / 3, 8 / 3)
    wanted = np.log(flow)
    return np.exp(np.interp(wanted, log_flow, log_stage) + np.minimum(wanted - log_flow[0], 0) / exponent)
