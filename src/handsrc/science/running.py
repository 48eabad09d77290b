"""Running filters and a rising fit, for values along a river.

SciPy has these, but takes half a second to import, and longer over each of a network's thousands of short calls than
the work itself takes. The tests hold them equal to SciPy's.
"""

import numpy as np

from handsrc.base.compiled import helper, kernel


def running_mean(values: np.ndarray, half: int) -> np.ndarray:
    """Down the first axis, over `half` places either way, mirrored at each end."""
    columns = np.ascontiguousarray(values, dtype=float).reshape(len(values), -1)
    means = np.empty(columns.shape)
    _running_mean(columns, half, means)
    return means.reshape(values.shape)


def running_max(values: np.ndarray, half: int) -> np.ndarray:
    """Over `half` places either way, as far as the ends."""
    highest = np.empty(values.size)
    _running_max(np.ascontiguousarray(values, dtype=float), half, highest)
    return highest


def running_min(values: np.ndarray, half: int) -> np.ndarray:
    """Over `half` places either way, as far as the ends."""
    return -running_max(-values, half)


def running_median(values: np.ndarray, half: int) -> np.ndarray:
    """Over `half` places either way, mirrored at each end."""
    places = (np.arange(values.size)[:, None] + np.arange(-half, half + 1)) % (2 * values.size)
    return np.sort(values[np.minimum(places, 2 * values.size - 1 - places)], axis=1)[:, half].copy()


def rising_fit(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The least-squares fit that never falls: isotonic regression."""
    fitted, weights = np.array(values, dtype=float), np.ones(values.size) if weights is None else weights.astype(float)
    _pool_violators(fitted, weights, np.empty(values.size, dtype=np.int64))
    return fitted


@helper
def _extended(values: np.ndarray, place: int, column: int, turned: bool) -> float:
    last = values.shape[0] - 1
    if 0 <= place <= last:
        return values[place, column]
    period = 2 * last if turned else 2 * last + 2
    within = place % period
    if not turned:
        return values[min(within, period - 1 - within), column]
    value = values[within, column] if within <= last else 2 * values[last, column] - values[period - within, column]
    return value + place // period * 2 * (values[last, column] - values[0, column])


@kernel
def _running_mean(values: np.ndarray, half: int, means: np.ndarray) -> int:
    """`fill_means`, for callers that are not kernels."""
    fill_means(values, half, False, means)
    return 0


@helper
def fill_means(values: np.ndarray, half: int, turned: bool, means: np.ndarray) -> None:
    """Fill `means`, which like `values` is (places, columns), as `running_mean` gives them.

    If `turned`, the values are not mirrored at each end but turned about it, which leaves a straight line as it is.
    """
    for column in range(values.shape[1]):
        total = 0.0
        for place in range(-2 * half, values.shape[0]):
            total += _extended(values, place + half, column, turned)
            if place >= 0:
                means[place, column] = total / (2 * half + 1)
                total -= _extended(values, place - half, column, turned)


@kernel
def _running_max(values: np.ndarray, half: int, highest: np.ndarray) -> int:
    """Fill `highest`, as `running_max` gives it. The window is searched again only when its highest drops out."""
    top = searched = 0
    for place in range(values.size):
        if top < place - half:
            top = searched = place - half
        while searched < min(place + half + 1, values.size):
            top, searched = searched if values[searched] >= values[top] else top, searched + 1
        highest[place] = values[top]
    return 0


@kernel
def _pool_violators(values: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> int:
    """Turn `values` into their `rising_fit` (Ayer et al. 1955). `weights` and `starts` are used up."""
    pools = 0
    for place in range(values.size):
        mean, weight, start = values[place], weights[place], place
        while pools and values[pools - 1] >= mean:
            pools -= 1
            weight, start = weight + weights[pools], starts[pools]
            mean += (values[pools] - mean) * weights[pools] / weight
        values[pools], weights[pools], starts[pools] = mean, weight, start
        pools += 1
    for place in range(values.size - 1, -1, -1):
        pools -= place < starts[pools - 1]
        values[place] = values[pools - 1]
    return 0
