"""Give ungauged reaches what the gauges learned: along the network first, then from the region, then the prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from handsrc.curves.channel import snapped
from handsrc.curves.parameters import Parameters
from handsrc.roughness.selection import Calibration
from handsrc.roughness.site import Fit, Gauged

FEWEST_FOR_REGION = 3
_AREA_FACTOR = 3.0  # a change of drainage area by this much counts as the fading distance does
_LEAST_WEIGHT = 0.02
_CHANNEL, _OVERBANK, _SHARE, _DEPTH = range(4)


@dataclass(frozen=True)
class Lessons:
    """What each gauge teaches."""

    values: np.ndarray  # (gauges, 4): log channel and overbank roughness, share of channel, depth over the usual
    for_region: np.ndarray  # (gauges, 2, 4): the same from fits without and with a channel, relative to the prior
    log_prior: np.ndarray
    sound: np.ndarray  # the others teach nothing
    weight: np.ndarray  # in the region's medians

    @classmethod
    def of(cls, reaches: Sequence[Gauged], calibrations: Sequence[Calibration], sound: Sequence[bool]) -> Self:
        values, for_region = np.zeros((len(reaches), 4)), np.full((len(reaches), 2, 4), np.nan)
        log_prior = np.log([np.median(reach.prior) for reach in reaches])
        for gauge, (reach, found) in enumerate(zip(reaches, calibrations, strict=True)):
            values[gauge], prior = _values(reach, found.fit), log_prior[gauge]
            for kind, fit in enumerate((found.single if found.fit.share else found.fit, found.fits.get("channel"))):
                if fit and not fit.at_bound:
                    for_region[gauge, kind] = _values(reach, fit) - (prior, prior, 0, 0)
        return cls(values, for_region, log_prior, np.array(sound, dtype=bool), np.ones(len(reaches)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            *map(np.concatenate, zip(*(vars(part).values() for part in (cls.of([], [], []), *parts)), strict=True))
        )

    def only(self, gauges: np.ndarray | slice) -> Self:
        return type(self)(*(values[gauges] for values in vars(self).values()))

    def regional(self, sized: np.ndarray, among: np.ndarray | bool = True) -> np.ndarray:
        """(reaches, 4) medians; or zeros, which leave the prior, if gauges are too few.

        The n of a hidden channel and a single n do not mean the same, so all are of one kind. A gauge chooses
        the channel only on clear evidence, so a third of them decide for it. It goes only to reaches that are
        `sized`: without a drainage area, a creek would get a river's channel.
        """
        usable = self.sound & among
        if usable.sum() < FEWEST_FOR_REGION:
            return np.zeros((sized.size, 4))
        weight = self.weight[usable]
        medians = np.array(
            [[_median(column, weight) for column in kind] for kind in self.for_region[usable].transpose(1, 2, 0)]
        )
        return medians[(sized & (np.average(self.values[usable, _SHARE], weights=weight) >= 1 / 3 - 1e-9)).astype(int)]


def _median(values: np.ndarray, weight: np.ndarray) -> float:
    """Of those that are not NaN; 0 if none is."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    middles = np.cumsum(weight[order]) - weight[order] / 2
    return float(np.interp(weight[order].sum() / 2, middles, values[order])) if order.size else 0.0


def _values(reach: Gauged, fit: Fit) -> np.ndarray:
    return np.array([math.log(fit.channel), math.log(fit.overbank), fit.share, fit.depth_m / reach.usual_depth_m])


@dataclass(frozen=True)
class Links:
    """How much each gauge counts at the reaches up and down its river, from 0 to 1."""

    gauge: np.ndarray
    reach: np.ndarray
    weight: np.ndarray

    def plus(self, other: "Links") -> "Links":
        return Links(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Network:
    downstream: np.ndarray  # rows, or -1
    length_m: np.ndarray
    drainage_area_m2: np.ndarray
    lake: np.ndarray

    def links(self, gauged: Sequence[int], fading_m: float | np.ndarray) -> Links:
        """Weight falls as exp(-x^2) in distance and in the logarithm of the area ratio. Lakes end it."""
        if not gauged:
            return Links(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))
        fed = np.argsort(self.downstream, kind="stable")
        starts = np.searchsorted(self.downstream[fed], np.arange(self.downstream.size + 1))
        half_m, area = np.fmax(self.length_m / 2, 1), self.drainage_area_m2
        size = np.log(np.where(area > 0, area, np.nan)) / math.log(_AREA_FACTOR)
        found = []
        for gauge, (home, scale_m) in enumerate(zip(gauged, np.broadcast_to(fading_m, len(gauged)), strict=True)):
            waiting = [(home, 0.0, True), (home, 0.0, False)]
            while waiting:
                last, so_far, up = waiting.pop()
                for reach in fed[starts[last] : starts[last + 1]] if up else [self.downstream[last]]:
                    distance, change = so_far + half_m[last] + half_m[reach], size[reach] - size[home]
                    weight = math.exp(-((distance / scale_m) ** 2) - (0 if math.isnan(change) else change**2))
                    if reach >= 0 and weight >= _LEAST_WEIGHT and not self.lake[reach]:
                        found.append((gauge, reach, weight))
                        waiting.append((reach, distance, up))
        gauges, reaches, weights = np.reshape(found, (-1, 3)).T
        return Links(gauges.astype(int), reaches.astype(int), weights)


@dataclass(frozen=True)
class Learned:
    """For each reach. Its roughness is exp(log_roughness) x prior^prior_weight."""

    log_roughness: np.ndarray  # (reaches, 2): channel and overbank
    prior_weight: np.ndarray
    share: np.ndarray
    depth_m: np.ndarray
    teacher: np.ndarray  # the gauge that counts most on its river, or -1

    def parameters(self, reaches: np.ndarray, prior: np.ndarray, bounds: tuple[float, float]) -> Parameters:
        """`prior` is that of these reaches. Learning takes none beyond the bounds."""
        kept = prior ** self.prior_weight[reaches, None]
        limits = np.minimum(prior, bounds[0]), np.maximum(prior, bounds[1])
        channel, overbank = (np.clip(np.exp(logs[reaches, None]) * kept, *limits) for logs in self.log_roughness.T)
        return Parameters(channel, overbank, self.share[reaches], self.depth_m[reaches])


def learn(lessons: Lessons, links: Links, regional: np.ndarray, usual_depth_m: np.ndarray) -> Learned:
    """`regional` is (reaches, 4).

    Gauges and region are averaged by odds, weight / (1 - weight) against 1. So one gauge counts by its weight,
    and beside a gauge the values are the gauge's own, whatever others lie near.
    """
    count, sound = usual_depth_m.size, lessons.sound[links.gauge]
    gauge, reach, weight = links.gauge[sound], links.reach[sound], np.minimum(links.weight[sound], 1 - 1e-6)
    odds = weight / (1 - weight)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(reach, odds * values, minlength=count)

    values, prior_weight = lessons.values[gauge], 1 / (1 + total(np.ones(1)))
    mean = [(regional[:, column] + total(values[:, column])) * prior_weight for column in range(4)]
    share = np.where(mean[_SHARE] >= _LEAST_WEIGHT, mean[_SHARE], 0)
    # Only those with a channel have a depth.
    depth = np.divide(mean[_DEPTH], share, out=np.zeros(count), where=share > 0) * np.nan_to_num(usual_depth_m)
    teacher, rising = np.full(count, -1), np.argsort(weight, kind="stable")
    teacher[reach[rising]] = gauge[rising]
    return Learned(np.column_stack([mean[_CHANNEL], mean[_OVERBANK]]), prior_weight, share, snapped(depth), teacher)
