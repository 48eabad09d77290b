"""Fit each gauge, and give every reach its roughness."""

from dataclasses import dataclass

import numpy as np

from handsrc.curves.table import Channels
from handsrc.errors import Progress
from handsrc.flags import ReachFlags
from handsrc.network.reaches import Reaches, areas_differ
from handsrc.pipeline.gauges import Gauge
from handsrc.roughness.scores import REASONABLE_NRMSE_PCT
from handsrc.roughness.single import CannotFit, fit_single
from handsrc.settings import Roughness


@dataclass(frozen=True)
class ReachRoughness:
    n: np.ndarray
    source: np.ndarray
    site_no: np.ndarray
    max_stage_m: np.ndarray  # of the observations; above it the curve is extrapolated


def fit_gauges(
    gauges: list[Gauge], channels: Channels, flags: ReachFlags, settings: Roughness, progress: Progress
) -> None:
    """Give each gauge a fit or a reason. Of several on one reach, the one that spans the largest flow is kept."""
    lake = flags.has("lake")
    kept: dict[int, Gauge] = {}
    waiting = sorted((gauge for gauge in gauges if not gauge.reason), key=lambda gauge: -gauge.largest_flow_cms)
    for done, gauge in enumerate(waiting, start=1):
        reach = gauge.reach
        if settings.calibration == "none":
            gauge.reason = 'calibration is set to "none"'
        elif channels.section_from[reach] < 0:
            gauge.reason = "its reach has no curve"
        elif lake[reach]:
            gauge.reason = "its reach is in a lake, whose level does not follow Manning's equation"
        elif reach in kept:
            gauge.reason = f"its reach is calibrated by {kept[reach].site_no}, which has seen larger flows"
        else:
            _fit(gauge, channels, settings)
            if gauge.fit:
                kept[reach] = gauge
        progress("Fitting gauges", done, len(waiting))


def _fit(gauge: Gauge, channels: Channels, settings: Roughness) -> None:
    assert gauge.observed is not None
    unit_flow = channels.block(np.array([gauge.reach]), n=np.ones(1)).columns["discharge_cms"][0]
    stages = channels.geometry.stages_m
    try:
        gauge.fit = fit_single(gauge.observed, stages, unit_flow, settings.prior, settings.bounds, gauge.zero_height_m)
    except CannotFit as error:
        gauge.reason = str(error)


def reach_roughness(
    gauges: list[Gauge], reaches: Reaches, channels: Channels, flags: ReachFlags, prior: float
) -> ReachRoughness:
    count = len(reaches)
    n, top = np.full(count, prior), np.full(count, np.nan)
    source, site = np.full(count, "prior", dtype=object), np.full(count, "", dtype=object)
    for gauge in gauges:
        if fit := gauge.fit:
            reach = gauge.reach
            n[reach], top[reach], source[reach], site[reach] = (fit.n, fit.depth_m.max(), "gauge", gauge.site_no)
            doubts = {
                "n_at_bound": fit.at_bound,
                "poor_fit": fit.after.nrmse_pct > REASONABLE_NRMSE_PCT,
                "gauge_area_mismatch": bool(areas_differ(gauge.drainage_area_m2, reaches.drainage_area_m2[reach])),
            }
            for name in filter(doubts.__getitem__, doubts):
                flags.set(name, reach)
    # A borrowed curve is the lender's whole curve, calibration included.
    lender = channels.section_from
    follows = np.flatnonzero((lender >= 0) & (site == "") & (site[lender] != ""))
    for values in (n, top, site):
        values[follows] = values[lender[follows]]
    source[follows] = "neighbour"
    n[lender < 0], source[lender < 0] = np.nan, "none"
    return ReachRoughness(n, source, site, top)
