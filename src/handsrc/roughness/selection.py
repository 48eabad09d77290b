"""Calibrate one gauge: settle its datum, test methods on points left out, and choose."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from handsrc.curves.manning import bed_perimeter_m
from handsrc.roughness.composite import fit_composite
from handsrc.roughness.hidden import fit_channel
from handsrc.roughness.observations import Points
from handsrc.roughness.scores import rms
from handsrc.roughness.single import fit_single
from handsrc.roughness.site import Fit, Site

METHODS = ("single", "composite", "channel")  # the simplest first
FOLDS = 3
FEWEST_TO_TEST = 6
_FLOOD_SHARE, _FLOOD_WEIGHT = 0.1, 0.2
_MISFIT_SHARE = 0.25
_BETTER_BY, _BETTER_BY_M = 0.1, 0.01
_AGREES_BY, _AGREES_BY_M = 0.25, 0.05
_ABOVE_ZERO_FLOW_M = (-0.3, 20.0)


@dataclass(frozen=True)
class Calibration:
    fit: Fit
    single: Fit  # the paper's, whatever the method
    fits: dict[str, Fit]  # of every method tried
    zero_flow_m: float  # the gauge height from which depths are counted
    left_out_m: np.ndarray | None  # each point's height by the chosen method, from a fit without it
    datum: str  # "given", "surveyed" or "fitted"
    notes: list[str]
    datum_disagrees: bool  # one that was given, and so is used all the same

    def not_spread(self, site: Site, doubts: str) -> str:
        """Why other reaches should not learn from this gauge; empty if they may."""
        points = site.points
        heights = self.fit.height_at(points.flow_cms) if self.left_out_m is None else self.left_out_m
        misfit = points.weights() @ np.abs(heights - points.height_m) > _MISFIT_SHARE * np.ptp(points.height_m)
        causes = {"n_at_bound": self.fit.at_bound, "datum_disagrees": self.datum_disagrees, "poor_fit": misfit}
        return doubts or next((name for name, found in causes.items() if found), "")


def folds(points: Points) -> Iterator[np.ndarray]:
    """Masks of the points to leave out: every third by flow. A rating's zero is a datum, and stays in."""
    if min(int(np.count_nonzero(points.flow_cms)), points.observed) >= FEWEST_TO_TEST:
        for fold in range(FOLDS):
            yield (np.arange(points.flow_cms.size) % FOLDS == fold) & (points.flow_cms > 0)


def floods(points: Points) -> np.ndarray:
    """The mask of the top tenth of the flows."""
    count = points.flow_cms.size
    return np.arange(count) >= count - max(round(_FLOOD_SHARE * count), 1)


def _fit_all(site: Site, methods: list[str], single: Fit | None = None) -> dict[str, Fit]:
    fits = {"single": single or fit_single(site)} if methods != ["channel"] else {}
    if "composite" in methods:
        fits["composite"] = fit_composite(site, fits["single"])
    if "channel" in methods:
        fits["channel"] = fit_channel(site)
    return fits


def calibrate(site: Site, method: str) -> Calibration:
    """`method` is one of METHODS, or "auto"."""
    methods, notes = _possible(site, method)
    datum, single = "fitted" if site.hand_zero_m is None else "given", fit_single(site)
    zero_flow_m = (
        single.hand_zero_m if site.hand_zero_m is None else fit_single(replace(site, hand_zero_m=None)).hand_zero_m
    )
    if "channel" in methods and site.hand_zero_m is None and site.surveyed_m is not None:
        if problem := _disagreement(site, site.surveyed_m):
            notes.append(f"the survey and DEM put HAND zero at a gauge height of {site.surveyed_m:.2f} m, {problem}")
        else:
            site, datum = replace(site, hand_zero_m=site.surveyed_m), "surveyed"
    problem = _disagreement(site, site.hand_zero_m or 0) if "channel" in methods and datum == "given" else ""
    notes += [f"the given height of HAND zero is {problem}"] if problem else []
    fits, points = _fit_all(site, methods, None if datum == "surveyed" else single), site.points
    if len(methods) > 1 and not _went_overbank(site, single):
        methods.remove("single")
    if not (left_out := list(folds(points))):
        chosen = "channel" if "channel" in methods and datum != "fitted" else methods[0]
        return Calibration(fits[chosen], single, fits, zero_flow_m, None, datum, notes, bool(problem))

    errors = {name: _errors_m(fits[name], points) for name in methods}
    for out in left_out:
        for name, fit in _fit_all(site.only(~out), methods).items():
            if name in errors:
                errors[name][:, out] = _errors_m(fit, points.only(out))
    chosen = _simplest_good(site, errors, fits) if len(methods) > 1 else methods[0]
    return Calibration(
        fits[chosen], single, fits, zero_flow_m, points.height_m + errors[chosen][0], datum, notes, bool(problem)
    )


def _errors_m(fit: Fit, points: Points) -> np.ndarray:
    """(2, points): read as a map reads the table, and along a curve.

    A channel's finer rows spare it the error of reading between rows, which is no sign that it exists.
    """
    stages = np.array([fit.curve.stage_at(points.flow_cms), fit.curve.curved_stage_at(points.flow_cms)])
    return stages + fit.hand_zero_m - points.height_m


def _possible(site: Site, method: str) -> tuple[list[str], list[str]]:
    if site.reach.channels.law != "manning":
        return ["single"], []
    methods = list(METHODS) if method == "auto" else [method]
    if "channel" in methods and site.reach.width_m == 0:
        methods.remove("channel")
        return methods or ["composite"], ["HAND shows no water at its lowest stages, so no channel fits under it"]
    return methods, []


def _went_overbank(site: Site, single: Fit) -> bool:
    """If not, a single n would carry the channel's roughness onto a floodplain that no measurement has seen."""
    reach = site.reach
    top = single.curve.stage_at(site.points.flow_cms[-1])
    row = np.searchsorted(reach.stages_m, top + 1e-6) - 1
    return bool(reach.section.wetted_perimeter_m[0, row] > 1.5 * bed_perimeter_m(reach.section)[0])


def _disagreement(site: Site, hand_zero_m: float) -> str:
    """Why the gauge's own record speaks against this height of HAND zero; empty if it does not."""
    free, points = fit_channel(replace(site, hand_zero_m=None)), site.points.only(~site.points.strays)
    low, high = _ABOVE_ZERO_FLOW_M
    if not low <= hand_zero_m - (free.hand_zero_m - free.depth_m) <= high:
        return "under the river's bed or far above it"
    tied = fit_channel(replace(site, hand_zero_m=hand_zero_m))
    free_m, tied_m = (rms(fit.height_at(points.flow_cms) - points.height_m) for fit in (free, tied))
    if tied_m > free_m * (1 + _AGREES_BY) + _AGREES_BY_M or (tied.at_bound and not free.at_bound):
        return "at odds with the observations"
    return ""


def _simplest_good(site: Site, errors: dict[str, np.ndarray], fits: dict[str, Fit]) -> str:
    """A method's score is its mean error between points, and in part on floods larger than any it has seen."""
    points, sound = site.points, site.only(~site.points.strays)
    out = floods(sound.points)
    beyond, weights = _fit_all(sound.only(~out), list(errors)), points.weights()
    scores = {
        name: np.min(
            (1 - _FLOOD_WEIGHT) * np.abs(between) @ weights
            + _FLOOD_WEIGHT * np.abs(_errors_m(beyond[name], sound.points.only(out))).mean(axis=1)
        )
        for name, between in errors.items()
    }
    enough = min(scores.values()) * (1 + _BETTER_BY) + _BETTER_BY_M
    good = [name for name, score in scores.items() if score <= enough]
    return min(good, key=lambda name: fits[name].at_bound)
