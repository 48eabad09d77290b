"""The sections of slices, as reaches' tables and the water surface use them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from handsrc.base import ids
from handsrc.files.store import layout
from handsrc.files.store.derived import DerivedReaches
from handsrc.files.store.rivers import read_profiles, read_sections
from handsrc.science.curves.conveyance import PARTS
from handsrc.science.floodplain.sections import TracedSections
from handsrc.science.geometry.sums import VOLUME, Geometry
from handsrc.science.network.reaches import Reaches
from handsrc.science.rivers.profiles import Profiles


@dataclass(frozen=True)
class Slices:
    profiles: Profiles
    sections: TracedSections  # from stage 0
    run_rows: np.ndarray  # each derived reach's row among the run's reaches
    derived: DerivedReaches
    folder: Path  # that holds the derived files

    @property
    def reach(self) -> np.ndarray:
        """Each slice's row in the run's reach table."""
        return self.run_rows[self.profiles.slice_reach]

    def by_reach(self, values: np.ndarray, count: int, otherwise: float = np.nan) -> np.ndarray:
        """From a value for each derived reach, one for each of the run's."""
        found = np.full(count, otherwise, dtype=values.dtype)
        found[self.run_rows] = values
        return found


def load_slices(folder: Path, derived: DerivedReaches, reaches: Reaches, rows: int) -> Slices:
    """The rivers' slices that were stored in `folder`, with the first `rows` of their stages."""
    sections, profiles = read_sections(folder / layout.SECTIONS), read_profiles(folder / layout.RIVERS)
    sections = replace(sections, stages_m=sections.stages_m[:rows])
    return Slices(profiles, sections, ids.locate(reaches.raster_code, derived.raster_code), derived, folder)


def _mean_sections(slices: Slices, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The sums per metre, and the conveyance, of each of the run's `count` reaches."""
    reach, length_m, stages = slices.reach, slices.profiles.slice_length_m, slices.sections.stages_m.size
    weight = length_m / np.maximum(np.bincount(reach, length_m, count), 1e-9)[reach]
    per_metre, conveyance = np.zeros((count, stages, 4)), np.zeros((count, stages, PARTS))
    starts = np.flatnonzero(np.diff(reach, prepend=-1))
    for first, end in zip(starts, [*starts[1:], reach.size], strict=True):  # a reach's slices lie together
        own = slices.sections.only(slice(first, end))
        per_metre[reach[first]] += np.einsum("i,ijk", weight[first:end], own.per_metre)
        conveyance[reach[first]] += np.einsum("i,ijk", weight[first:end], own.conveyance)
    return per_metre, conveyance


def with_sections(mapped: Geometry, slices: Slices, reaches: Reaches) -> Geometry:
    """The geometry whose sections are those that carry flow. `mapped` is the sums over the derived rasters."""
    count, asked = len(reaches), slice(-mapped.stages_m.size, None)
    per_metre, conveyance = _mean_sections(slices, count)
    sums = per_metre * np.nan_to_num(reaches.length_m)[:, None, None]
    area_m2 = slices.by_reach(slices.derived.area_m2, count, 0)
    return replace(
        mapped,
        sums=sums[:, asked],
        conveyance=conveyance[:, asked],
        mapped_sums=mapped.sums,
        found=mapped.found | (sums[:, -1, VOLUME] > 0),
        catchment_area_m2=area_m2,
        known_area_m2=area_m2,
    )
