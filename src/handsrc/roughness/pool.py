"""What the gauges of other regions teach one region."""

from dataclasses import dataclass, replace

import numpy as np

from handsrc.roughness.spreading import Lessons, Links

_COUNT_AS = 10  # gauges; so a region with many of its own is mostly taught by those


@dataclass(frozen=True)
class Pool:
    sites: list[str]
    lessons: Lessons
    other_prior: np.ndarray  # whether each gauge's region has another prior than this one
    links: Links  # from these gauges to this region's reaches
    errors: np.ndarray  # of every gauge in the batch left out whole, for the band
    doubtful: np.ndarray  # likewise

    def joined(self, own: Lessons, links: Links, log_prior: float) -> tuple[Lessons, Links]:
        """The region's own gauges, and then these. `log_prior` is typical of its reaches."""
        others = self.lessons
        # A ratio to another prior means nothing here, so the roughness itself is taken.
        shift = np.where(self.other_prior, others.log_prior - log_prior, 0)
        others = replace(
            others,
            for_region=others.for_region + np.outer(shift, (1, 1, 0, 0))[:, None],
            weight=others.weight * min(_COUNT_AS / max(others.sound.sum(), 1), 1),
        )
        theirs = replace(self.links, gauge=self.links.gauge + own.sound.size)
        return Lessons.joined([own, others]), links.plus(theirs)
