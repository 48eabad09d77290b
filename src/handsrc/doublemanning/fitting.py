"""Fit ratings to measurements of stage and flow."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from handsrc.base.errors import InputError
from handsrc.doublemanning.least_squares import Fit, Measurements, Ranges, solve
from handsrc.doublemanning.model import DoubleManning, PowerLaw

Parameter = float | Sequence[float] | None
"""A number fixes a parameter, (lowest, highest) bounds it, and None leaves it free."""

_FREE = {"n": (0.005, 1.0), "k": (0.0, 1e6), "exponent": (1.0, 6.0), "width_m": (0.05, 2e4), "slope": (1e-7, 0.5)}
_TINY = 1e-9


def _measurements(stage_m: ArrayLike, discharge_cms: ArrayLike, sigma_cms: ArrayLike | None) -> Measurements:
    stage, flow = (np.asarray(values, dtype=float).ravel() for values in (stage_m, discharge_cms))
    sigma = np.ones(flow.size) if sigma_cms is None else np.asarray(sigma_cms, dtype=float).ravel()
    if not stage.size == flow.size == sigma.size:
        raise InputError("stage, discharge and uncertainty must have one value for each measurement.")
    usable = np.isfinite(stage) & np.isfinite(flow) & (flow >= 0)
    if not (flow[usable] > 0).any():
        raise InputError("no measurement has both a stage and a flow above zero.")
    if not (np.isfinite(sigma) & (sigma > 0))[usable].all():
        raise InputError("every measurement needs an uncertainty above zero. Fill them in, or fit without weights.")
    return Measurements(stage[usable], flow[usable], None if sigma_cms is None else sigma[usable])


def _ranges(data: Measurements, **parameters: Parameter) -> Ranges:
    lowest, highest = data.stage_m.min(), data.stage_m.max()
    span = max(highest - lowest, 1.0)
    free = _FREE | {"offset_m": (lowest - 10 * span, highest), "bank_height_m": (0.0, 12 * span)}
    ranges = {}
    for name, given in parameters.items():
        ends = np.array(free[name] if given is None else given, dtype=float).ravel()
        if ends.size not in (1, 2) or not ends[0] <= ends[-1] or (ends[0] < 0 and name != "offset_m"):
            raise InputError(f"{name} is {given}. Give a value, or the lowest and the highest, none below zero.")
        low, high = np.where(np.isinf(ends[[0, -1]]), free[name], ends[[0, -1]]).tolist()
        ranges[name] = (_TINY if low == 0 < high else low, high)
    return ranges


def _bed_guesses(data: Measurements, ranges: Ranges) -> np.ndarray:
    below = np.array([0.05, 0.4]) * max(np.ptp(data.stage_m), 0.5)
    return np.clip(data.stage_m.min() - below, *ranges["offset_m"])


def _starts(data: Measurements, ranges: Ranges, form: str, use_depth: bool) -> Iterator[dict[str, float]]:
    """The bank, where the curve bends, makes the local minima: try it at every level that the data cover."""

    def within(name: str, value: float) -> float:
        return float(np.clip(value, *ranges[name]))

    for offset in _bed_guesses(data, ranges).tolist():
        depth = np.maximum(data.stage_m - offset, _TINY)
        lower = depth <= np.median(depth)
        for bank in np.clip(np.linspace(1.05, 0.1, 12) * depth.max(), *ranges["bank_height_m"]).tolist():
            start = {"offset_m": offset, "bank_height_m": bank, "k": 0.0, "exponent": within("exponent", 5 / 3)}
            start |= {"n": within("n", 0.035), "width_m": within("width_m", 20), "slope": within("slope", 1e-3)}
            # The channel's flow scales with these, so they can be matched to the lower flows in turn.
            for name, power in (("width_m", 1), ("slope", 2), ("n", -1)):
                channel = DoubleManning(form=form, use_depth=use_depth, **start).discharge_at_depth(depth)
                ratio = max(data.discharge_cms[lower].sum(), _TINY) / channel[lower].sum()
                start[name] = within(name, start[name] * ratio**power)
            over = np.maximum(depth - bank, 0) ** start["exponent"]
            excess = (data.discharge_cms - channel * ratio) @ over / (over @ over) if over.any() else 0
            # With no flood measured, k is the middle of narrow bounds, or that of a floodplain like the channel.
            like_channel = start["width_m"] * start["slope"] ** 0.5 / start["n"]
            neutral = sum(ranges["k"]) / 2 if ranges["k"][1] < _FREE["k"][1] else like_channel
            yield start | {"k": float(excess) if excess > 0 else neutral}


def fit(
    stage_m: ArrayLike,
    discharge_cms: ArrayLike,
    *,
    slope: Parameter,
    width_m: Parameter = None,
    bank_height_m: Parameter = None,
    n: Parameter = None,
    k: Parameter = None,
    exponent: Parameter = None,
    offset_m: Parameter = None,
    sigma_cms: ArrayLike | None = None,
    form: str = "published",
    use_depth: bool = False,
) -> Fit[DoubleManning]:
    """Fit a double-Manning rating by least squares on flow. No starting values are needed.

    Each parameter is a number (fixed), a pair (bounds) or None (free). `sigma_cms`, the uncertainty of each
    measured flow, weights the fit. Pairs with a missing value are left out.
    """
    data = _measurements(stage_m, discharge_cms, sigma_cms)
    ranges = _ranges(
        data, n=n, k=k, exponent=exponent, offset_m=offset_m, bank_height_m=bank_height_m, width_m=width_m, slope=slope
    )
    make = partial(DoubleManning, form=form, use_depth=use_depth)
    return solve(make, data, ranges, _starts(data, ranges, form, use_depth))


def fit_power_law(
    stage_m: ArrayLike,
    discharge_cms: ArrayLike,
    *,
    k: Parameter = None,
    exponent: Parameter = None,
    offset_m: Parameter = None,
    sigma_cms: ArrayLike | None = None,
) -> Fit[PowerLaw]:
    """Fit the usual single power law in the same way, for comparison."""
    data = _measurements(stage_m, discharge_cms, sigma_cms)
    ranges = _ranges(data, k=k, exponent=exponent, offset_m=offset_m)
    starts = []
    for offset in _bed_guesses(data, ranges).tolist():
        for power in np.clip([1.5, 2.5, 4], *ranges["exponent"]).tolist():
            shape = np.maximum(data.stage_m - offset, _TINY) ** power
            starts.append({"k": shape @ data.discharge_cms / (shape @ shape), "exponent": power, "offset_m": offset})
    return solve(PowerLaw, data, ranges, starts)
