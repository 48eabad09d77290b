"""Units, extents and CRSs of grids."""

import numpy as np
import pyproj
import pytest
from affine import Affine
from rasterio.transform import from_origin

from handsrc import InputError
from support import NORTH, ROWS, WEST, assert_valley, flags_of

US_FOOT = 1200 / 3937


def test_a_grid_in_feet(valley):
    valley.write_valley(crs="EPSG:2264", transform=from_origin(2e6, 7e5, 10 / US_FOOT, 10 / US_FOOT))
    run = valley.build()
    assert_valley(run)
    assert "taken as metres" in run.warnings[0]


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4269", from_origin(-150, 62, 1 / 3600, 1 / 3600)),
        ("EPSG:4326", from_origin(20, -33, 0.002, 0.001)),
        ("EPSG:3857", from_origin(-1e7, 6e6, 15, 15)),
    ],
)
def test_cell_areas_are_those_on_the_ellipsoid(valley, crs, transform):
    valley.write_valley(crs=crs, transform=transform)
    areas = valley.build().tables.surface_area_m2[:, -1]
    to_degrees = pyproj.Transformer.from_crs(crs, pyproj.CRS(crs).geodetic_crs, always_xy=True)
    for reach in range(3):
        x = transform.c + transform.a * np.array([0, 21, 21, 0])
        y = transform.f + transform.e * ROWS * np.array([reach, reach, reach + 1, reach + 1])
        expected, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*to_degrees.transform(x, y))
        assert areas[reach] == pytest.approx(abs(expected), rel=1e-6)


@pytest.mark.parametrize("transform", [Affine(10, 0, WEST, 0, 10, NORTH), Affine(6, 8, WEST, 8, -6, NORTH)])
def test_south_up_and_rotated_grids(valley, transform):
    valley.write_valley(transform=transform)
    assert_valley(valley.build())


@pytest.mark.parametrize("name", ["hand", "slope", "catchments"])
def test_one_grid_with_different_extents(valley, name):
    values = valley.ids if name == "catchments" else getattr(valley, name)
    valley.raster(f"{name}.tif", np.pad(values, ((4, 2), (7, 1))), transform=from_origin(WEST - 70, NORTH + 40, 10, 10))
    run = valley.build()
    assert_valley(run)
    assert "overlap was used" in run.warnings[0]


@pytest.mark.parametrize("name", ["hand", "slope"])
def test_a_catchment_cut_off_by_a_raster_is_flagged(valley, name):
    valley.raster(f"{name}.tif", getattr(valley, name)[:-15])
    assert flags_of(valley.build()) == {1: set(), 2: set(), 3: {"partial_catchment"}}


def test_one_crs_under_two_names(valley):
    valley.raster("slope.tif", valley.slope, crs="ESRI:102039")
    assert_valley(valley.build())


def test_misaligned_rasters_are_refused_or_resampled(valley):
    valley.raster("catchments.tif", valley.ids.repeat(2, 0).repeat(2, 1), transform=from_origin(WEST + 1, NORTH, 5, 5))
    valley.raster("slope.tif", valley.slope, crs="EPSG:4326", transform=from_origin(-86, 37, 0.1, 0.02))
    with pytest.raises(
        InputError, match=r"hand\.tif: 21 x 90 cells of 10 x -10.*\n.*catchments\.tif: .*5 x -5.*\n.*resample"
    ):
        valley.build()
    run = valley.build(inputs={"resample": True})
    assert_valley(run)
    assert len(run.warnings) == 2


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"crs": None}, "has no CRS"),
        ({"crs": 'LOCAL_CS["site",UNIT["metre",1]]'}, "has no CRS"),
        ({"crs": "EPSG:4326"}, "in degrees, but"),
        ({"transform": from_origin(-79, 36, 1e-4, 1e-4)}, "look like degrees"),
        ({"transform": from_origin(WEST + 1e5, NORTH, 10, 10)}, "do not overlap"),
    ],
)
def test_an_impossible_grid_is_named(valley, grid, message):
    valley.raster("slope.tif", valley.slope, **grid)
    with pytest.raises(InputError, match=message) as error:
        valley.build()
    assert "slope.tif" in str(error.value)


def test_a_missing_crs_can_be_supplied(valley):
    valley.write_valley(crs=None)
    assert_valley(valley.build(inputs={"crs": "EPSG:5070"}))
