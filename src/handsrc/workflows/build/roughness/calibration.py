"""Give each gauge of a region a fit, or the reason that it has none."""

import numpy as np

from handsrc.base.errors import Progress
from handsrc.base.flags import DOUBTFUL_GEOMETRY, ReachFlags
from handsrc.science.curves.table import ReachSections
from handsrc.science.network.reaches import Reaches, areas_differ
from handsrc.science.roughness.at_gauge.observations import CannotFit, points_to_fit
from handsrc.science.roughness.at_gauge.scores import REASONABLE_NRMSE_PCT, score
from handsrc.science.roughness.at_gauge.selection import calibrate
from handsrc.science.roughness.at_gauge.single import TYPICAL_N, fit_single
from handsrc.science.roughness.at_gauge.site import Fit, GaugedReach, GaugeSite
from handsrc.settings.region import Roughness
from handsrc.workflows.build.roughness.gauges import Gauge
from handsrc.workflows.build.roughness.priors import Prior

_DATUMS_AGREE_M = 0.5  # a judgement: about a DEM's own error beside a river
_DATUM_KNOWN_M = 0.3  # one row of the usual table


def fit_gauges(
    gauges: list[Gauge],
    reaches: Reaches,
    sections: ReachSections,
    flags: ReachFlags,
    prior: Prior,
    settings: Roughness,
    progress: Progress,
) -> None:
    """Of several gauges on one reach, the one that spans the largest flow is kept."""
    waiting = sorted((gauge for gauge in gauges if not gauge.reason), key=lambda gauge: -gauge.largest_flow_cms)
    lake, source, geometry_flags = flags.has("lake"), sections.section_from, flags.text(DOUBTFUL_GEOMETRY)
    # A slope may be fitted only where no other gauge's curve is made with it.
    gauged = np.unique([gauge.reach for gauge in waiting]).astype(int)
    users = np.bincount(source[gauged] + 1, minlength=len(lake) + 1)[1:]
    slope_unknown = flags.has("slope_at_floor", "slope_limited") & (users == 1) & ~flags.has("borrowed_curve")
    kept: dict[int, Gauge] = {}
    for done, gauge in enumerate(waiting, start=1):
        reach = gauge.reach
        if source[reach] < 0:
            gauge.reason = "its reach has no curve"
        elif lake[reach]:
            gauge.reason = "its reach is in a lake, whose level does not follow Manning's equation"
        elif reach in kept:
            gauge.reason = f"its reach is calibrated by {kept[reach].site_no}, which has seen larger flows"
        else:
            gauged_reach = GaugedReach(
                sections=sections.only(reach),
                prior=prior.roughness[source[reach]],
                bounds=settings.bounds_of_law,
                overbank_prior=settings.overbank_prior,
                slope_unknown=bool(slope_unknown[reach]),
            )
            _prepare(gauge, gauged_reach)
        if gauge.site:
            kept[reach] = gauge
            mismatch = bool(areas_differ(gauge.drainage_area_m2, reaches.drainage_area_m2[reach]))
            gauge.geometry_flags = geometry_flags[reach] or ("gauge_area_mismatch" if mismatch else "")
            if settings.calibration == "none":
                gauge.reason = 'calibration is set to "none"'
            else:
                gauge.calibration = calibrate(gauge.site, settings.calibration)
                _flag(gauge, flags, mismatch)
        progress("Fitting gauges", done, len(waiting))


def _prepare(gauge: Gauge, reach: GaugedReach) -> None:
    assert gauge.observed is not None
    manning, known_m = reach.sections.law == "manning", gauge.zero_flow_m
    shape = reach.unit_flow if manning else reach.prior_curve.flow_cms * TYPICAL_N
    try:
        points, notes = points_to_fit(gauge.observed, reach.stages_m, shape, known_m)
        for _ in range(3 if not manning and gauge.observed.kind == "rating" else 0):  # k moves a rating's zero
            shape = fit_single(GaugeSite(reach, points)).curve.flow_cms * TYPICAL_N
            points, notes = points_to_fit(gauge.observed, reach.stages_m, shape, known_m)
    except CannotFit as error:
        gauge.reason = str(error)
        return
    if gauge.hand_zero_m is not None and abs(points.height_m.max() - gauge.hand_zero_m) > max(reach.stages_m[-1], 20):
        gauge.reason = "its observations lie far from the stated height of HAND zero; check its unit and datum"
        return
    gauge.site = GaugeSite(reach, points, gauge.hand_zero_m, gauge.zero_flow_m, gauge.surveyed_m)
    gauge.notes += notes


def _datum_uncertain(site: GaugeSite, fit: Fit) -> bool:
    in_bank = fit.depth_m > 0 and site.points.height_m.max() < fit.hand_zero_m
    return bool(in_bank or fit.errors.get("depth_m", 0) > _DATUM_KNOWN_M)


def _survey_differs(surveyed_m: float | None, fitted_m: float) -> bool:
    return surveyed_m is not None and abs(surveyed_m - fitted_m) > _DATUMS_AGREE_M


def _flag(gauge: Gauge, flags: ReachFlags, mismatch: bool) -> None:
    assert gauge.site is not None and gauge.calibration is not None
    fit = gauge.calibration.fit
    raised = {
        "n_at_bound": fit.at_bound,
        "poor_fit": score(gauge.site.points.main, fit.curve, fit.hand_zero_m).nrmse_pct > REASONABLE_NRMSE_PCT,
        "gauge_area_mismatch": mismatch,
        "datum_disagrees": gauge.calibration.datum_disagrees,
        "datum_uncertain": gauge.calibration.datum == "fitted" and _datum_uncertain(gauge.site, fit),
        "survey_disagrees": gauge.calibration.datum == "fitted" and _survey_differs(gauge.surveyed_m, fit.hand_zero_m),
        "slope_from_gauge": fit.slope is not None,
    }
    for name in filter(raised.__getitem__, raised):
        flags.set(name, gauge.reach)
