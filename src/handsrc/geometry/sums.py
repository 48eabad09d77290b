"""The result of the geometry step."""

from dataclasses import dataclass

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
