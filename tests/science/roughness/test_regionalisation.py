"""What ungauged reaches learn, and every reach's band."""

import numpy as np
import pandas as pd
import pytest

import handsrc
from benchmarks.generators.gauged_rivers import write_region
from support import COLUMNS, PROFILE, valley_flow

COUNT, ROWS = 30, 100  # reaches of 1 km; the last has no link to the others
DEPTHS = np.linspace(0.2, 2.5, 24)


def chain(work, gauges, slopes=None, areas=None, lake=None, **roughness):
    hand = np.tile(PROFILE, (COUNT * ROWS, 1))
    reach = np.arange(1, COUNT + 1)
    work.write_rasters(
        hand, np.full_like(hand, 0.025), np.repeat(reach, ROWS * COLUMNS).reshape(hand.shape).astype("i4")
    )
    table = {
        "reach_id": reach,
        "length_m": 1000,
        "to": np.where(reach < COUNT - 1, reach + 1, 0),
        "lake": reach == lake,
    }
    table |= {"slope": [(slopes or {}).get(r, 0.001) for r in reach], "totdasqkm": 50 if areas is None else areas}
    pd.DataFrame(table).to_csv(work.folder / "reaches.csv", index=False)
    work.text("sites.csv", "site_no,reach_id\n" + "".join(f"{r},{r}\n" for r in gauges))
    frames = [pd.DataFrame({"site": r, "stage_m": DEPTHS, "q_cms": valley_flow(DEPTHS, n)}) for r, n in gauges.items()]
    pd.concat(frames).assign(date="2020-01-01").to_csv(work.folder / "all.csv", index=False)
    sections = {"gauges": {"sites": "sites.csv", "observations": "all.csv"}, "stages": {"step": 0.1, "max": 6}}
    return work.build(**sections, roughness=roughness)


def by_reach(run):
    return run.reaches.set_index("reach_id")


def test_a_gauge_fades_with_distance_into_the_prior(work):
    reaches = by_reach(chain(work, {5: 0.15}))
    weight = np.exp(-(((reaches.index[:20] - 5) / 10) ** 2))
    np.testing.assert_allclose(reaches.manning_n[:20], 0.05 * (reaches.manning_n[5] / 0.05) ** weight)
    np.testing.assert_allclose(reaches.gauge_weight[:20], weight)
    assert reaches.roughness_source[[4, 5, 6, 29, 30]].tolist() == ["network", "gauge", "network", "prior", "prior"]
    assert (reaches.site_no[6], reaches.manning_n[30]) == ("5", 0.05)


def test_it_fades_with_drainage_area_and_stops_at_a_lake(work):
    reaches = by_reach(chain(work, {5: 0.15}, areas=np.where(np.arange(COUNT) < 3, 2, 50), lake=8))
    assert reaches.roughness_source[[3, 4, 7, 8, 9]].tolist() == ["prior", "network", "network", "prior", "prior"]


def test_curves_do_not_jump_at_a_gauge_whatever_others_lie_near(work):
    flow = chain(work, {8: 0.03, 16: 0.2}).tables.discharge_cms.sel(stage_m=2.0)
    for gauge in (8, 16):
        np.testing.assert_allclose(flow.sel(reach_id=[gauge - 1, gauge + 1]), flow.sel(reach_id=gauge), rtol=0.06)


def test_the_region_comes_before_the_prior(work):
    reaches = by_reach(chain(work, {1: 0.08, 2: 0.1, 3: 0.14}))
    assert reaches.roughness_source[30] == "region"
    assert reaches.manning_n[30] == pytest.approx(reaches.manning_n[2])


@pytest.mark.parametrize(
    ("n", "slopes", "why"), [(0.9, {}, "n_at_bound"), (0.1, {5: -9998}, "slope_from_neighbours")], ids=["bound", "flag"]
)
def test_a_doubtful_gauge_keeps_its_errors_to_itself(work, n, slopes, why):
    run = chain(work, {5: n}, slopes, calibration="single")
    assert run.gauges.not_spread[0] == why
    assert (by_reach(run).manning_n.drop(5) == 0.05).all()


def test_spreading_can_be_turned_off(work):
    assert set(chain(work, {1: 0.08, 2: 0.1, 3: 0.14}, spread=False).reaches.roughness_source) == {"gauge", "prior"}


def test_the_band_is_narrow_at_a_gauge_and_wide_beyond_it(work):
    run = chain(work, {5: 0.1})
    tables = run.tables
    assert ((tables.stage_low_m < tables.stage_m) & (tables.stage_m < tables.stage_high_m)).all()
    assert all((tables[end].diff("stage_m") > 0).all() for end in ("stage_low_m", "stage_high_m"))
    width = tables.stage_high_m - tables.stage_low_m
    assert width.sel(reach_id=5, stage_m=2.0) < 0.1 < 1 < width.sel(reach_id=30, stage_m=2.0)
    assert width.sel(reach_id=5, stage_m=5.0) > 1
    assert by_reach(run).band_source[[5, 30]].tolist() == ["gauge", "region"]


def test_maps_can_use_either_end_of_the_band(valley):
    run = valley.build()
    row = run.tables.sel(reach_id=1).isel(stage_m=5)
    for band in ("low", "high"):
        stages = handsrc.map_flood(run, flows={1: float(row.discharge_cms), 2: 0, 3: 1e9}, band=band).stages
        assert stages.stage_m.tolist() == [row[f"stage_{band}_m"], 0, run.tables[f"stage_{band}_m"][2, -1]]
    assert set(run.reaches.band_source) == {"default"}
    with pytest.raises(handsrc.InputError, match="no band"):
        handsrc.map_flood(run, stage=1.0, band="high")


def test_the_band_covers_new_measurements_at_about_its_nominal_rate(work):
    region = write_region(work.folder, 20)
    left_out = {}
    for path in (work.folder / "records").iterdir():
        record = pd.read_csv(path)
        record[::2].to_csv(path, index=False)
        left_out[path.stem] = record[1:-1:2]
    run, covered = handsrc.build_tables(region, work.out), []
    for gauge in run.gauges.itertuples():
        table, points = run.tables.sel(reach_id=gauge.reach_id).dropna("stage_m"), left_out[gauge.site_no]
        low, high = (
            np.interp(points.flow_cms, table.discharge_cms, table[f"stage_{end}_m"]) for end in ("low", "high")
        )
        covered += list((points.stage_m - gauge.hand_zero_stage_m).between(low, high))
    assert 0.86 < np.mean(covered) < 0.98  # it also allows for the datum, which gauge heights do not test


def test_a_reach_of_unknown_size_gets_no_channel_from_the_region(work):
    region = write_region(work.folder, 8, points=16) | {"roughness": {"calibration": "channel"}}
    table = pd.read_csv(work.folder / "reaches.csv").drop(columns="tocomid")
    table.assign(totdasqkm=table.totdasqkm.where(table.comid < 8)).to_csv(work.folder / "reaches.csv", index=False)
    for site in (10_000_007, 10_000_008):
        (work.folder / "records" / f"{site}.csv").unlink()
    run = handsrc.build_tables(region, work.out)
    assert (run.reaches.channel_depth_m[6] > 0, run.reaches.channel_depth_m[7]) == (True, 0)
    assert "1 reaches have no drainage area" in run.warnings[0]


def test_learning_keeps_to_the_bounds(work):
    work.text("n.csv", "id,n\n" + "".join(f"{reach},{0.03 if reach < 4 else 0.3}\n" for reach in range(1, COUNT + 1)))
    assert by_reach(chain(work, dict.fromkeys((1, 2, 3), 0.12), prior="n.csv")).manning_n[30] == 0.4
