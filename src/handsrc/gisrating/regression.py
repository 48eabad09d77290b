"""Refit the regressions to other gauges, and test them on gauges that were left out (sections 2.4 to 2.8)."""

from dataclasses import dataclass

import numpy as np
import pandas

from handsrc.base.errors import InputError
from handsrc.gisrating.coefficients import FLORIDA, PREDICTORS, Coefficients
from handsrc.gisrating.rating import predict

FEWEST_GAUGES = 10
_DEPTHS = ("d50_m", "d10_m", "d1_m")
_FLOWS = ("q50_cms", "q10_cms", "q1_cms")


@dataclass(frozen=True)
class Refit:
    coefficients: Coefficients
    """From the training gauges alone, so that the test scores are theirs."""
    r2: pandas.DataFrame
    """For each regression, the R2 of its logarithms on the `train` and the `test` gauges."""
    depth_rmse_m: dict[str, float]
    """On the test gauges, the error of the rating's depth at their three reference flows: for the "refit",
    its "one_exponent" form, and the "florida" coefficients. NaN if some gauge gets no rating."""
    gauges: pandas.DataFrame
    """The gauges used, with `test` marking those left out, and their predicted depths."""


def _rated_depths(gauges: pandas.DataFrame, coefficients: Coefficients, one_exponent: bool = False) -> np.ndarray:
    """(gauges, 3): the depth at each gauge's own q50, q10 and q1, from its attributes alone."""
    area, slope, width = gauges[["drainage_area_km2", "slope", "width_m"]].to_numpy().T
    values, _ = predict(area, slope, width, coefficients)
    ratio = gauges[list(_FLOWS)].to_numpy().T / values["q10_cms"]
    exponent = np.where((ratio < 1) | one_exponent, values["m1"], values["m2"])
    return (values["d10_m"] * ratio ** (1 / exponent)).T


def refit(gauges: pandas.DataFrame, *, test_share: float = 0.2, seed: int = 0) -> Refit:
    """`gauges` is as `read_gauges` gives it. A random `test_share` of them is left out of the fit."""
    needed = ["drainage_area_km2", "slope", "width_m", "a10_m2", *_FLOWS, *_DEPTHS]
    used = gauges[(gauges.reindex(columns=needed) > 0).all(axis=1)].reset_index(drop=True)
    if len(used) < FEWEST_GAUGES:
        reasons = [f" {row.site_no}: {row.reason}." for row in gauges.itertuples() if getattr(row, "reason", "")]
        raise InputError(f"{len(used)} gauges are usable, and a refit needs {FEWEST_GAUGES}.{''.join(reasons[:3])}")
    if not 0 < test_share <= 0.5 or seed < 0:
        raise InputError("the test share must be above 0 and at most 0.5, and the seed 0 or more.")
    test = np.random.default_rng(seed).permutation(len(used)) < max(round(test_share * len(used)), 2)
    variables = {name.rpartition("_")[0]: used[name] for name in ("a10_m2", *_FLOWS, *_DEPTHS)}
    variables |= {"drainage_area_km2": used.drainage_area_km2, "root_slope": used.slope**0.5}
    logs = np.log10(pandas.DataFrame(variables | {"dh10": used.a10_m2 / used.width_m})).assign(one=1.0)

    fitted, r2 = {}, {}
    for name, predictors in PREDICTORS.items():
        x, y = logs[[*predictors, "one"]].to_numpy(), logs[name].to_numpy()
        solution, _, rank, _ = np.linalg.lstsq(x[~test], y[~test])
        if rank < x.shape[1]:
            raise InputError(f"{name} cannot be fitted: the gauges do not differ enough in {' and '.join(predictors)}.")
        fitted[name] = tuple(solution.tolist())
        with np.errstate(divide="ignore", invalid="ignore"):
            r2[name] = [1 - np.mean((x[part] @ solution - y[part]) ** 2) / np.var(y[part]) for part in (~test, test)]
    ranges = [tuple(used[name][~test].agg(["min", "max"]).tolist()) for name in ("drainage_area_km2", "slope")]
    coefficients = Coefficients(**fitted, drainage_area_range_km2=ranges[0], slope_range=ranges[1])

    trials = {"refit": (coefficients, False), "one_exponent": (coefficients, True), "florida": (FLORIDA, False)}
    errors = {
        name: _rated_depths(used[test], *trial) - used[test][list(_DEPTHS)].to_numpy() for name, trial in trials.items()
    }
    predicted = dict(zip((f"rated_{name}" for name in _DEPTHS), _rated_depths(used, coefficients).T, strict=True))
    return Refit(
        coefficients,
        pandas.DataFrame.from_dict(r2, orient="index", columns=["train", "test"]),
        {name: float(np.sqrt(np.mean(error**2))) for name, error in errors.items()},
        used.assign(test=test, **predicted),
    )
