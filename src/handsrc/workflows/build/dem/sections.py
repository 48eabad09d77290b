"""The sections of slices, as reaches' tables and the water surface use them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from handsrc.base import ids
from handsrc.files.store import layout
from handsrc.files.store.derived import DerivedReaches
from handsrc.files.store.rivers import read_profiles, read_sections
from handsrc.science.floodplain.sections import SliceSections
from handsrc.science.geometry.sums import VOLUME, Geometry
from handsrc.science.network.reaches import Reaches
from handsrc.science.rivers.profiles import Profiles


@dataclass(frozen=True)
class Slices:
    profiles: Profiles
    sections: SliceSections  # from stage 0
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


def load_slices(folder: Path, derived: DerivedReaches, reaches: Reaches, rows: int) -> Slices:
    """With the first `rows` of their stages."""
    sections, profiles = read_sections(folder / layout.SECTIONS), read_profiles(folder / layout.RIVERS)
    sections = SliceSections(sections.stages_m[:rows], sections.per_metre[:, :rows], sections.conveyance[:, :rows])
    return Slices(profiles, sections, ids.locate(reaches.raster_code, derived.raster_code), derived, folder)


def _means_by_reach(slices: Slices, values: np.ndarray, count: int) -> np.ndarray:
    """From an array with a row for each slice, one with a row for each of the run's `count` reaches."""
    reach, length_m = slices.reach, slices.profiles.slice_length_m
    weight = length_m / np.maximum(np.bincount(reach, length_m, count), 1e-9)[reach]
    means, starts = np.zeros((count, *values.shape[1:])), np.flatnonzero(np.diff(reach, prepend=-1))
    for first, end in zip(starts, [*starts[1:], reach.size], strict=True):  # a reach's slices lie together
        means[reach[first]] += np.tensordot(weight[first:end], values[first:end], 1)
    return means


def with_sections(mapped: Geometry, slices: Slices, reaches: Reaches) -> Geometry:
    """The geometry whose sections are those that carry flow. `mapped` is the sums over the derived rasters."""
    count, asked = len(reaches), slice(-mapped.stages_m.size, None)
    sums = _means_by_reach(slices, slices.sections.per_metre, count) * np.nan_to_num(reaches.length_m)[:, None, None]
    area_m2 = slices.by_reach(slices.derived.area_m2, count, 0)
    return replace(
        mapped,
        sums=sums[:, asked],
        conveyance=_means_by_reach(slices, slices.sections.conveyance, count)[:, asked],
        mapped_sums=mapped.sums,
        found=mapped.found | (sums[:, -1, VOLUME] > 0),
        catchment_area_m2=area_m2,
        known_area_m2=area_m2,
    )
