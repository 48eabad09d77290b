"""The mean land-cover n of the wet cells, summed by the kernel that sums bed area."""

import numpy as np

from handsrc.science.geometry.sums import BED, SURFACE


def as_slope(n: np.ndarray) -> np.ndarray:
    """The slope at which a cell's bed area is 1 + n times its own."""
    return np.sqrt(n * (n + 2))


def mean_n(sums: np.ndarray, wet_m2: np.ndarray) -> np.ndarray:
    """(reaches, stages), from sums made with `as_slope`. Dry stages take the first wet one's.

    NaN for a reach with a class on under half of `wet_m2`, its flooded area at the top stage.
    """
    surface = sums[..., SURFACE]
    n = np.divide(sums[..., BED], surface, out=np.full(surface.shape, np.nan), where=surface > 0) - 1
    first = n[np.arange(len(n)), (surface > 0).argmax(axis=1)]
    n = np.where(surface > 0, n, first[:, None]).round(8)
    n[surface[:, -1] < wet_m2 / 2] = np.nan
    return n
