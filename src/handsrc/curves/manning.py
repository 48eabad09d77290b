"""The reach-average cross-section and Manning's equation (Johnson et al., equations 1 and 4 to 6)."""

from dataclasses import dataclass

import numpy as np

from handsrc.geometry.sums import BED, SURFACE, VOLUME


@dataclass(frozen=True)
class Section:
    """Arrays of shape (reaches, stages)."""

    top_width_m: np.ndarray
    wetted_perimeter_m: np.ndarray
    flow_area_m2: np.ndarray
    hydraulic_radius_m: np.ndarray


def average_section(sums: np.ndarray, length_m: np.ndarray) -> Section:
    """Spread the sums, (reaches, stages, 4), over each reach's length."""
    length = length_m[:, None]
    perimeter, area = sums[..., BED] / length, sums[..., VOLUME] / length
    radius = np.divide(area, perimeter, out=np.zeros_like(area), where=perimeter > 0)
    return Section(sums[..., SURFACE] / length, perimeter, area, radius)


def manning_flow(
    flow_area_m2: np.ndarray, hydraulic_radius_m: np.ndarray, slope: np.ndarray, n: np.ndarray
) -> np.ndarray:
    """Q = A R^(2/3) S^(1/2) / n, in m3/s."""
    return flow_area_m2 * np.cbrt(hydraulic_radius_m * hydraulic_radius_m) * (np.sqrt(slope) / n)
