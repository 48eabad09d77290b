from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.optimize import curve_fit

from handsrc import InputError
from handsrc import doublemanning as dm

TRUE = dm.DoubleManning(0.04, 30, 1.8, 101.3, 2.2, 25, 1e-3)
STAGE = TRUE.offset_m + np.linspace(0.2, 4.5, 60)
FLOW = TRUE.discharge(STAGE)
KNOWN = {"slope": 1e-3, "width_m": 25}

RIVERS = {
    "minnesota": {
        "width_m": 100,
        "slope": 1e-4,
        "n": (0.025, 0.06),
        "exponent": (1, 4),
        "offset_m": (-1, 1),
        "bank_height_m": (4, 10),
    },
    "cannon": {
        "width_m": 45,
        "slope": 9e-4,
        "n": (0.02, 0.055),
        "exponent": (5 / 3, 5),
        "offset_m": (-2, 2),
        "bank_height_m": (1.84, 2.49),
    },
    "la-dormida": {
        "width_m": 2.6,
        "slope": 0.0788,
        "n": (0.03, 0.05),
        "k": (11.428, 11.43),
        "exponent": 5 / 3,
        "offset_m": (0, 0.25),
        "bank_height_m": 0.7,
    },
}


@pytest.mark.parametrize(
    ("river", "form", "expected"),
    [
        ("minnesota", "published", (0.03384, 138.3, 1.617, 0.4705, 5.796, 44.58)),
        ("minnesota", "equation6", (0.03765, 180.0, 1.479, 0.4018, 6.093, 44.51)),
        ("cannon", "published", (0.02515, 39.70, 5 / 3, 0.6672, 2.116, 8.470)),
        ("cannon", "equation6", (0.02740, 40.62, 5 / 3, 0.6465, 2.208, 8.450)),
        ("la-dormida", "published", (0.03754, 11.43, 5 / 3, 0.0622, 0.7, 0.0245)),
        ("la-dormida", "equation6", (0.04906, 11.43, 5 / 3, 0.0473, 0.7, 0.0227)),
    ],
)
def test_the_papers_three_rivers(shared, river, form, expected):
    stage, flow, _ = dm.read_measurements(shared / "stations" / f"{river}.tsv", us_units=river != "la-dormida")
    result = dm.fit(stage, flow, form=form, **RIVERS[river])
    assert (*astuple(result.rating)[:5], result.rmse_cms) == pytest.approx(expected, rel=0.005)


def test_a_file_from_the_original_tool_keeps_its_meaning(shared):
    rating = dm.load(shared / "stations" / "cannon-published-parameters.csv")
    stage, flow, _ = dm.read_measurements(shared / "stations" / "cannon.tsv", us_units=True)
    assert np.sqrt(np.mean((rating.discharge(stage) - flow) ** 2)) == pytest.approx(8.4767, rel=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_any_rating_is_found_without_a_starting_point(seed):
    rng = np.random.default_rng(seed)
    true = dm.DoubleManning(*rng.uniform([0.02, 5, 1.3, -3, 0.8, 4, 1e-4], [0.1, 200, 3, 900, 5, 150, 5e-3]).tolist())
    stage = true.offset_m + true.bank_height_m * np.linspace(0.1, rng.uniform(1.4, 4), 50)
    result = dm.fit(stage, true.discharge(stage), slope=true.slope, width_m=true.width_m)
    assert astuple(result.rating)[:7] == pytest.approx(astuple(true)[:7], rel=1e-4)


def test_width_from_a_known_depth():
    assert dm.fit(STAGE, FLOW, slope=1e-3, bank_height_m=2.2, n=0.04).rating.width_m == pytest.approx(25)


@pytest.mark.parametrize("weighted", [False, True])
def test_standard_errors_are_those_of_curve_fit(weighted):
    sigma = 0.03 * FLOW if weighted else np.ones(FLOW.size)
    flow = FLOW + sigma * np.random.default_rng(1).standard_normal(FLOW.size)
    result = dm.fit(STAGE, flow, sigma_cms=sigma if weighted else None, **KNOWN)
    best, covariance = curve_fit(
        lambda stage, *p: dm.DoubleManning(*p, 25, 1e-3).discharge(stage), STAGE, flow, astuple(TRUE)[:5], sigma
    )
    assert astuple(result.rating)[:5] == pytest.approx(best, rel=1e-4)
    chi_squared = np.sum(((result.rating.discharge(STAGE) - flow) / sigma) ** 2) / 55
    covariance /= min(chi_squared, 1) if weighted else 1
    assert list(result.standard_errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)
    assert result.undetermined == result.at_bound == ()


def test_the_band_holds_new_measurements_at_its_stated_rate():
    rng, inside = np.random.default_rng(2), []
    for _ in range(8):
        flow = FLOW * rng.normal(1, 0.05, FLOW.size)
        low, high = dm.fit(STAGE, flow, sigma_cms=0.05 * flow, **KNOWN).band(STAGE, 0.9)
        new = FLOW * rng.normal(1, 0.05, (50, FLOW.size))
        inside.append(((low < new) & (new < high)).mean())
    assert np.mean(inside) == pytest.approx(0.9, abs=0.04)


def test_what_the_data_cannot_fix_is_named():
    low = FLOW[:20] + np.random.default_rng(3).normal(0, 0.05, 20)
    in_bank = dm.fit(STAGE[:20], low, bank_height_m=2.2, **KNOWN)
    assert in_bank.undetermined == ("k", "exponent")
    assert in_bank.band(STAGE[-1])[1] > 10 * FLOW[-1]
    assert {"n", "slope"} <= set(dm.fit(STAGE, FLOW, slope=None, width_m=25).undetermined)
    assert dm.fit(STAGE, FLOW, n=(0.05, 0.06), **KNOWN).at_bound == ("n",)
    assert len(dm.fit(STAGE[:2], FLOW[:2], **KNOWN).undetermined) == 5


def test_everything_fixed_only_scores():
    fixed = {name: value for name, value in vars(replace(TRUE, n=0.08)).items() if name != "k"}
    result = dm.fit(STAGE[:20], FLOW[:20], k=30, **fixed)
    assert result.rmse_cms == pytest.approx(np.sqrt(np.mean(FLOW[:20] ** 2)) / 2)


def test_a_power_law():
    result = dm.fit_power_law(STAGE, 7 * (STAGE - 101) ** 2.3)
    assert astuple(result.rating) == pytest.approx((7, 2.3, 101))
    assert dm.fit_power_law(STAGE, FLOW).rmse_cms > 1 > dm.fit(STAGE, FLOW, **KNOWN).rmse_cms


@pytest.mark.parametrize(
    "wrong", [{"n": (0.06, 0.03)}, {"n": -1}, {"n": 0}, {"sigma_cms": np.zeros(60)}, {"form": "new"}]
)
def test_mistakes(wrong):
    with pytest.raises(InputError):
        dm.fit(STAGE, FLOW, **KNOWN | wrong)


def test_stated_uncertainty_is_a_floor_on_the_errors():
    fixed = {name: value for name, value in vars(TRUE).items() if name != "n"}
    result = dm.fit(STAGE[:4], FLOW[:4], sigma_cms=0.5 * FLOW[:4], **fixed)
    assert result.standard_errors["n"] == pytest.approx(0.04 * 0.5 / 4**0.5, rel=1e-4)


@pytest.mark.parametrize("seed", range(4, 7))
def test_the_band_is_wide_where_a_few_points_over_the_bank_decide(seed):
    low = FLOW[:26] * np.random.default_rng(seed).normal(1, 0.03, 26)
    result = dm.fit(STAGE[:26], low, **KNOWN)
    (below,), (above,) = result.band(STAGE[-1])
    assert not np.isinf(result.standard_errors["k"]) or below < FLOW[-1] < above


def test_grain_size_in_millimetres_is_refused():
    with pytest.raises(InputError, match="metres"):
        dm.n_from_d84(180)
