"""From the binned cells of slices to their average sections, and to what those can carry."""

from dataclasses import dataclass

import numpy as np

from handsrc.science.curves.conveyance import CHANNEL, JUMP, JUMP_STAGE, PARTS, channel_conveyance, strip_conveyance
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
from handsrc.science.geometry.sums import BED, VOLUME
from handsrc.science.rivers.river import River


@dataclass(frozen=True)
class SliceSections:
    """For each metre of river."""

    stages_m: np.ndarray
    per_metre: np.ndarray  # (slices, stages, 4) sums
    conveyance: np.ndarray  # (slices, stages, 5)

    def only(self, slices: np.ndarray | slice) -> "SliceSections":
        return SliceSections(self.stages_m, self.per_metre[slices], self.conveyance[slices])

    @classmethod
    def joined(cls, parts: "list[SliceSections]") -> "SliceSections":
        per_metre = np.concatenate([part.per_metre for part in parts])
        return cls(parts[0].stages_m, per_metre, np.concatenate([part.conveyance for part in parts]))


def slice_sections(
    river: River, edges_m: np.ndarray, bins: SliceBins, stages_m: np.ndarray, cell_area_m2: float
) -> SliceSections:
    """Of the slices between `edges_m`, whose `bins` are used up. One that is mostly under a bridge is all zeros."""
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


def without_gaps(sections: SliceSections, edges_m: np.ndarray) -> SliceSections:
    """A whole river's. A slice that is under a bridge or off the DEM has the section of the nearest whole one."""
    donors = np.flatnonzero(sections.per_metre[:, -1, VOLUME] > 0)
    if donors.size in (0, edges_m.size - 1):
        return sections
    middles_m = (edges_m[1:] + edges_m[:-1]) / 2
    return sections.only(donors[np.interp(middles_m, middles_m[donors], np.arange(donors.size)).round().astype(int)])
