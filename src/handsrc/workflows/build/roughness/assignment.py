"""Give every reach its roughness and its band: from its own gauge, from other gauges, or from the prior."""

from dataclasses import dataclass, replace

import numpy as np

from handsrc.base.flags import DOUBTFUL_GEOMETRY, ReachFlags
from handsrc.science.curves.parameters import RoughnessParameters
from handsrc.science.curves.table import ReachSections, TableBlock
from handsrc.science.network.reaches import Reaches
from handsrc.science.roughness.at_gauge.selection import Calibration
from handsrc.science.roughness.at_gauge.site import GaugeSite
from handsrc.science.roughness.ungauged import band
from handsrc.science.roughness.ungauged.left_out import curves_without_gauge
from handsrc.science.roughness.ungauged.pool import PooledGauges
from handsrc.science.roughness.ungauged.regionalisation import (
    GaugeParameters,
    GaugeWeights,
    Network,
    ReachParameters,
    regionalise,
)
from handsrc.settings.region import Roughness
from handsrc.workflows.build.roughness.gauges import Gauge
from handsrc.workflows.build.roughness.priors import Prior


@dataclass(frozen=True)
class ReachRoughness:
    prior: Prior
    before: ReachSections
    sections: ReachSections  # with the slopes that gauges gave
    regionalised: ReachParameters
    bounds: tuple[float, float]
    band: band.Band
    source: np.ndarray
    band_source: np.ndarray
    site_no: np.ndarray
    max_stage_m: np.ndarray  # of the observations; above it the curve is extrapolated

    def parameters(self, reaches: np.ndarray) -> RoughnessParameters:
        return self.regionalised.parameters(
            reaches, self.prior.roughness[self.sections.section_from[reaches]], self.bounds
        )

    def block(self, reaches: np.ndarray) -> TableBlock:
        """The table of these reaches, with their band, and the flows that the prior alone would give."""
        block = self.sections.block(reaches, self.parameters(reaches))
        flow, stages = block.columns["discharge_cms"], block.stages_m
        before = flow
        if (self.regionalised.log_roughness[reaches] != 0).any():
            before = self.before.flow(reaches, self.prior.roughness[self.sections.section_from[reaches]])
            before = np.pad(before, ((0, 0), (stages.size - before.shape[1], 0)))
        bed = stages[np.isnan(flow).sum(axis=1), None]
        low, high = self.band.depths_m(reaches, stages - bed)
        block.columns.update(prior_discharge_cms=before, stage_low_m=low + bed, stage_high_m=high + bed)
        return block


def assign_roughness(
    gauges: list[Gauge],
    reaches: Reaches,
    sections: ReachSections,
    flags: ReachFlags,
    prior: Prior,
    settings: Roughness,
    pool: PooledGauges | None,
) -> ReachRoughness:
    count, lender = len(reaches), sections.section_from
    fitted = [(gauge, gauge.site, gauge.calibration) for gauge in gauges if gauge.site and gauge.calibration]
    rows = np.array([gauge.reach for gauge, _, _ in fitted], dtype=int)
    gauge_parameters = GaugeParameters.joined([gauge.fitted_parameters(settings.spread) for gauge, _, _ in fitted])
    links = _links(reaches, flags, rows, settings)
    if pool:
        gauge_parameters, links = pool.joined(gauge_parameters, links, prior.typical_log)

    regional = gauge_parameters.regional(area_known=sections.drainage_area_m2[lender] > 0)
    usual_depth_m = np.full(count, np.nan)
    if gauge_parameters.transferable.any():
        usual_depth_m[sections.with_curve] = sections.usual_depth_m(sections.with_curve)
    regionalised = regionalise(gauge_parameters, links, regional, usual_depth_m)
    site_numbers = [*(gauge.site_no for gauge, _, _ in fitted), *(pool.sites if pool else ())]
    site_no = np.array([*site_numbers, ""], dtype=object)[regionalised.donor_gauge]
    source = np.where(regional.any(axis=1), "region", prior.names(count)[lender])
    source[regionalised.donor_gauge >= 0] = "network"

    errors, doubtful = (
        (pool.errors, pool.doubtful) if pool else _errors_left_out(fitted, prior, gauge_parameters, links)
    )
    relative_width = band.relative_widths(errors, doubtful)[flags.has(*DOUBTFUL_GEOMETRY).astype(int)]
    local_width, max_stage_m = np.full((2, count), np.nan)
    slope = sections.slope.copy()
    for gauge, site, calibration in fitted:
        reach, fit = gauge.reach, calibration.fit
        regionalised.log_roughness[reach] = np.log([fit.channel, fit.overbank])
        regionalised.prior_weight[reach] = 0
        regionalised.share[reach], regionalised.depth_m[reach] = fit.share, fit.depth_m
        source[reach], site_no[reach] = "gauge", gauge.site_no
        max_stage_m[reach] = site.points.height_m.max() - fit.hand_zero_m
        slope[reach] = fit.slope or slope[reach]
        if calibration.left_out_m is not None:
            local_width[reach] = band.local_width(site, fit.curve, calibration.left_out_m)

    # A borrowed curve is the lender's whole curve, calibration included.
    borrowers = np.flatnonzero((lender >= 0) & (lender != np.arange(count)) & (source != "gauge"))
    regionalised.copy_rows(borrowers, lender[borrowers])
    for values in (max_stage_m, site_no, source):
        values[borrowers] = values[lender[borrowers]]
    source[borrowers[source[borrowers] == "gauge"]] = "neighbour"

    band_source = np.where(np.isnan(local_width), "region" if doubtful.size else "default", "gauge").astype(object)
    no_curve = lender < 0
    source[no_curve], band_source[no_curve], site_no[no_curve] = "none", "none", ""
    return ReachRoughness(
        prior=prior,
        before=sections,
        sections=replace(sections, slope=slope),
        regionalised=regionalised,
        bounds=settings.bounds_of_law,
        band=band.Band(relative_width, local_width, observed_to_m=max_stage_m + regionalised.depth_m),
        source=source,
        band_source=band_source,
        site_no=site_no,
        max_stage_m=max_stage_m,
    )


def _errors_left_out(
    fitted: list[tuple[Gauge, GaugeSite, Calibration]],
    prior: Prior,
    gauge_parameters: GaugeParameters,
    links: GaugeWeights,
) -> tuple[np.ndarray, np.ndarray]:
    """Of each gauge that the prior has not seen, and whether its geometry is doubtful."""
    rows = np.array([gauge.reach for gauge, _, _ in fitted], dtype=int)
    curves = curves_without_gauge([site.reach for _, site, _ in fitted], rows, gauge_parameters, links)
    tested = [
        (*entry, curve) for entry, curve in zip(fitted, curves, strict=True) if not prior.has_seen(entry[0].site_no)
    ]
    errors = [band.relative_errors(site, calibration.zero_flow_m, curve) for _, site, calibration, curve in tested]
    return np.array(errors), np.array([bool(gauge.geometry_flags) for gauge, *_ in tested], dtype=bool)


def _links(reaches: Reaches, flags: ReachFlags, rows: np.ndarray, settings: Roughness) -> GaugeWeights:
    downstream = reaches.topology.downstream if reaches.topology else np.full(len(reaches), -1)
    network = Network(downstream, reaches.length_m, reaches.drainage_area_m2, flags.has("lake"))
    return network.links(rows.tolist(), settings.spread_distance_m)
