"""Give every reach its roughness and its band: from its own gauge, from other gauges, or from the prior."""

from dataclasses import dataclass, replace

import numpy as np

from handsrc.curves.parameters import Parameters
from handsrc.curves.table import Block, Channels
from handsrc.flags import DOUBTFUL_GEOMETRY, ReachFlags
from handsrc.network.reaches import Reaches
from handsrc.pipeline.gauges import Gauge
from handsrc.pipeline.priors import Prior
from handsrc.roughness import band
from handsrc.roughness.pool import Pool
from handsrc.roughness.selection import Calibration
from handsrc.roughness.site import Site
from handsrc.roughness.spreading import Learned, Lessons, Links, Network, learn
from handsrc.roughness.ungauged import curves_without_gauge
from handsrc.settings import Roughness


@dataclass(frozen=True)
class ReachRoughness:
    prior: Prior
    before: Channels
    channels: Channels  # with the slopes that gauges gave
    learned: Learned
    bounds: tuple[float, float]
    band: band.Band
    source: np.ndarray
    band_source: np.ndarray
    site_no: np.ndarray
    max_stage_m: np.ndarray  # of the observations; above it the curve is extrapolated

    def parameters(self, reaches: np.ndarray) -> Parameters:
        return self.learned.parameters(reaches, self.prior.roughness[self.channels.section_from[reaches]], self.bounds)

    def block(self, reaches: np.ndarray) -> Block:
        """The table of these reaches, with their band, and the flows that the prior alone would give."""
        block = self.channels.block(reaches, self.parameters(reaches))
        flow, stages = block.columns["discharge_cms"], block.stages_m
        before = flow
        if (self.learned.log_roughness[reaches] != 0).any():
            before = self.before.flow(reaches, self.prior.roughness[self.channels.section_from[reaches]])
            before = np.pad(before, ((0, 0), (stages.size - before.shape[1], 0)))
        bed = stages[np.isnan(flow).sum(axis=1), None]
        low, high = self.band.depths_m(reaches, stages - bed)
        block.columns.update(prior_discharge_cms=before, stage_low_m=low + bed, stage_high_m=high + bed)
        return block


def assign_roughness(
    gauges: list[Gauge],
    reaches: Reaches,
    channels: Channels,
    flags: ReachFlags,
    prior: Prior,
    settings: Roughness,
    pool: Pool | None,
) -> ReachRoughness:
    count, lender = len(reaches), channels.section_from
    fitted = [(gauge, gauge.site, gauge.calibration) for gauge in gauges if gauge.site and gauge.calibration]
    rows = np.array([gauge.reach for gauge, _, _ in fitted], dtype=int)
    lessons = Lessons.joined([gauge.lesson(settings.spread) for gauge, _, _ in fitted])
    links = _links(reaches, flags, rows, settings)
    if pool:
        lessons, links = pool.joined(lessons, links, prior.typical_log)
    regional, usual_m = lessons.regional(channels.drainage_area_m2[lender] > 0), np.full(count, np.nan)
    if lessons.sound.any():
        usual_m[channels.with_curve] = channels.usual_depth_m(channels.with_curve)
    learned = learn(lessons, links, regional, usual_m)
    names = np.array([*(gauge.site_no for gauge, _, _ in fitted), *(pool.sites if pool else ()), ""], dtype=object)
    site_no, source = names[learned.teacher], np.where(regional.any(axis=1), "region", prior.names(count)[lender])
    source[learned.teacher >= 0] = "network"

    errors, doubtful = (pool.errors, pool.doubtful) if pool else _errors_left_out(fitted, prior, lessons, links)
    relative = band.relative_widths(errors, doubtful)[flags.has(*DOUBTFUL_GEOMETRY).astype(int)]
    local, top, slope = np.full(count, np.nan), np.full(count, np.nan), channels.slope.copy()
    for gauge, site, calibration in fitted:
        reach, fit = gauge.reach, calibration.fit
        learned.log_roughness[reach], learned.prior_weight[reach] = np.log([fit.channel, fit.overbank]), 0
        learned.share[reach], learned.depth_m[reach] = fit.share, fit.depth_m
        source[reach], site_no[reach] = "gauge", gauge.site_no
        top[reach] = site.points.height_m.max() - fit.hand_zero_m
        slope[reach] = fit.slope or slope[reach]
        if calibration.left_out_m is not None:
            local[reach] = band.local_width(site, fit.curve, calibration.left_out_m)

    # A borrowed curve is the lender's whole curve, calibration included.
    follows = np.flatnonzero((lender >= 0) & (lender != np.arange(count)) & (source != "gauge"))
    for values in (*vars(learned).values(), top, site_no, source):
        values[follows] = values[lender[follows]]
    source[follows[source[follows] == "gauge"]] = "neighbour"
    band_source = np.where(np.isnan(local), "region" if doubtful.size else "default", "gauge").astype(object)
    source[lender < 0], band_source[lender < 0], site_no[lender < 0] = "none", "none", ""
    widths = band.Band(relative, local, top + learned.depth_m)
    after = replace(channels, slope=slope)
    return ReachRoughness(
        prior, channels, after, learned, settings.bounds_of_law, widths, source, band_source, site_no, top
    )


def _errors_left_out(
    fitted: list[tuple[Gauge, Site, Calibration]], prior: Prior, lessons: Lessons, links: Links
) -> tuple[np.ndarray, np.ndarray]:
    """Of each gauge that the prior has not seen, and whether its geometry is doubtful."""
    rows = np.array([gauge.reach for gauge, _, _ in fitted], dtype=int)
    curves = curves_without_gauge([site.reach for _, site, _ in fitted], rows, lessons, links)
    tested = [
        (*entry, curve) for entry, curve in zip(fitted, curves, strict=True) if not prior.has_seen(entry[0].site_no)
    ]
    errors = [band.relative_errors(site, calibration.zero_flow_m, curve) for _, site, calibration, curve in tested]
    return np.array(errors), np.array([bool(gauge.doubts) for gauge, *_ in tested], dtype=bool)


def _links(reaches: Reaches, flags: ReachFlags, rows: np.ndarray, settings: Roughness) -> Links:
    downstream = reaches.topology.downstream if reaches.topology else np.full(len(reaches), -1)
    network = Network(downstream, reaches.length_m, reaches.drainage_area_m2, flags.has("lake"))
    return network.links(rows.tolist(), settings.spread_distance_m)
