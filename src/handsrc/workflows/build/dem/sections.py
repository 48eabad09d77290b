"""The sections of slices, as reaches' tables and the water surface use them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from handsrc.base import ids
from handsrc.files.store import layout
from handsrc.files.store.derived import DerivedReaches
from handsrc.files.store.rivers import read_profiles, read_sections
from handsrc.science.geometry.sums import VOLUME, Geometry
from handsrc.science.network.reaches import Reaches
from handsrc.science.rivers.profiles import Profiles


@dataclass(frozen=True)
class Slices:
    profiles: Profiles
    stages_m: np.ndarray  # from 0
    per_metre: np.ndarray  # (slices, stages, 4)
    run_rows: np.ndarray  # each derived reach's row among the run's reaches
    derived: DerivedReaches
    folder: Path  # that holds the derived files

    @property
    def reach(self) -> np.ndarray:
        return self.run_rows[self.profiles.slice_reach]

    def by_reach(self, values: np.ndarray, count: int, otherwise: float = np.nan) -> np.ndarray:
        """From a value for each derived reach, one for each of the run's."""
        found = np.full(count, otherwise, dtype=values.dtype)
        found[self.run_rows] = values
        return found


def load_slices(folder: Path, stages_m: np.ndarray, derived: DerivedReaches, reaches: Reaches) -> Slices:
    """`stages_m` are among those that were summed."""
    sections, profiles = read_sections(folder / layout.SECTIONS), read_profiles(folder / layout.RIVERS)
    per_metre = sections.per_metre[:, np.searchsorted(sections.stages_m, stages_m)]
    return Slices(profiles, stages_m, per_metre, ids.locate(reaches.raster_code, derived.raster_code), derived, folder)


def with_sections(mapped: Geometry, slices: Slices, reaches: Reaches) -> Geometry:
    """The geometry whose sections are those that carry flow. `mapped` is the sums over the derived rasters."""
    length_m, count = slices.profiles.slice_length_m, len(reaches)
    total_m = np.bincount(slices.reach, length_m, count)
    weight_m = length_m * (reaches.length_m / np.maximum(total_m, 1e-9))[slices.reach]
    sums = np.zeros((count, slices.stages_m.size, 4))
    starts = np.flatnonzero(np.diff(slices.reach, prepend=-1))
    for first, end in zip(starts, [*starts[1:], slices.reach.size], strict=True):  # a reach's slices lie together
        sums[slices.reach[first]] += np.tensordot(weight_m[first:end], slices.per_metre[first:end], 1)
    area_m2 = slices.by_reach(slices.derived.area_m2, count, 0)
    return replace(
        mapped,
        sums=sums[:, -mapped.stages_m.size :],
        mapped_sums=mapped.sums,
        found=mapped.found | (sums[:, -1, VOLUME] > 0),
        catchment_area_m2=area_m2,
        known_area_m2=area_m2,
    )
