import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handsrc import InputError, gisrating
from handsrc.gisrating import Coefficients, Rating
from support import cli

REACHES = "COMID,TotDASqKM,SLOPE,LENGTHKM,width_m\n1,570,5.5e-4,2,20\n2,2,0.02,1,\n3,50,-9998,1,5\n"
TRUE = Coefficients(
    (1.0, -2.2),
    (0.9, -1.3),
    (0.75, -0.4),
    (0.6, -0.5, -1.0),
    (0.8, 0.1),
    (0.95, -0.4),
    (0.9, 0.25),
    (5, 3000),
    (1e-4, 1e-2),
)


def test_the_worked_values(work):
    reach = gisrating.rate_reaches(work.text("r.csv", REACHES)).iloc[0]
    assert reach[["q50_cms", "q10_cms", "q1_cms", "a10_m2"]].tolist() == pytest.approx(
        [1.26, 10.8, 33.6, 28.5], rel=0.003
    )
    d10 = 10**0.16 * (28.5 / 20) ** 0.84
    depths = [10**-0.34 * d10**0.99, d10, 10**0.21 * d10**0.86]
    assert Rating.from_attributes(570, 5.5e-4, 20).depth([1.26, 10.8, 33.6]) == pytest.approx(depths, rel=0.005)


@given(st.floats(4, 4727), st.floats(5.3e-6, 3.8e-3), st.floats(5, 100), st.floats(0, 10))
def test_depth_to_flow_to_depth(area, slope, width, depth):
    try:
        rating = Rating.from_attributes(area, slope, width)
    except InputError:  # a great flat river in a ditch, whose d1 comes out below its d10
        assert area / width > 20
        return
    assert rating.one_exponent().discharge(2 * rating.d10_m) == pytest.approx(rating.q10_cms * 2**rating.m1)
    if 1e-200 < rating.discharge(depth) < 1e200:
        assert rating.depth(rating.discharge(depth)) == pytest.approx(depth)


def test_outside_the_range_of_the_coefficients(work):
    with pytest.warns(UserWarning, match="Slope is outside"):
        Rating.from_attributes(570, 0.02, 20)
    flags = gisrating.rate_reaches(work.text("r.csv", REACHES), regional_width=True)["flags"]
    assert flags.tolist() == ["", "area_out_of_range;slope_out_of_range;regional_width", "no_rating"]


def test_exports(work):
    work.text("r.csv", REACHES)
    for form in ("csv", "hspf", "swmm"):
        result = cli(
            "gisrating", "build", "r.csv", "-f", form, "-o", form, "--width", 3, "--units", "si", cwd=work.folder
        )
        assert "1 reaches are flagged slope_out_of_range" in result.stderr
    rating, table = Rating.from_attributes(570, 5.5e-4, 20), pd.read_csv(work.folder / "csv").query("reach_id == 1")
    np.testing.assert_allclose(table.discharge_cms, rating.discharge(table.depth_m))
    rows = [line.split() for line in (work.folder / "hspf").read_text().splitlines() if "***" not in line][3:28]
    at_d10 = [rating.d10_m, 20 * 2000 / 1e4, 28.5 * 2000 / 1e6, rating.q10_cms]
    assert [float(value) for value in rows[11]] == pytest.approx(at_d10, rel=0.003)
    assert (work.folder / "swmm").read_text().count("RATING") == 2


def write_gauges(work, count, noise=0.0):
    """Gauges that obey TRUE: daily values as the USGS writes them, and one long table of measurements."""
    rng, sites, visits = np.random.default_rng(0), [], []
    for site in range(10_000_001, 10_000_001 + count):
        area, slope, width, zero = 10 ** rng.uniform([0.8, -4, 0.8, 0], [3.4, -2, 1.6, 2])
        q50, q10, q1 = (TRUE.predict(name, area) * rng.lognormal(0, noise) for name in ("q50", "q10", "q1"))
        a10 = TRUE.predict("a10", area, slope**0.5)
        d10 = TRUE.predict("d10", a10 / width) * rng.lognormal(0, noise)
        share, knots = np.linspace(0, 1, 401), [0, 0.5, 0.9, 0.99, 1]
        flow = np.interp(share, knots, [q50 / 9, q50, q10, q1, 2 * q1])
        depth = np.interp(share, knots, [0.02, TRUE.predict("d50", d10), d10, TRUE.predict("d1", d10), 4 * d10])
        rows = [f"USGS\t{site}\t{q / 0.3048**3}\t{(h + zero) / 0.3048}\n" for q, h in zip(flow, depth, strict=True)]
        header = "agency_cd\tsite_no\t1_00060_00003\t2_00065_00003\n5s\t15s\t14n\t14n\n"
        work.text(f"daily/{site}.rdb", header + "".join(rows) + f"USGS\t{site}\tIce\t3\n")
        sites.append(f"{site},{area},{slope}\n")
        visits.append(f"{site},{zero + 0.02},{q50 / 9},{0.02 * width},{width}\n")
        visits += [f"{site},{zero + d10},{q10 * f},{a10 * f**0.6},{width}\n" for f in (0.5, 1.1, 2)]
    work.text("sites.csv", "site_no,drainage_area_km2,slope\n" + "".join(sites) + "7,10,0.001\n")
    work.text("visits.csv", "site_no,stage_m,discharge_cms,area_m2,width_m\n" + "".join(visits))
    return [work.folder / name for name in ("sites.csv", "daily", "visits.csv")]


def test_a_refit_recovers_known_coefficients(work):
    sites, daily, visits = write_gauges(work, 15)
    options = [
        "--sites",
        sites,
        "--daily",
        daily,
        "--measurements",
        visits,
        "--gauge-table",
        "g.csv",
        "--plot",
        "p.png",
    ]
    result = cli("gisrating", "refit", *options, "-o", "mine.json", cwd=work.folder)
    assert "Fitted on 12 gauges, tested on 3" in result.stdout
    assert "refit 0.00 m" in result.stdout
    assert "gauge 7 was not used" in result.stderr
    loaded = Coefficients.load(work.folder / "mine.json")
    for name in ("q50", "q10", "q1", "a10", "d10", "d50", "d1"):
        assert getattr(loaded, name) == pytest.approx(getattr(TRUE, name), abs=1e-6)


def test_a_refit_on_noisy_gauges_beats_the_wrong_regions_coefficients(work):
    result = gisrating.refit(gisrating.read_gauges(*write_gauges(work, 60, noise=0.1)))
    assert result.coefficients.q10 == pytest.approx(TRUE.q10, abs=0.06)
    assert 0.9 < result.r2.test["q10"] < 1
    assert 0 < result.depth_rmse_m["refit"] < result.depth_rmse_m["florida"]


def test_too_few_gauges_and_damaged_coefficients(work):
    with pytest.raises(InputError, match="4 gauges are usable"):
        gisrating.refit(gisrating.read_gauges(*write_gauges(work, 4)))
    with pytest.raises(InputError, match=r"q50 is \[1\.0\]"):
        Coefficients.load(work.text("c.json", TRUE.to_json().replace("1.0, -2.2", "1.0")))


def test_effective_depth():
    assert gisrating.effective_depth([10.2, 11], 10.2, 0.15) == pytest.approx([0.15, 0.95])


def test_usgs_measurements_that_are_rejected_braided_or_numbered_alike(work):
    sites, daily, visits = write_gauges(work, 1)
    clean, rows = gisrating.read_gauges(sites, daily, visits), pd.read_csv(visits)
    halves = rows.assign(area_m2=rows.area_m2 / 2, width_m=rows.width_m / 2, measurement_nu=1, q_meas_used_fg="Yes")
    halves = halves.assign(measurement_dt=[f"2020-01-0{day}" for day in range(1, 5)], chan_nu=1)
    wrong = halves[:1].assign(stage_m=-9, discharge_cms=1e-9, measurement_nu=2, q_meas_used_fg="No")
    pd.concat([halves, halves.assign(chan_nu=2), wrong]).to_csv(visits, index=False)
    pd.testing.assert_frame_equal(gisrating.read_gauges(sites, daily, visits), clean)


def test_a_slope_in_degrees(work):
    reaches = gisrating.rate_reaches(work.text("r.csv", "id,totdasqkm,slope_deg,width_m\n1,50,45,5"))
    assert reaches.slope[0] == pytest.approx(1)
