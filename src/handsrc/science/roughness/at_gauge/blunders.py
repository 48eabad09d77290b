"""High-water marks that disagree with the others of their flood."""

import numpy as np

SURFACE_ERROR_M = 0.1  # by which the best one-dimensional surface misses a faultless mark
_FEWEST = 4  # for a majority
_DEVIATIONS, _LEAST_M = 3.5, 0.6
_LIKE_FLOW = 1.5  # floods within this factor have about the same error


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def find_blunders(miss_m: np.ndarray, error_m: np.ndarray, flow_cms: np.ndarray) -> np.ndarray:
    """The mask of the marks whose miss of an uncalibrated surface is far from the others', by those others' scatter."""
    blunder, weights = np.zeros(miss_m.size, dtype=bool), 1 / (error_m**2 + SURFACE_ERROR_M**2)
    size = (np.log(flow_cms) / np.log(_LIKE_FLOW)).round(1)
    for own in np.unique(size):
        if (alike := np.abs(size - own) <= 1).sum() >= _FEWEST:
            off_m = np.abs(miss_m - weighted_median(miss_m[alike], weights[alike]))
            deviation_m = 1.48 * weighted_median(off_m[alike], weights[alike])
            blunder |= (size == own) & (off_m > max(_DEVIATIONS * deviation_m, _LEAST_M))
    return blunder
