"""The two-exponent rating (equations 4 to 8), and the one-exponent rating of Mueses et al. (equation 2)."""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from handsrc.base.errors import InputError, require_positive
from handsrc.gisrating.coefficients import FLORIDA, Coefficients

DOUBTS = {
    "no_rating": "Drainage area, slope or width is missing or not above zero.",
    "not_rising": "The regressions give depths or flows out of order, so there is no rating.",
    "area_out_of_range": "Drainage area is outside the range that the coefficients came from.",
    "slope_out_of_range": "Slope is outside the range that the coefficients came from.",
}


def predict(
    area_km2: np.ndarray, slope: np.ndarray, width_m: np.ndarray, coefficients: Coefficients
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The values of each reach, NaN where it has none; and the mask of each doubt."""
    known = (area_km2 > 0) & (slope > 0) & (width_m > 0)
    area, slope, width = (np.where(known, values, np.nan) for values in (area_km2, slope, width_m))
    q50, q10, q1 = (coefficients.predict(name, area) for name in ("q50", "q10", "q1"))
    a10 = coefficients.predict("a10", area, np.sqrt(slope))
    d10 = coefficients.predict("d10", a10 / width)
    d50, d1 = (coefficients.predict(name, d10) for name in ("d50", "d1"))
    rising = (q50 < q10) & (q10 < q1) & (d50 < d10) & (d10 < d1)
    m1, m2 = (np.log(q / q10) / np.log(np.where(rising, d / d10, np.nan)) for q, d in ((q50, d50), (q1, d1)))
    values = {"q50_cms": q50, "q10_cms": q10, "q1_cms": q1, "a10_m2": a10, "d50_m": d50, "d10_m": d10, "d1_m": d1}
    ranges = ((area, coefficients.drainage_area_range_km2), (slope, coefficients.slope_range))
    outside = [(value < low) | (value > high) for value, (low, high) in ranges]
    return values | {"m1": m1, "m2": m2}, dict(zip(DOUBTS, [~known, known & ~rising, *outside], strict=True))


@dataclass(frozen=True)
class Rating:
    """Flow is q10 (depth / d10)^m, with m1 below d10 and m2 above. With m1 = m2 it is the Mueses rating."""

    q10_cms: float
    d10_m: float
    m1: float
    m2: float

    def __post_init__(self) -> None:
        require_positive(**vars(self))

    @classmethod
    def from_attributes(
        cls, drainage_area_km2: float, slope: float, width_m: float, coefficients: Coefficients = FLORIDA
    ) -> Self:
        """Issues a UserWarning outside the range that the coefficients came from."""
        values, doubts = predict(np.asarray(drainage_area_km2), np.asarray(slope), np.asarray(width_m), coefficients)
        for doubt in filter(doubts.__getitem__, doubts):
            if np.isnan(values["m1"]):
                raise InputError(DOUBTS[doubt])
            warnings.warn(DOUBTS[doubt], stacklevel=2)
        return cls(*(float(values[name]) for name in ("q10_cms", "d10_m", "m1", "m2")))

    def one_exponent(self, exponent: float | None = None) -> Self:
        """The Mueses rating. Its exponent is m1 unless given, since the paper finds the two nearly equal."""
        exponent = self.m1 if exponent is None else exponent
        return replace(self, m1=exponent, m2=exponent)

    def discharge(self, depth_m: ArrayLike) -> np.ndarray:
        """The flow, in m3/s, at each depth in metres."""
        ratio = np.maximum(np.asarray(depth_m, dtype=float), 0) / self.d10_m
        return self.q10_cms * ratio ** np.where(ratio < 1, self.m1, self.m2)

    def depth(self, discharge_cms: ArrayLike) -> np.ndarray:
        """The depth, in metres, at each flow in m3/s; NaN for a negative one."""
        ratio = np.asarray(discharge_cms, dtype=float) / self.q10_cms
        return self.d10_m * np.where(ratio >= 0, ratio, np.nan) ** (1 / np.where(ratio < 1, self.m1, self.m2))
