"""Calibrate one gauge: settle its datum, test methods on points left out, and choose."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from handsrc.science.curves.manning import bed_perimeter_m
from handsrc.science.roughness.at_gauge.channel import fit_channel
from handsrc.science.roughness.at_gauge.composite import fit_composite
from handsrc.science.roughness.at_gauge.observations import RatingPoints
from handsrc.science.roughness.at_gauge.scores import rms
from handsrc.science.roughness.at_gauge.single import fit_single
from handsrc.science.roughness.at_gauge.site import Fit, GaugeSite

METHODS = ("single", "composite", "channel")  # the simplest first
FOLDS = 3
FEWEST_TO_TEST = 6  # two points in each fold
# The rule by which "auto" chooses was settled on the eight gauges of Wake County, NC.
_FLOOD_SHARE = 0.1  # of the points: the largest flows, which are left out together
_FLOOD_WEIGHT = 0.2  # of the error on those, in a method's score
_BETTER_BY = 0.1  # a more complex method must cut the error by this share,
_BETTER_BY_M = 0.01  # and by this much more, which is about what a stage is measured to
_MISFIT_SHARE = 0.25  # of the range of stage; a fit that misses by more is not used for other reaches
_AGREES_BY = 0.25  # a stated datum may raise the error by this share,
_AGREES_BY_M = 0.05  # and by this much more
_ABOVE_ZERO_FLOW_M = (-0.3, 20.0)  # where HAND zero can lie: from a DEM's error under the bed, to the deepest channel
_OVERBANK_PERIMETERS = 1.5  # a judgement: water is over the banks once it wets this many times the bed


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

    def not_spread(self, site: GaugeSite, geometry_flags: str) -> str:
        """Why this gauge is not used for other reaches; empty if it is."""
        points = site.points
        heights = self.fit.height_at(points.flow_cms) if self.left_out_m is None else self.left_out_m
        misfit = points.weights() @ np.abs(heights - points.height_m) > _MISFIT_SHARE * np.ptp(points.height_m)
        causes = {"n_at_bound": self.fit.at_bound, "datum_disagrees": self.datum_disagrees, "poor_fit": misfit}
        return geometry_flags or next((name for name, found in causes.items() if found), "")


def folds(points: RatingPoints) -> Iterator[np.ndarray]:
    """Masks of the points to leave out: every third by flow. A rating's zero is a datum, and stays in."""
    if min(int(np.count_nonzero(points.flow_cms)), points.observed) >= FEWEST_TO_TEST:
        for fold in range(FOLDS):
            yield (np.arange(points.flow_cms.size) % FOLDS == fold) & (points.flow_cms > 0)


def floods(points: RatingPoints) -> np.ndarray:
    """The mask of the top tenth of the flows."""
    count = points.flow_cms.size
    return np.arange(count) >= count - max(round(_FLOOD_SHARE * count), 1)


def _fit_all(site: GaugeSite, methods: list[str], single: Fit | None = None) -> dict[str, Fit]:
    fits = {"single": single or fit_single(site)} if methods != ["channel"] else {}
    if "composite" in methods:
        fits["composite"] = fit_composite(site, fits["single"])
    if "channel" in methods:
        fits["channel"] = fit_channel(site)
    return fits


def calibrate(site: GaugeSite, method: str) -> Calibration:
    """`method` is one of METHODS, or "auto"."""
    methods, notes = _possible(site, method)
    datum, single = "fitted" if site.hand_zero_m is None else "given", fit_single(site)
    with_free_datum = single if site.hand_zero_m is None else fit_single(replace(site, hand_zero_m=None))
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
    left_out_m = None
    if any(True for _ in folds(points)):
        errors = _errors_left_out_m(site, {name: fits[name] for name in methods})
        chosen = _simplest_good(site, errors, fits) if len(methods) > 1 else methods[0]
        left_out_m = points.height_m + errors[chosen][0]
    else:
        chosen = "channel" if "channel" in methods and datum != "fitted" else methods[0]
    return Calibration(
        fit=fits[chosen],
        single=single,
        fits=fits,
        zero_flow_m=with_free_datum.hand_zero_m,
        left_out_m=left_out_m,
        datum=datum,
        notes=notes,
        datum_disagrees=bool(problem),
    )


def _errors_left_out_m(site: GaugeSite, fits: dict[str, Fit]) -> dict[str, np.ndarray]:
    """Each method's `_errors_m`, with each point predicted by a fit without its fold."""
    errors = {name: _errors_m(fit, site.points) for name, fit in fits.items()}
    for out in folds(site.points):
        for name, fit in _fit_all(site.only(~out), list(fits)).items():
            if name in errors:
                errors[name][:, out] = _errors_m(fit, site.points.only(out))
    return errors


def _errors_m(fit: Fit, points: RatingPoints) -> np.ndarray:
    """(2, points): read as a map reads the table, and along a curve.

    A channel's finer rows spare it the error of reading between rows, which is no sign that it exists.
    """
    stages = np.array([fit.curve.stage_at(points.flow_cms), fit.curve.curved_stage_at(points.flow_cms)])
    return stages + fit.hand_zero_m - points.height_m


def _possible(site: GaugeSite, method: str) -> tuple[list[str], list[str]]:
    if site.reach.sections.law != "manning":
        return ["single"], []
    methods = list(METHODS) if method == "auto" else [method]
    if "channel" in methods and site.reach.width_m == 0:
        methods.remove("channel")
        return methods or ["composite"], ["HAND shows no water at its lowest stages, so no channel fits under it"]
    return methods, []


def _went_overbank(site: GaugeSite, single: Fit) -> bool:
    """If not, a single n would carry the channel's roughness onto a floodplain that no measurement has seen."""
    reach = site.reach
    top = single.curve.stage_at(site.points.flow_cms[-1])
    row = np.searchsorted(reach.stages_m, top + 1e-6) - 1
    return bool(reach.section.wetted_perimeter_m[0, row] > _OVERBANK_PERIMETERS * bed_perimeter_m(reach.section)[0])


def _disagreement(site: GaugeSite, hand_zero_m: float) -> str:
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


def _simplest_good(site: GaugeSite, errors: dict[str, np.ndarray], fits: dict[str, Fit]) -> str:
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
