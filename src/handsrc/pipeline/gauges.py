"""A region's gauges: each with its reach and observations, or the reason that it cannot be used."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from handsrc import ids
from handsrc.errors import Progress
from handsrc.inputs.layers import Layers
from handsrc.inputs.observations import read_observations
from handsrc.network.reaches import Reaches
from handsrc.roughness.observations import Observations
from handsrc.roughness.selection import Calibration
from handsrc.roughness.site import Site
from handsrc.roughness.spreading import Lessons
from handsrc.settings import Region


@dataclass
class Gauge:
    site_no: str
    name: str
    reach: int
    distance_m: float
    drainage_area_m2: float
    hand_zero_m: float | None
    zero_flow_m: float | None
    surveyed_m: float | None
    reason: str = ""
    source: str = ""
    notes: list[str] = field(default_factory=list)
    observed: Observations | None = None
    site: Site | None = None
    doubts: str = ""  # about its reach's geometry
    calibration: Calibration | None = None

    @cached_property
    def not_spread(self) -> str:
        return self.calibration.not_spread(self.site, self.doubts) if self.site and self.calibration else ""

    def lesson(self, spread: bool) -> Lessons:
        assert self.site is not None and self.calibration is not None
        return Lessons.of([self.site.reach], [self.calibration], [spread and not self.not_spread])

    @property
    def largest_flow_cms(self) -> float:
        return float(self.observed.flow_cms.max(initial=0)) if self.observed else 0.0


def load_gauges(
    region: Region, reaches: Reaches, rasters: Layers | None, progress: Progress, from_dem: bool = False
) -> list[Gauge]:
    if region.gauges is None:
        return []
    from handsrc.inputs.sites import read_sites
    from handsrc.pipeline.placement import Place, place_sites
    from handsrc.pipeline.survey import off_the_dem, surveyed_heights_m

    sites = read_sites(region)
    places = place_sites(sites, reaches, rasters, region.gauges.snap_distance_m)
    for row in np.flatnonzero(off_the_dem(region, sites)).tolist() if from_dem else ():
        places[row] = Place(reason="it lies outside the DEM")
    surveyed = surveyed_heights_m(region, sites, [place.reach for place in places], reaches, rasters)
    gauges: list[Gauge] = []
    first: dict[str, int] = {}
    for row, (record, problems) in enumerate(read_observations(region, sites.numbers, progress)):
        place, heights = places[row], (sites.hand_zero_m[row], sites.zero_flow_m[row], surveyed[row])
        hand_zero, zero_flow, surveyed_m = (None if math.isnan(height) else float(height) for height in heights)
        gauge = Gauge(
            sites.numbers[row],
            sites.names[row],
            place.reach,
            place.distance_m,
            sites.drainage_area_m2[row],
            hand_zero,
            zero_flow,
            surveyed_m,
            place.reason,
        )
        earlier = first.setdefault(ids.site_key(gauge.site_no), len(gauges))
        if earlier < len(gauges):
            if gauges[earlier].reach != gauge.reach:
                gauges[earlier].reason = "it is listed more than once, on different reaches"
            continue
        if record is None:
            missing = f"no observations found for it in {region.gauges.observations.name!r}"
            gauge.reason = gauge.reason or " ".join(problems) or missing
        else:
            gauge.site_no = max(gauge.site_no, record.site, key=len)  # the one that kept its leading zeros
            gauge.observed, notes = record.observations(region.gauges.since)
            gauge.source, gauge.notes = record.source, [*problems, *notes]
        gauges.append(gauge)
    return gauges
