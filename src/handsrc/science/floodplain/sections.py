"""From the binned cells of slices to the average sections of slices and reaches."""

import numpy as np

from handsrc.science.floodplain.slices import open_lengths_m
from handsrc.science.geometry.kernel import accumulate
from handsrc.science.geometry.sums import VOLUME
from handsrc.science.rivers.river import River


def slice_sections(
    river: River, edges_m: np.ndarray, bins: np.ndarray, stages_m: np.ndarray, cell_area_m2: float
) -> np.ndarray:
    """(slices, stages, 4) sums for each metre of river. `bins` is used up.

    A slice that is under a bridge or off the DEM has the section of the nearest whole one.
    """
    accumulate(bins, stages_m, cell_area_m2)
    open_m = open_lengths_m(river, edges_m)
    whole = (open_m > 0) & (bins[:, -1, VOLUME] > 0)
    if not whole.any():
        return np.zeros_like(bins)
    bins[whole] /= open_m[whole, None, None]
    middles_m = (edges_m[1:] + edges_m[:-1]) / 2
    donors = np.flatnonzero(whole)
    return bins[donors[np.interp(middles_m, middles_m[donors], np.arange(donors.size)).round().astype(int)]]
