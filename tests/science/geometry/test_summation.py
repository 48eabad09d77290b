from concurrent.futures import ThreadPoolExecutor

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from handsrc.science.geometry.summation import Summation
from support import brute_force

CODES = np.array([7, -3, 15000500028335, 0, 1031])
stage_lists = st.lists(st.integers(0, 4000), min_size=2, max_size=40, unique=True).map(lambda s: np.sort(s) / 1000)


def window(seed, stages):
    rng = np.random.default_rng(seed)
    hand = rng.uniform(0, 5, (12, 17))
    awkward = rng.choice([0, 5e-7, np.nan, -9999, -3.4e38, np.inf, *stages, *np.nextafter(stages, 0)], hand.shape)
    hand = np.where(rng.random(hand.shape) < 0.4, awkward, hand)
    slope = rng.choice([0, 0.1, 0.7, 3, -1, np.nan], hand.shape)
    return rng.choice([*CODES, 99, -1], hand.shape), hand, slope, rng.uniform(0.5, 1, 12)


def summed(stages, pieces, threads=1):
    summation = Summation(CODES, -1, stages, threads)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda piece: summation.add(summation.spans(piece[0]), *piece[1:], (0, 0)), pieces))
    return summation.finish(100.0)


@given(st.integers(0, 10**6), stage_lists)
def test_bins_equal_testing_every_cell_against_every_stage(seed, stages):
    codes, hand, slope, weights = piece = window(seed, stages)
    geometry = summed(stages, [piece])
    area = np.broadcast_to(100 * weights[:, None], hand.shape)
    for reach, code in enumerate(CODES):
        known = (codes == code) & (hand >= 0) & (slope >= 0)
        expected = brute_force(np.where(hand < 1e-6, 0, hand)[known], slope[known], area[known], stages)
        np.testing.assert_array_equal(geometry.sums[reach, :, 0], expected[:, 0])
        np.testing.assert_allclose(geometry.sums[reach], expected, rtol=1e-8, atol=1e-6)
    assert geometry.unmatched == [99]


@given(st.integers(0, 10**6), st.permutations(range(12)), st.integers(1, 6))
def test_the_order_of_cells_changes_no_bit(seed, order, threads):
    stages = np.arange(10) * 0.3048
    whole = window(seed, stages)
    rows = [tuple(values[row : row + 1] for values in whole) for row in order]
    np.testing.assert_array_equal(summed(stages, rows, threads).sums, summed(stages, [whole]).sums)


def test_threads_on_the_same_reaches_lose_nothing():
    stages = np.arange(10) * 0.3048
    piece = [np.tile(values, (20, 20) if values.ndim == 2 else 20) for values in window(1, stages)]
    np.testing.assert_array_equal(summed(stages, [piece] * 64, 8).sums, summed(stages, [piece] * 64).sums)
