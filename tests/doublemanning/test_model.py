from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handsrc import InputError
from handsrc import doublemanning as dm

MINNESOTA = dm.DoubleManning(0.0338315, 138.366, 1.616675, 0.470644, 5.797469, 100, 1e-4)
ratings = st.builds(
    dm.DoubleManning,
    st.floats(0.01, 0.3),
    st.floats(0, 500),
    st.floats(1, 5),
    st.floats(-5, 300),
    st.floats(0.1, 9),
    st.floats(0.5, 900),
    st.floats(1e-6, 0.2),
    st.sampled_from(["published", "equation6"]),
    st.booleans(),
)


def test_the_two_forms_at_a_stage_of_seven_metres():
    assert MINNESOTA.discharge(7) == pytest.approx(645.09, abs=0.01)
    assert replace(MINNESOTA, form="equation6").discharge(7) == pytest.approx(710.20, abs=0.01)
    assert replace(MINNESOTA, use_depth=True).discharge_at_depth(2) == pytest.approx(2 ** (5 / 3) / 0.0338315)


@given(ratings, st.floats(0, 30))
def test_stage_to_flow_to_stage(rating, depth):
    stage = rating.offset_m + depth
    assert rating.stage(rating.discharge(stage)) == pytest.approx(stage, abs=1e-9)


def test_no_flow_below_the_bed_and_no_stage_for_a_negative_flow():
    assert MINNESOTA.discharge(-1) == 0
    np.testing.assert_array_equal(MINNESOTA.depth([0, -1, np.nan]), [0, np.nan, np.nan])


def test_roughness_from_grains_and_valley():
    assert dm.n_from_d84(0.055) == pytest.approx(0.030, abs=5e-4)  # the paper's Cannon River
    k = dm.floodplain_coefficient(0.08, 1100, 100, 1e-4)
    assert (k, replace(MINNESOTA, k=k).floodplain_n(1100)) == pytest.approx((125, 0.08))
    with pytest.raises(InputError, match="wider than the channel"):
        MINNESOTA.floodplain_n(50)


def test_a_changed_channel_keeps_its_roughness():
    assert MINNESOTA.updated(slope=4e-4).discharge(9) == pytest.approx(2 * MINNESOTA.discharge(9))
    wider = MINNESOTA.updated(width_m=600, valley_width_m=1100)
    assert (wider.n, wider.floodplain_n(1100)) == pytest.approx((MINNESOTA.n, MINNESOTA.floodplain_n(1100)))
    filled = MINNESOTA.updated(offset_m=1.0)
    assert filled.offset_m + filled.bank_height_m == pytest.approx(MINNESOTA.offset_m + MINNESOTA.bank_height_m)
    assert MINNESOTA.updated(offset_m=1.0, bank_height_m=3).bank_height_m == 3
