"""Fit each gauge, and give every reach its roughness."""

from dataclasses import dataclass

import numpy as np

from handsrc.curves.table import Block, Channels
from handsrc.errors import Progress
from handsrc.flags import ReachFlags
from handsrc.network.reaches import Reaches, areas_differ
from handsrc.pipeline.gauges import Gauge
from handsrc.pipeline.priors import Prior
from handsrc.roughness.scores import REASONABLE_NRMSE_PCT
from handsrc.roughness.single import CannotFit, fit_single
from handsrc.settings import Roughness


@dataclass(frozen=True)
class ReachRoughness:
    prior: Prior
    fitted: np.ndarray  # n or k; NaN where the prior stands
    source: np.ndarray
    site_no: np.ndarray
    max_stage_m: np.ndarray  # of the observations; above it the curve is extrapolated

    def block(self, channels: Channels, reaches: np.ndarray) -> Block:
        """The table of these reaches, with the flows that the prior alone would give beside their own."""
        prior, fitted = self.prior.roughness[channels.section_from[reaches]], self.fitted[reaches, None]
        block = channels.block(reaches, np.where(np.isnan(fitted), prior, fitted))
        before = block.columns["discharge_cms"]
        if (changed := np.flatnonzero(~np.isnan(fitted))).size:
            before = before.copy()
            before[changed] = channels.flow(reaches[changed], prior[changed])
        block.columns["prior_discharge_cms"] = before
        return block

    def values(self, channels: Channels) -> np.ndarray:
        """One n or k for each reach: the median over its stages."""
        prior = np.median(self.prior.roughness, axis=1)[channels.section_from]
        return np.where(channels.section_from < 0, np.nan, np.where(np.isnan(self.fitted), prior, self.fitted))


def fit_gauges(
    gauges: list[Gauge], channels: Channels, flags: ReachFlags, prior: Prior, settings: Roughness, progress: Progress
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
            _fit(gauge, channels, prior, settings)
            if gauge.fit:
                kept[reach] = gauge
        progress("Fitting gauges", done, len(waiting))


def _fit(gauge: Gauge, channels: Channels, prior: Prior, settings: Roughness) -> None:
    assert gauge.observed is not None
    reach, stages, manning = np.array([gauge.reach]), channels.geometry.stages_m, channels.law == "manning"
    (before,) = channels.flow(reach, prior.roughness[channels.section_from[reach]])
    bounds = settings.bounds if manning else settings.k_bounds_m

    def curve(roughness: float) -> np.ndarray:
        return channels.flow(reach, np.array([[roughness]]))[0]

    try:
        gauge.fit = fit_single(gauge.observed, stages, curve, before, bounds, gauge.zero_height_m, manning)
    except CannotFit as error:
        gauge.reason = str(error)


def reach_roughness(
    gauges: list[Gauge], reaches: Reaches, channels: Channels, flags: ReachFlags, prior: Prior
) -> ReachRoughness:
    count = len(reaches)
    n, top = np.full(count, np.nan), np.full(count, np.nan)
    source, site = np.full(count, prior.name, dtype=object), np.full(count, "", dtype=object)
    for gauge in gauges:
        if fit := gauge.fit:
            reach = gauge.reach
            n[reach], top[reach], source[reach], site[reach] = (fit.value, fit.depth_m.max(), "gauge", gauge.site_no)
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
    source[lender < 0] = "none"
    return ReachRoughness(prior, n, source, site, top)
