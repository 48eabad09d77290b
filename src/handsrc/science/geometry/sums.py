"""The result of the geometry step."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

CELLS, SURFACE, BED, VOLUME = range(4)
"""The last axis of `Geometry.sums`: a count, m2, m2 and m3."""


@dataclass(frozen=True)
class Geometry:
    """Every array has one row per reach. NaN marks what a source, such as an imported table, does not tell."""

    stages_m: np.ndarray  # (stages,)
    sums: np.ndarray  # (reaches, stages, 4), over the wet cells
    found: np.ndarray  # whether the reach has a catchment
    catchment_area_m2: np.ndarray
    known_area_m2: np.ndarray  # the part of the catchment that has HAND and slope
    negative_cells: np.ndarray
    centre: np.ndarray  # (reaches, 2): x and y of the middle of the catchment
    unmatched: list[int | str]  # ids of catchments that have no reach
    cover_n: np.ndarray | None = None  # (reaches, stages): the mean n of the wet cells' land cover
    unknown_classes: list[int] = field(default_factory=list)  # of land cover
    mapped_sums: np.ndarray | None = None  # over the rasters, where `sums` are only of the cells that carry flow

    @classmethod
    def of_sums(cls, stages_m: np.ndarray, sums: np.ndarray) -> Self:
        """Where nothing else is known."""
        count = len(sums)
        unknown, nowhere = np.full(count, np.nan), np.full((count, 2), np.nan)
        return cls(stages_m, sums, np.ones(count, dtype=bool), unknown, unknown, np.zeros(count), nowhere, [])

    def from_zero(self) -> Self:
        """With an empty row at stage 0, if the stages start above it."""
        if self.stages_m[0] == 0:
            return self
        sums = np.pad(self.sums, ((0, 0), (1, 0), (0, 0)))
        cover_n = None if self.cover_n is None else np.pad(self.cover_n, ((0, 0), (1, 0)), mode="edge")
        mapped = None if self.mapped_sums is None else np.pad(self.mapped_sums, ((0, 0), (1, 0), (0, 0)))
        return replace(self, stages_m=np.r_[0.0, self.stages_m], sums=sums, cover_n=cover_n, mapped_sums=mapped)
