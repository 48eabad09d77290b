"""One roughness for a gauged reach, by bounded least squares on flow (Johnson et al., 3.2.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from handsrc.roughness.datum import zero_flow_height
from handsrc.roughness.observations import Observations
from handsrc.roughness.scores import Scores, score
from handsrc.roughness.search import fit_one

RATING_SAMPLES = 25
FEWEST_POINTS = 3
_STRAY_BELOW_ZERO_M = 0.3
_TYPICAL_N = 0.05  # brings a curve to about the scale of n = 1


class CannotFit(Exception):
    """The observations do not determine a roughness. The message says why."""


@dataclass(frozen=True)
class SingleFit:
    value: float  # n, or a roughness height
    standard_error: float
    at_bound: bool
    zero_height_m: float
    depth_m: np.ndarray  # the points fitted
    flow_cms: np.ndarray
    before: Scores
    after: Scores
    notes: list[str]


def fit_single(
    observed: Observations,
    stages_m: np.ndarray,
    curve: Callable[[float], np.ndarray],
    prior_flow: np.ndarray,
    bounds: tuple[float, float],
    zero_height_m: float | None = None,
    manning: bool = True,
) -> SingleFit:
    """`curve(roughness)` is the reach's flow at each stage, rising strictly; `prior_flow` that before the fit."""
    origin = [0.0] * bool(stages_m[0] > 0)
    stages_m, prior_flow = np.r_[origin, stages_m], np.r_[origin, prior_flow]
    flowing = observed.flow_cms > 0
    _check(observed.height_m[flowing], observed.flow_cms[flowing])
    shape = np.r_[origin, curve(1.0)] if manning else prior_flow * _TYPICAL_N

    def flow_at(depth_m: np.ndarray, roughness: float) -> np.ndarray:
        return np.interp(depth_m, stages_m, np.r_[origin, curve(roughness)])

    # Under Manning's law roughness only scales the curve. Under the others it reshapes it, and so moves the datum.
    for _ in range(1 if manning else 4):
        zero = zero_flow_height(observed, stages_m, shape) if zero_height_m is None else zero_height_m
        depth, flow, notes = _points(observed, zero, stages_m[-1])
        if manning:
            value, error = least_squares_n(np.interp(depth, stages_m, shape), flow, bounds)
        else:
            value, error = fit_one(partial(flow_at, depth), flow, bounds)
        fitted = shape / value if manning else np.r_[origin, curve(value)]
        shape = fitted * _TYPICAL_N
    before, after = (score(depth, flow, stages_m, flows) for flows in (prior_flow, fitted))
    return SingleFit(value, error, value in bounds, zero, depth, flow, before, after, notes)


def _points(observed: Observations, zero_m: float, top_m: float) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The depths and flows to fit, and notes on them."""
    flowing = observed.flow_cms > 0
    depth, flow = observed.height_m[flowing] - zero_m, observed.flow_cms[flowing]
    notes = []
    if above := int((depth > top_m).sum()):
        notes.append(f"{above} above the top stage left out")
        depth, flow = depth[depth <= top_m], flow[depth <= top_m]
    if stray := int((depth < -_STRAY_BELOW_ZERO_M).sum()):
        notes.append(f"{stray} with flow far below the zero-flow height: check for a typo or a change of datum")
    if (depth > 0).sum() < FEWEST_POINTS:
        raise CannotFit(f"fewer than {FEWEST_POINTS} observations lie between zero flow and the top stage")
    if observed.kind == "rating":
        depth, flow = sample_rating(depth[depth > 0], flow[depth > 0])
    return depth, flow, notes


def _check(height: np.ndarray, flow: np.ndarray) -> None:
    if height.size < FEWEST_POINTS:
        raise CannotFit(f"{height.size} observations have both a stage and a flow; {FEWEST_POINTS} are needed")
    if np.ptp(height) == 0 or np.ptp(flow) == 0:
        raise CannotFit("all observations are at one stage or one flow, so the zero-flow height is unknown")
    ranks = [np.argsort(np.argsort(values, kind="stable")) for values in (height, flow)]
    if np.corrcoef(ranks[0], ranks[1])[0, 1] <= 0:
        raise CannotFit("flow does not rise with stage; check the columns, or look for backwater or tides")


def sample_rating(depth_m: np.ndarray, flow_cms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Depth and flow at evenly spaced flows from zero to the largest, leaving out any below the rating's foot.

    Between rows the rating is taken as a power law, as the USGS expands its own.
    """
    flows, row = np.unique(flow_cms, return_inverse=True)  # rounding gives neighbouring rows one flow
    depths = np.bincount(row, weights=depth_m) / np.bincount(row)
    sampled = np.linspace(0, flows[-1], RATING_SAMPLES)
    sampled = sampled[sampled >= flows[0] * (1 - 1e-9)]
    return np.r_[0.0, np.exp(np.interp(np.log(sampled), np.log(flows), np.log(depths)))], np.r_[0.0, sampled]


def least_squares_n(unit_flow: np.ndarray, flow_cms: np.ndarray, bounds: tuple[float, float]) -> tuple[float, float]:
    """The n within `bounds` that minimises sum((unit_flow / n - flow)^2), and its standard error.

    The model is linear in 1/n, so the minimum that an iterative solver approaches has a closed form, and
    the bounded minimum is that value clipped.
    """
    squares = float(unit_flow @ unit_flow)
    n = float(np.clip(squares / float(unit_flow @ flow_cms), *bounds))
    residual = unit_flow / n - flow_cms
    variance = float(residual @ residual) / max(int((flow_cms > 0).sum()) - 1, 1)
    return n, n * n * float(np.sqrt(variance / squares))
