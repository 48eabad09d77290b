"""Channels whose curves are known in closed form."""

import numpy as np
import pytest
from rasterio.transform import from_origin

from support import NORTH, WEST, assert_rising, flags_of

LENGTH, S, N = 400, 0.001, 0.06


@pytest.fixture
def channel(work):
    def build(profile, ground_slope=0.0, **stages):
        """A straight reach on 1 m cells."""
        hand = np.tile(np.asarray(profile, dtype=float), (LENGTH, 1))
        grid = from_origin(WEST, NORTH, 1, 1)
        work.write_rasters(hand, np.full_like(hand, ground_slope), np.ones(hand.shape, np.int32), transform=grid)
        work.text("reaches.csv", f"id,length_m,slope\n1,{LENGTH},{S}\n")
        run = work.build(stages=stages, roughness={"prior": N})
        assert_rising(run)
        return run.tables.stage_m.values, run.tables.sel(reach_id=1), flags_of(run)[1]

    return build


def manning(area, perimeter):
    return area ** (5 / 3) / perimeter ** (2 / 3) * S**0.5 / N


def test_rectangle(channel):
    h, table, flags = channel([99] + [0] * 20 + [99])
    np.testing.assert_allclose(table.discharge_cms, manning(20 * h, 20), rtol=1e-12)
    np.testing.assert_allclose(table.hydraulic_radius_m, h, rtol=1e-12)
    assert (table.top_width_m == 20).all()
    assert (h.size, h[-1], flags) == (84, 25.2984, set())


def test_v_shape(channel):
    """At stages on cell edges, summing cell centres integrates a straight bank exactly."""
    h, table, flags = channel(0.1 * np.abs(np.arange(-60, 60) + 0.5), 0.1, step=0.5, max=5)
    area, perimeter = h**2 / 0.1, 2 * h / 0.1 * np.hypot(1, 0.1)
    np.testing.assert_allclose(table.flow_area_m2, area, rtol=1e-8)
    np.testing.assert_allclose(table.wetted_perimeter_m, perimeter, rtol=1e-8)
    np.testing.assert_allclose(table.discharge_cms[1:], manning(area[1:], perimeter[1:]), rtol=1e-8)
    assert flags == set()


def test_compound(channel):
    h, table, flags = channel([2] * 15 + [0] * 20 + [2] * 15, values=[0, 0.5, 1.7, 2, 3, 4.5])
    area, perimeter = 20 * h + 30 * np.maximum(h - 2, 0), np.where(h > 2, 50, 20)
    np.testing.assert_allclose(table.discharge_cms, manning(area, perimeter), rtol=1e-12)
    assert flags == set()


@pytest.mark.parametrize("step", [0.3048, 0.02])
def test_a_wide_floodplain_does_not_make_flow_fall(channel, step):
    h, table, flags = channel([0] * 10 + [1.2] * 500, step=step, max=5)
    area, perimeter = 10 * h + 500 * np.maximum(h - 1.2, 0), np.where(h > 1.2, 510, 10)
    plain = manning(area, perimeter)
    assert (np.diff(plain) < 0).any()
    np.testing.assert_allclose(table.discharge_cms, np.maximum(plain, manning(10 * h, 10)), rtol=1e-7)
    np.testing.assert_allclose(table.flow_area_m2, area, rtol=1e-7)
    np.testing.assert_allclose(table.wetted_perimeter_m, perimeter)
    assert flags == {"flow_dip_repaired"}


def test_a_catchment_without_channel_cells(channel):
    h, table, flags = channel([1.0] * 20, step=0.5, max=3)
    np.testing.assert_allclose(table.discharge_cms, manning(20 * np.maximum(h - 1, 0), 20), atol=1e-5)
    assert flags == {"dry_low_stages", "channel_mismatch"}


def test_stages_need_not_start_at_zero(channel):
    h, table, _ = channel([0] * 20, values=[0.5, 1.7])
    np.testing.assert_allclose(table.discharge_cms, manning(20 * np.array([0.5, 1.7]), 20))
    assert h.tolist() == [0.5, 1.7]
