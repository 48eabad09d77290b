"""Invert a rising function, for whole arrays at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike


def invert(rising: Callable[[np.ndarray], np.ndarray], values: ArrayLike) -> np.ndarray:
    """The x >= 0 at which `rising` gives each value, to the last bit, by bisection. NaN for a negative value."""
    wanted = np.asarray(values, dtype=float)
    low, high = np.zeros(wanted.shape), np.ones(wanted.shape)
    for _ in range(40):
        high = np.where(rising(high) < wanted, 2 * high, high)
    reachable = (wanted > 0) & (rising(high) >= wanted)
    for _ in range(100):
        middle = (low + high) / 2
        below = rising(middle) < wanted
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(reachable, high, np.where(wanted == 0, 0.0, np.nan))[()]
