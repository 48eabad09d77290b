"""Treat each gauged reach as if it had no gauge, to measure what the others teach it."""

from collections.abc import Iterator, Sequence

import numpy as np

from handsrc.roughness.site import Curve, Gauged
from handsrc.roughness.spreading import Lessons, Links, learn

_MOST_GROUPS = 20


def groups(count: int, most: int = _MOST_GROUPS) -> Iterator[np.ndarray]:
    """Masks of the gauges to leave out together: one at a time, unless they are many."""
    return (np.arange(count) % most == group for group in range(min(count, most)))


def curves_without_gauge(reaches: Sequence[Gauged], rows: np.ndarray, lessons: Lessons, links: Links) -> list[Curve]:
    """`rows` is where each of the `reaches` lies in the network of `links`. No gauge has a link to its own.

    Their gauges come first in `lessons`; any after them are of other regions.
    """
    regional, sized = (
        np.zeros((len(reaches), 4)),
        np.array([reach.channels.drainage_area_m2[0] > 0 for reach in reaches]),
    )
    for out in groups(len(reaches)):
        regional[out] = lessons.regional(sized[out], np.r_[~out, np.ones(lessons.sound.size - out.size, dtype=bool)])
    gauged, order = np.isin(links.reach, rows), np.argsort(rows)
    target = order[np.searchsorted(rows[order], links.reach[gauged])]
    between = Links(links.gauge[gauged], target, links.weight[gauged])
    learned = learn(lessons, between, regional, np.array([reach.usual_depth_m for reach in reaches]))
    return [
        reach.curve(learned.parameters(np.array([i]), reach.prior[None], reach.bounds))
        for i, reach in enumerate(reaches)
    ]
