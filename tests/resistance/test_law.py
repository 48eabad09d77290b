import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handsrc import InputError, resistance
from handsrc.resistance import CrossSection, Law
from support import assert_rising, cli, flags_of, sums_of

names = st.sampled_from(["manning", "logarithmic", "variable-power"])
SHEAR = (9.81 * 0.5 * 0.01) ** 0.5


def test_the_laws_by_hand():
    assert Law.from_d84("logarithmic", 0.1).velocity(0.5, 0.01) == pytest.approx(np.log(6.1 / 0.35) / 0.4 * SHEAR)
    assert Law.from_d84("variable-power", 0.5).velocity(0.5, 0.01) == pytest.approx(16.25 / 48.5**0.5 * SHEAR)
    assert Law("logarithmic", 1).velocity([0, 0.08], 0.01).tolist() == [0, 0]
    assert Law("manning", 0.04).manning_n(3) == pytest.approx(0.04)


def test_the_variable_power_law_has_its_two_limits():
    assert Law("variable-power", 0.5e-6).velocity(0.5, 0.01) == pytest.approx(6.5 * 10 * SHEAR, rel=1e-6)
    assert Law("variable-power", 500).velocity(0.5, 0.01) == pytest.approx(2.5e-3 * SHEAR, rel=1e-5)


@given(names, st.floats(0.01, 0.9), st.lists(st.floats(0.1, 5), min_size=1, max_size=5))
def test_roughness_comes_back_from_one_measurement_or_many(name, roughness, radii):
    fitted = Law.fit(name, radii, 0.01, Law(name, roughness).velocity(radii, 0.01))
    assert fitted.roughness == pytest.approx(roughness, rel=1e-5)


def test_a_trapezoid_and_the_walls_above_it():
    section = CrossSection([0, 4, 10, 14], [102, 100, 100, 102])
    area, radius, width = section.geometry([1, 3])
    np.testing.assert_allclose([area, area / radius, width], [[8, 34], [6 + 2 * 5**0.5, 8 + 4 * 5**0.5], [10, 14]])
    assert CrossSection([0, 0, 5, 5], [3, 0, 0, 3]).geometry(2) == CrossSection.rectangle(5).geometry(2)
    with pytest.raises(InputError, match="turn back at point 3"):
        CrossSection([0, 4, 3, 9], [1, 0, 0, 1])


@given(names, st.lists(st.floats(0, 3), min_size=2, max_size=8), st.floats(0.01, 300))
def test_depth_from_flow_carries_that_flow_and_no_lower_depth_does(name, elevations, flow):
    section, law = CrossSection(7.0 * np.arange(len(elevations)), np.round(elevations, 2)), Law(name, 0.1)
    depth = section.depth(law, 0.01, flow)
    assert section.discharge(law, 0.01, depth) == pytest.approx(flow, rel=1e-6)
    assert (section.discharge(law, 0.01, np.linspace(0, 0.99 * depth)) < flow).all()


def test_the_true_law_wins_a_comparison():
    radius = np.linspace(0.1, 1, 12)
    site = pd.DataFrame({"site": "a", "radius_m": radius, "slope": 0.02, "discharge_cms": radius, "d84_m": 0.3})
    results = resistance.compare(site.assign(velocity_ms=Law("variable-power", 0.3).velocity(radius, 0.02)))
    assert len(results) == 3 * 5
    assert ((results.rmse_ms < 1e-6) == (results.law == "variable-power")).all()


def test_coarse_bed_streams(shared):
    results = resistance.compare(resistance.read_measurements(shared / "coarse-bed" / "measurements.csv"))
    medians = results.pivot_table("rmse_ms", "law", "calibration", aggfunc="median")
    assert results.site.nunique() == 106
    expected = [[0.193, 0.159], [0.169, 0.150], [0.184, 0.156]]  # as docs/reference/resistance.md gives them
    np.testing.assert_allclose(medians[["median", "all"]], expected, atol=6e-4)


def test_the_command_calibrates_on_one_gauging_at_a_surveyed_section(work):
    section, law = CrossSection([0, 4, 10, 14], [102, 100, 100, 102]), Law("logarithmic", 0.4)
    work.text("section.csv", "station_m,elevation_m\n0,102\n4,100\n10,100\n14,102")
    work.text("gauging.csv", f"stage_m,discharge_cms\n100.6,{section.discharge(law, 0.01, 0.6)}")
    options = "--section section.csv --measurements gauging.csv --slope 0.01 --law logarithmic --depth 1.5 --flow 9"
    result = cli("resistance", "table", *options.split(), "-o", "t.csv", "--plot", "p.png", cwd=work.folder)
    assert (result.returncode, result.stderr) == (0, "logarithmic: k (m) = 0.4\n")
    table = pd.read_csv(work.folder / "t.csv")
    np.testing.assert_allclose(table.discharge_cms, [section.discharge(law, 0.01, 1.5), 9], rtol=1e-6)
    assert (work.folder / "p.png").stat().st_size > 10_000


def law_flow(law, sums):
    area, radius = sums[:, 3] / 300, sums[:, 3] / sums[:, 2]
    return area * law.velocity(radius, 0.001), radius


@pytest.mark.parametrize("name", ["logarithmic", "variable-power"])
def test_a_regions_tables_follow_the_law_and_its_gauges_find_k(valley, name):
    sections = {"roughness": {"law": name, "d84_m": 0.1}, "stages": {"step": 0.25, "max": 4}}
    run = valley.build(**sections)
    flow, radius = law_flow(Law.from_d84(name, 0.1), sums_of(run, 1))
    np.testing.assert_allclose(run.tables.discharge_cms[0], flow)
    np.testing.assert_allclose(run.tables.manning_n[0, 1:], Law.from_d84(name, 0.1).manning_n(radius[1:]))

    rows = zip(run.tables.stage_m.values[1:] + 7, law_flow(Law(name, 0.8), sums_of(run, 2))[0][1:], strict=True)
    valley.text("flows.csv", "stage_m,flow_cms\n" + "".join(f"{h},{q}\n" for h, q in rows))
    valley.text("sites.csv", "site_no,reach_id\n5,2")
    run = valley.build(gauges={"sites": "sites.csv", "observations": "flows.csv"}, **sections)
    assert (run.gauges.k_m[0], run.gauges.hand_zero_stage_m[0]) == pytest.approx((0.8, 7), rel=0.01)
    assert Law.from_d84(name, 0.1).roughness < run.reaches.k_m[0] < 0.8  # partly learned from its neighbour
    assert_rising(run)


def test_water_below_the_roughness_height_is_flagged_and_k_defaults_from_n(valley):
    run = valley.build(roughness={"law": "logarithmic", "k_m": 9})
    assert flags_of(run)[1] == {"dry_low_stages"}
    assert_rising(run)
    assert valley.build(roughness={"law": "variable-power", "prior": 0.07}).reaches.manning_n[0] == pytest.approx(0.07)


def test_a_survey_in_map_coordinates_and_a_gauging_with_extra_columns(work):
    section = resistance.read_section(work.text("s.csv", "x_m,y_m,z_m\n0,0,101\n3,4,100\n6,8,101"))
    assert section.station_m.tolist() == [0, 5, 10]
    gauging = work.text("m.csv", "stage_m,discharge_cms,mean_depth_m,area_m2\n100.6,4,0.3,5")
    measured = resistance.read_measurements(gauging, section=section, slope=0.01)
    law = Law.fit("variable-power", measured.radius_m, measured.slope, measured.velocity_ms)
    assert section.discharge(law, 0.01, 0.6) == pytest.approx(4)


def test_usgs_measurements(shared):
    measured = resistance.read_measurements(shared / "usgs" / "01541200.measurements_expanded.rdb", slope=0.001)
    assert measured[["radius_m", "velocity_ms"]].values.tolist() == [
        pytest.approx([1610 / 218 * 0.3048, 4.19 * 0.3048])
    ]
