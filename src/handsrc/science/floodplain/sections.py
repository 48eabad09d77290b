"""From the binned cells of slices to their average sections, and to what those can carry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handsrc.base.compiled import helper, kernel
from handsrc.science.curves.conveyance import (
    CHANNEL,
    COVERED,
    JUMP,
    JUMP_STAGE,
    OVERBANK,
    PARTS,
    channel_conveyance,
    strip_conveyance,
)
from handsrc.science.floodplain.slices import (
    HELD,
    HELD_STAGE,
    STRIP,
    STRIP_DEPTH,
    STRIP_PER_N,
    STRIP_WATER,
    SliceBins,
    open_lengths_m,
)
from handsrc.science.geometry.kernel import accumulate
from handsrc.science.geometry.sums import BED, CELLS, SURFACE, VOLUME
from handsrc.science.rivers.river import River

_SUMS = 4
COLUMNS = _SUMS + PARTS


@dataclass(frozen=True)
class SliceSections:
    """For each metre of river."""

    stages_m: np.ndarray
    per_metre: np.ndarray  # (slices, stages, 4) sums
    conveyance: np.ndarray  # (slices, stages, 5)


@dataclass(frozen=True)
class TracedSections:
    """`SliceSections` with only the rows that were traced on the DEM."""

    stages_m: np.ndarray
    rows: np.ndarray  # (slices,): how many each has
    values: np.ndarray  # (all their rows, COLUMNS): the sums, and then the conveyance

    @classmethod
    def of(cls, stages_m: np.ndarray, sections: SliceSections, rows: np.ndarray) -> "TracedSections":
        """The first `rows` of each slice's `sections`, for a table with all these `stages_m`."""
        traced = np.arange(sections.stages_m.size) < rows[:, None]
        return cls(stages_m, rows, np.concatenate([sections.per_metre, sections.conveyance], axis=2)[traced])

    @classmethod
    def joined(cls, parts: "list[TracedSections]") -> "TracedSections":
        """The slices of all the `parts`, one part after another."""
        if len(parts) == 1:
            return parts[0]
        rows, values = np.concatenate([part.rows for part in parts]), np.concatenate([part.values for part in parts])
        return cls(parts[0].stages_m, rows, values)

    @cached_property
    def starts(self) -> np.ndarray:
        """The place in `values` of each slice's first row."""
        return np.cumsum(self.rows) - self.rows

    def only(self, slices: slice) -> SliceSections:
        """These slices at every stage. Above its traced rows, a valley's sides go on spreading as they did below."""
        rows = self.rows[slices]
        per_metre, conveyance = (np.zeros((rows.size, self.stages_m.size, n), dtype=np.float32) for n in (_SUMS, PARTS))
        _carry_upward(self.stages_m, self.starts[slices], rows, self.values, per_metre, conveyance)
        return SliceSections(self.stages_m, per_metre, conveyance)


@helper
def _spread(stages_m: np.ndarray, values: np.ndarray, start: int, top: int, column: int) -> float:
    """What a sum gains for each metre of stage: the lesser of the two top thirds, since a terrace may lie in one."""
    least = np.inf
    for third in range(2):
        high = top - third * max(top // 3, 1)
        low = max(high - max(top // 3, 1), 0)
        if high > low:
            gain = values[start + high, column] - values[start + low, column]
            least = min(least, gain / (stages_m[high] - stages_m[low]))
    return least


@kernel
def _carry_upward(
    stages_m: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    per_metre: np.ndarray,
    conveyance: np.ndarray,
) -> int:
    """Fill `per_metre` and `conveyance`, which start as zeros, from the `rows` of `values` at each of the `starts`.

    Above those, the channel and the overbanks each deepen as a rectangle of their conveyance does, and the valley's
    sides add a triangle.
    """
    for at in range(rows.size):
        start, top = starts[at], rows[at] - 1
        for row in range(min(top + 1, stages_m.size)):
            for column in range(_SUMS):
                per_metre[at, row, column] = values[start + row, column]
            for part in range(PARTS):
                conveyance[at, row, part] = values[start + row, _SUMS + part]
        if top + 1 >= stages_m.size or per_metre[at, top, VOLUME] == 0:
            continue

        width_m, overbank = per_metre[at, top, SURFACE], conveyance[at, top, OVERBANK]
        channel_m = conveyance[at, top, CHANNEL] / stages_m[top] ** (5 / 3)
        beside_m = max(width_m - channel_m, overbank / stages_m[top] ** (5 / 3), 1e-9)
        depth_m, per_n = (overbank / beside_m) ** (3 / 5), conveyance[at, top, COVERED] / max(overbank, 1e-9)
        spread, bed_spread = _spread(stages_m, values, start, top, SURFACE), _spread(stages_m, values, start, top, BED)
        friction = 3 * spread / max(spread + 2 * bed_spread, 1e-9)  # of sloping ground, as in `bin_slices`
        for row in range(top + 1, stages_m.size):
            rise_m = stages_m[row] - stages_m[top]
            per_metre[at, row, CELLS] = per_metre[at, row, SURFACE] = width_m + spread * rise_m
            per_metre[at, row, BED] = per_metre[at, top, BED] + bed_spread * rise_m
            per_metre[at, row, VOLUME] = per_metre[at, top, VOLUME] + (width_m + spread * rise_m / 2) * rise_m
            sides = 3 / 8 * spread * friction * rise_m * _five_thirds(rise_m)
            conveyance[at, row, CHANNEL] = channel_m * _five_thirds(stages_m[row])
            conveyance[at, row, OVERBANK] = beside_m * _five_thirds(depth_m + rise_m) + sides
            conveyance[at, row, COVERED] = conveyance[at, row, OVERBANK] * per_n
    return 0


@helper
def _five_thirds(depth_m: float) -> float:
    return np.float32(depth_m) ** np.float32(5 / 3)  # type: ignore[return-value]


def slice_sections(
    river: River, edges_m: np.ndarray, bins: SliceBins, stages_m: np.ndarray, cell_area_m2: float
) -> SliceSections:
    """The average sections of the slices between `edges_m`, whose `bins` are used up.

    One that is mostly under a bridge is all zeros.
    """
    open_m = open_lengths_m(river, edges_m)
    to_width_m = np.divide(cell_area_m2, open_m, out=np.zeros(open_m.size), where=open_m > 0)[:, None, None]
    sums, parts = bins.sums * to_width_m, bins.parts * to_width_m
    in_banks = np.ascontiguousarray(parts[..., :STRIP])
    accumulate(sums, stages_m, 1.0)
    accumulate(in_banks, stages_m, 1.0)

    strip_m, water_m = parts[..., STRIP], parts[..., STRIP_WATER]
    widths_m = np.dstack([water_m, np.maximum(strip_m - water_m, 0), parts[..., STRIP_PER_N]])
    conveyance = np.empty((*strip_m.shape, PARTS), dtype=np.float32)
    conveyance[..., :JUMP] = strip_conveyance(stages_m, parts[..., STRIP_DEPTH] / np.maximum(strip_m, 1e-12), widths_m)
    conveyance[..., CHANNEL] += channel_conveyance(stages_m, in_banks[..., BED], in_banks[..., VOLUME])
    conveyance[..., JUMP], conveyance[..., JUMP_STAGE] = parts[..., HELD], parts[..., HELD_STAGE]
    return SliceSections(stages_m, sums.astype(np.float32), conveyance)


def without_gaps(sections: TracedSections, edges_m: np.ndarray) -> TracedSections:
    """A whole river's. A slice that is under a bridge or off the DEM has the section of the nearest whole one."""
    donors = np.flatnonzero(sections.values[sections.starts + sections.rows - 1, VOLUME] > 0)
    if donors.size in (0, edges_m.size - 1):
        return sections
    middles_m = (edges_m[1:] + edges_m[:-1]) / 2
    source = donors[np.interp(middles_m, middles_m[donors], np.arange(donors.size)).round().astype(int)]
    rows = sections.rows[source]
    places = np.arange(rows.sum()) + np.repeat(sections.starts[source] - (np.cumsum(rows) - rows), rows)
    return TracedSections(sections.stages_m, rows, sections.values[places])
