"""Encodings of HAND and slope."""

import numpy as np
import pytest
import rasterio

from handsrc import InputError
from support import ROWS, assert_valley, brute_force, flags_of, sums_of


def assert_left_out(valley, run):
    """Reach 1 is summed without its first row of cells."""
    expected = brute_force(valley.hand[1:ROWS], valley.slope[1:ROWS], 100, run.tables.stage_m.values)
    np.testing.assert_allclose(sums_of(run, 1), expected, rtol=1e-8)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        ("float32", -9999),
        ("float32", -3.4e38),
        ("float32", np.nan),
        ("float64", 32767),
        ("int16", 32767),
        ("int16", -9999),
    ],
)
def test_hand_nodata_is_never_summed(valley, dtype, nodata, declared):
    hand = (valley.hand * (1000 if dtype == "int16" else 1)).astype(dtype)
    hand[0] = nodata
    valley.raster("hand.tif", hand, nodata if declared else None)
    run = valley.build(stages={"step": 0.25, "max": 40})
    assert_left_out(valley, run)
    assert any("millimetres" in warning for warning in run.warnings) == (dtype == "int16")


@pytest.mark.parametrize(
    ("name", "nodata", "declared"), [("slope", -1, None), ("slope", 7, 7), ("hand", -1, -1), ("hand", 9, 9)]
)
def test_nodata_that_looks_like_a_value(valley, name, nodata, declared):
    values = getattr(valley, name).copy()
    values[0] = nodata
    valley.raster(f"{name}.tif", values, declared)
    assert_left_out(valley, valley.build())


def test_a_mask_band(valley):
    with rasterio.open(valley.folder / "hand.tif", "r+") as raster:
        raster.write_mask(np.indices(raster.shape)[0] > 0)
    assert_left_out(valley, valley.build())


def test_hand_units_come_from_the_setting_or_the_file(valley):
    valley.raster("hand.tif", valley.hand.astype(float) / 0.3048)
    assert_valley(valley.build(units={"hand": "ft"}))
    with rasterio.open(valley.folder / "hand.tif", "r+") as raster:
        raster.units = ["feet"]
    assert_valley(valley.build())
    valley.raster("hand.tif", (valley.hand * 100).astype(np.int16))
    with pytest.raises(InputError, match=r"hand\.tif.*unit is not known"):
        valley.build()
    with rasterio.open(valley.folder / "hand.tif", "r+") as raster:
        raster.scales = [0.01]
    assert_valley(valley.build())


@pytest.mark.parametrize(("unit", "value"), [("percent", 2.5), ("degrees", np.degrees(np.arctan(0.025)))])
def test_slope_in_another_unit_is_noticed_and_can_be_set(valley, unit, value):
    valley.raster("slope.tif", np.full_like(valley.slope, value))
    unset = valley.build()
    assert "[units] slope" in unset.warnings[0]
    assert flags_of(unset)[1] == {"bed_area_excessive"}
    assert_valley(valley.build(units={"slope": unit}))


def test_without_a_slope_raster_it_is_derived(valley):
    run = valley.build(inputs={"slope": None})
    assert_valley(run, rtol=3e-4)
    assert "derived from HAND" in run.warnings[0]


def test_a_dem_given_as_hand(valley):
    valley.raster("hand.tif", valley.hand + 200)
    with pytest.raises(InputError, match="not elevation"):
        valley.build()
