"""The hydraulic table, made for a few reaches at a time so that a large region need not be held twice."""

from dataclasses import dataclass

import numpy as np

from handsrc.curves.manning import average_section, manning_flow
from handsrc.curves.resistance import STILL_N, equivalent_n
from handsrc.curves.rising import fill_dry_rows, lift_dips
from handsrc.geometry.sums import BED, CELLS, SURFACE, VOLUME, Geometry


@dataclass(frozen=True)
class Block:
    """Part of the table."""

    columns: dict[str, np.ndarray]  # each (reaches, stages)
    dipped: np.ndarray
    dry: np.ndarray


@dataclass(frozen=True)
class Channels:
    """All that a curve depends on but roughness, for every reach."""

    geometry: Geometry
    length_m: np.ndarray
    slope: np.ndarray
    section_from: np.ndarray  # the reach whose section and slope are used: itself, a lender, or -1 for no curve
    law: str = "manning"

    @property
    def with_curve(self) -> np.ndarray:
        return np.flatnonzero(self.section_from >= 0)

    def block(self, reaches: np.ndarray, roughness: np.ndarray) -> Block:
        """The table of these reaches. `roughness`, the law's n or k, is (reaches, stages) or (reaches, 1)."""
        stages, source = self.geometry.stages_m, self.section_from[reaches]
        own = self.geometry.sums[reaches]
        sums = own if (source == reaches).all() else self.geometry.sums[source]
        section = average_section(sums, self.length_m[source])
        n = roughness
        if self.law != "manning":
            n = equivalent_n(self.law, section.hydraulic_radius_m, roughness)
            n[:, stages == 0] = n[:, 1:2]  # with no water, any n would do
        flow = manning_flow(section.flow_area_m2, section.hydraulic_radius_m, self.slope[source, None], n)
        flow[:, stages == 0] = 0  # a table with added bathymetry has volume there
        dipped = lift_dips(flow, section, stages)
        dry = fill_dry_rows(flow, stages) | (n == STILL_N).any(axis=1)
        columns = {
            "cells": own[..., CELLS].astype(np.int64),
            "surface_area_m2": own[..., SURFACE],
            "bed_area_m2": own[..., BED],
            "volume_m3": own[..., VOLUME],
            **vars(section),
            "manning_n": np.broadcast_to(n, flow.shape),
            "discharge_cms": flow,
        }
        return Block(columns, dipped, dry)

    def flow(self, reaches: np.ndarray, roughness: np.ndarray) -> np.ndarray:
        return self.block(reaches, roughness).columns["discharge_cms"]
