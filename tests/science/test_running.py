"""Against SciPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage, optimize

from handsrc.science import running

VALUES = arrays(float, st.integers(1, 40), elements=st.floats(-100, 100))
HALF = st.integers(0, 30)


@given(VALUES, HALF)
def test_the_filters(values, half):
    size = 2 * half + 1
    mirrored = np.lib.stride_tricks.sliding_window_view(np.pad(values, half, mode="symmetric"), size)
    np.testing.assert_allclose(running.running_mean(values, half), ndimage.uniform_filter1d(values, size), atol=1e-9)
    np.testing.assert_array_equal(running.running_max(values, half), ndimage.maximum_filter1d(values, size))
    np.testing.assert_array_equal(running.running_min(values, half), ndimage.minimum_filter1d(values, size))
    np.testing.assert_array_equal(running.running_median(values, half), np.median(mirrored, axis=1))


@given(st.integers(2, 40), HALF)
def test_a_mean_that_is_turned_at_the_ends_keeps_a_straight_line(count, half):
    straight, means = 3 + 0.5 * np.arange(count, dtype=float)[:, None], np.empty((count, 1))
    running.fill_means(straight, half, True, means)
    np.testing.assert_allclose(means, straight)


@given(VALUES, st.randoms())
def test_the_rising_fit(values, random):
    weights = np.array([random.uniform(0.1, 10) for _ in values])
    expected = optimize.isotonic_regression(values, weights=weights).x
    np.testing.assert_allclose(running.rising_fit(values, weights), expected, atol=1e-9)
