import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from handsrc.science.flood.lookup import same_river, stage_at_flow

steps = st.lists(st.floats(0.01, 100), min_size=1, max_size=12)


@given(steps, st.floats(0, 1), st.integers(0, 3))
def test_it_inverts_the_table_and_rows_exactly(rises, share, absent):
    curve = np.r_[0, np.cumsum(rises)]
    stages = 0.3048 * np.arange(-absent, curve.size)
    flows = np.r_[curve, share * curve[-1]]
    found = stage_at_flow(flows, stages, np.tile(np.r_[[np.nan] * absent, curve], (flows.size, 1)))
    np.testing.assert_array_equal(found[:-1], stages[absent:])
    np.testing.assert_allclose(found[-1], np.interp(flows[-1], curve, stages[absent:]), atol=1e-12)


def test_a_gauges_river_stops_at_big_confluences_and_leaves_out_tributaries():
    downstream = np.array([1, 3, 3, 4, 6, 6, -1])
    area = np.array([50, 90, 8, 100, 120, 110, 230.0])
    assert same_river(3, downstream, area, 1.5).tolist() == [1, 3, 4]
    assert same_river(3, downstream, area * np.nan, 1.5).tolist() == [3]
