"""A resistance law with its roughness."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from handsrc.base.errors import InputError, require_positive
from handsrc.science.curves.resistance import LAWS, STILL_N, equivalent_n, roughness_from_d84, velocity
from handsrc.science.roughness.at_gauge.line_search import fit_one

_SEARCHED = (1e-7, 1e3)


@dataclass(frozen=True)
class Law:
    name: str
    """"manning", "logarithmic" or "variable-power"."""
    roughness: float
    """n for Manning's law; the roughness height k, in metres, for the others."""
    standard_error: float = math.nan
    at_bound: bool = False
    """Whether no roughness could give the measured velocities."""

    def __post_init__(self) -> None:
        if self.name not in LAWS:
            raise InputError(f"unknown law {self.name!r}. Use one of {', '.join(LAWS)}.")
        require_positive(roughness=self.roughness)

    @classmethod
    def from_d84(cls, name: str, d84_m: float) -> Self:
        """From grain size: k is 3.5 D84 (logarithmic) or D84 (variable-power), and n is 0.049 D84^(1/6)."""
        return cls(name, roughness_from_d84(name, d84_m))

    @classmethod
    def fit(cls, name: str, radius_m: ArrayLike, slope: ArrayLike, velocity_ms: ArrayLike) -> Self:
        """From measurements: exactly through a single one, or with the least RMSE in velocity over several."""
        given = np.array(np.broadcast_arrays(radius_m, slope, velocity_ms), dtype=float).reshape(3, -1)
        if given.size == 0 or not (np.isfinite(given) & (given > 0)).all():
            raise InputError("each measurement needs a hydraulic radius, a slope and a velocity, all above zero.")
        value, error = fit_one(lambda value: cls(name, value).velocity(given[0], given[1]), given[2], _SEARCHED)
        return cls(name, value, error, value in _SEARCHED)

    def velocity(self, radius_m: ArrayLike, slope: ArrayLike) -> np.ndarray:
        """Mean velocity, m/s."""
        radius = np.maximum(np.asarray(radius_m, dtype=float), 0)
        return velocity(self.name, radius, np.asarray(slope, dtype=float), np.asarray(self.roughness))

    def manning_n(self, radius_m: ArrayLike) -> np.ndarray:
        """The equivalent n; NaN where nothing flows."""
        n = equivalent_n(self.name, np.asarray(radius_m, dtype=float), np.asarray(self.roughness))
        return np.where(n < STILL_N, n, np.nan)[()]
