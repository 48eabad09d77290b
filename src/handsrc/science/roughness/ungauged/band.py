"""The range of stage that a flow may really reach, from errors on data left out.

At a gauge the error grows as the square root of depth. Elsewhere, and above a gauge's highest observation, it
is mostly an error of roughness, and so a share of the depth.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from handsrc.science.roughness.at_gauge.site import Curve, GaugeSite

NOMINAL = 0.9
_SHALLOW_M = 0.3  # added to every depth, since errors do not vanish with it
_MOST_LOCAL = 1.09  # beyond twice the root of that, the low end would fall as depth rises
_LEAST_LOCAL = 0.02  # a rating is smooth, so its points left out say nothing of its own error
_DEFAULT_RELATIVE = {False: math.log(2.0), True: math.log(4.0)}  # assumed; by whether the geometry is doubtful
_DEFAULT_COUNTS_AS = 2  # gauges; assumed
_MEASURED_COUNTS_AS = 10  # fewer do not fix a 90% quantile
_DEVIATIONS = 1.645  # that hold 90% of a normal error
_SAMPLES = 12  # points from each gauge; enough for a 90% quantile


def _quantile(errors: np.ndarray, independent: int) -> float:
    """The size that a further error stays within at the nominal rate."""
    return float(np.quantile(np.abs(errors), min(NOMINAL * (independent + 1) / independent, 1)))


def local_width(site: GaugeSite, curve: Curve, left_out_m: np.ndarray) -> float:
    """From a gauge's heights as predicted without them. NaN if they miss so far that the gauge tells nothing."""
    flowing = site.points.flow_cms > 0
    depth = curve.from_bed().stage_at(site.points.flow_cms[flowing])
    errors = (left_out_m - site.points.height_m)[flowing] / np.sqrt(depth + _SHALLOW_M)
    width = _quantile(errors, errors.size)
    return max(width, _LEAST_LOCAL) if width < _MOST_LOCAL else math.nan


def relative_errors(site: GaugeSite, zero_flow_m: float, curve: Curve) -> np.ndarray:
    """Of a curve made without the gauge, at points spread over its range so that every gauge counts alike."""
    flow = site.points.flow_cms
    chosen = np.searchsorted(flow, flow[-1] * (np.arange(0.5, _SAMPLES) / _SAMPLES) ** 2)
    observed = np.maximum(site.points.height_m[chosen] - zero_flow_m, 0)
    return np.log((observed + _SHALLOW_M) / (curve.from_bed().stage_at(flow[chosen]) + _SHALLOW_M))


def relative_widths(errors: np.ndarray, doubtful: np.ndarray, measured_width: float | None = None) -> np.ndarray:
    """For sound and for doubtful geometry, from each gauge's `relative_errors`.

    Few gauges lean on a default: the prior's `measured_width`, if it has one.
    """
    widths, counts_as = [], _DEFAULT_COUNTS_AS if measured_width is None else _MEASURED_COUNTS_AS
    for kind, default in _DEFAULT_RELATIVE.items():
        default += 0 if measured_width is None else measured_width - _DEFAULT_RELATIVE[False]
        count = int((doubtful == kind).sum())
        measured = _quantile(errors[doubtful == kind], count) if count else 0
        widths.append((count * measured + counts_as * default) / (count + counts_as))
    return np.maximum.accumulate(widths)


@dataclass(frozen=True)
class Band:
    """For each reach."""

    relative: np.ndarray
    local: np.ndarray  # NaN where no gauge's points were left out
    observed_to_m: np.ndarray  # the depth up to which `local` holds
    datum_se_m: np.ndarray  # of the height of HAND zero at a gauge; else 0

    @classmethod
    def of_one(cls, relative: float, local: float = math.nan, observed_to_m: float = math.nan) -> Self:
        return cls(
            relative=np.array([relative]),
            local=np.array([local]),
            observed_to_m=np.array([observed_to_m]),
            datum_se_m=np.zeros(1),
        )

    def depths_m(self, reaches: np.ndarray, depth_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The low and high ends, for depths above the bed of shape (reaches, any). Both rise with depth.

        The bed is uncertain too, so the low end starts under it.
        """
        factor = np.exp(self.relative[reaches, None])
        low = (depth_m + _SHALLOW_M) / factor - _SHALLOW_M
        high = (depth_m + _SHALLOW_M) * factor - _SHALLOW_M
        rows = np.flatnonzero(~np.isnan(self.local[reaches]))
        seen = np.minimum(depth_m[rows], self.observed_to_m[reaches[rows], None])
        beyond = depth_m[rows] - seen
        half_width = self.local[reaches[rows], None] * np.sqrt(np.maximum(seen, 0) + _SHALLOW_M)
        half_width = np.hypot(half_width, _DEVIATIONS * self.datum_se_m[reaches[rows], None])
        low[rows] = seen - half_width + beyond / factor[rows]
        high[rows] = seen + half_width + beyond * factor[rows]
        return low, high
