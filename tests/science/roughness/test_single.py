import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from handsrc.science.curves.table import ReachSections
from handsrc.science.roughness.at_gauge.observations import (
    CannotFit,
    Observations,
    RatingPoints,
    points_to_fit,
    sample_rating,
)
from handsrc.science.roughness.at_gauge.scores import score
from handsrc.science.roughness.at_gauge.single import fit_single, least_squares_n
from handsrc.science.roughness.at_gauge.site import Curve, GaugedReach, GaugeSite

STAGES = np.arange(0, 10, 0.02)
DEPTHS = np.linspace(0.2, 3, 15)


def prepare(height, flow, kind="measurements", exponent=5 / 3):
    """On a reach whose flow is stage^exponent / n."""
    area = STAGES ** (0.6 * exponent)
    sums = np.column_stack([area, *np.ones((2, area.size)), area])
    reach = GaugedReach(ReachSections.of_one(STAGES, sums, 1, 1, 1e6), np.array([0.05]), (0.01, 0.4))
    observed = Observations(kind, np.asarray(height, dtype=float), np.asarray(flow, dtype=float))
    points, notes = points_to_fit(observed, STAGES, reach.unit_flow, None)
    return GaugeSite(reach, points), notes


def fit(*record):
    return fit_single(prepare(*record)[0])


@given(
    st.floats(0.012, 0.39),
    st.floats(-5, 3000),
    st.sampled_from([5 / 3, 8 / 3]),
    st.sampled_from(["rating", "measurements"]),
)
def test_n_and_datum_are_recovered_on_any_datum(n, zero, exponent, kind):
    result = fit(DEPTHS + zero, DEPTHS**exponent / n, kind, exponent)
    assert result.channel == pytest.approx(n, rel=1e-3)
    assert result.hand_zero_m == pytest.approx(zero, abs=1e-3)
    np.testing.assert_allclose(result.height_at(DEPTHS**exponent / n), DEPTHS + zero, atol=2e-3)
    assert not result.at_bound


def test_estimate_and_standard_error_are_those_of_nonlinear_least_squares():
    unit = DEPTHS ** (5 / 3)
    flow = unit / 0.08 + np.random.default_rng(0).normal(0, 0.2, unit.size)
    (n,), ((variance,),) = curve_fit(lambda k, n: k / n, unit, flow, p0=0.05, bounds=(0.01, 0.4))
    assert least_squares_n(unit, flow, (0.01, 0.4)) == pytest.approx((n, variance**0.5), rel=1e-5)


@pytest.mark.parametrize(("true", "bound"), [(0.004, 0.01), (0.9, 0.4)])
def test_bounds_hold_and_are_reported(true, bound):
    result = fit(DEPTHS, DEPTHS ** (5 / 3) / true)
    assert (result.channel, result.at_bound) == (bound, True)


def test_a_rating_is_sampled_at_25_even_flows():
    depth, flow, extra = sample_rating(np.array([0.1, 1, 4]), 3 * np.array([0.1, 1, 4]) ** 2)
    np.testing.assert_allclose(flow[~extra], np.linspace(0, 48, 25))
    np.testing.assert_allclose(depth, np.sqrt(flow / 3))


def test_a_ratings_own_zero_row_is_believed_unless_it_is_stray():
    flow = np.r_[0, DEPTHS**2.5]
    assert fit(np.r_[4, DEPTHS + 4], flow, "rating").hand_zero_m == 4
    assert fit(np.r_[0, DEPTHS + 4], flow, "rating").hand_zero_m == pytest.approx(4, abs=0.2)


def test_one_mistyped_low_stage_does_not_move_the_datum():
    site, notes = prepare(np.r_[-1.2, DEPTHS + 1.2], np.r_[0.5, DEPTHS ** (5 / 3) / 0.1])
    result = fit_single(site)
    assert result.hand_zero_m == pytest.approx(1.2, abs=1e-3)
    assert "typo" in notes[0]


def test_observations_above_the_table_are_left_out():
    depths = np.r_[DEPTHS, 14]
    site, notes = prepare(depths, depths ** (5 / 3) / 0.1)
    result = fit_single(site)
    assert result.channel == pytest.approx(0.1, rel=1e-3)
    assert notes == ["1 above the top stage left out"]


@pytest.mark.parametrize(
    ("height", "flow", "reason"),
    [([1, 2], [1, 2], "3 are needed"), ([1, 1, 1], [1, 2, 3], "one stage"), ([1, 2, 3], [3, 2, 1], "does not rise")],
)
def test_unusable_records(height, flow, reason):
    with pytest.raises(CannotFit, match=reason):
        fit(height, flow)


def test_scores_by_hand():
    points = RatingPoints(np.array([6.0, 7.0]), np.array([13.0, 16.0]), np.zeros(2, dtype=bool))
    scores = score(points, Curve(np.array([0.0, 10.0]), np.array([0.0, 100.0])), 5)
    assert scores.nrmse_pct == pytest.approx(100 * 12.5**0.5 / 14.5)
    assert scores.stage_rmse_m == pytest.approx(0.125**0.5)
