import numpy as np
import pytest

from handsrc import InputError
from support import ROWS, assert_valley, flags_of, valley_polygons

POLYGONS = {"catchments": "basins.gpkg"}


def number(valley, reach_ids, dtype, nodata=None):
    valley.raster("catchments.tif", np.array([0, *reach_ids], dtype=dtype)[valley.ids], nodata)
    valley.text("reaches.csv", "id,length_m,slope\n" + "".join(f"{reach},300,.001\n" for reach in reach_ids))


@pytest.mark.parametrize(
    ("reach_ids", "dtype", "nodata"),
    [
        ([0, 1, 2], "int32", -2147483647),
        ([0, 1, 200], "uint8", 255),
        ([5, 6, 4_000_000_000], "uint32", 0),
        ([15000500028335, 15000500028336, 15000500028337], "float64", np.nan),
        ([15000500028335, 15000500028336, 15000500028337], "int64", 0),
        ([1, 2, 8783531], "float32", -3.4e38),
    ],
)
def test_ids_match_exactly(valley, reach_ids, dtype, nodata):
    number(valley, reach_ids, dtype, nodata)
    assert_valley(valley.build(), reach_ids)


@pytest.mark.parametrize("large", [22_222_223, 16_777_217])
def test_large_ids_in_float32_are_refused(valley, large):
    number(valley, [1, 2, large], "float32")
    with pytest.raises(InputError, match=r"catchments\.tif.*float32.*16,777,216"):
        valley.build()


def test_interpolated_ids_are_refused(valley):
    valley.raster("catchments.tif", valley.ids * 1.5)
    with pytest.raises(InputError, match=r"1\.5 at row 0, column 0 is not a whole number"):
        valley.build()


def test_unmatched_ids_on_both_sides_are_reported(valley):
    valley.ids[ROWS : ROWS + 9], valley.ids[ROWS + 9 : 2 * ROWS] = 4, -7
    valley.write_valley()
    run = valley.build()
    assert_valley(run, (1, 3))
    assert flags_of(run)[2] == {"no_catchment"}
    assert run.info["summary"]["unmatched_catchment_ids"] == [-7, 4]
    assert "-7, 4" in run.warnings[0]


def test_no_id_in_common_shows_both_sides(valley):
    valley.raster("catchments.tif", valley.ids + 70)
    with pytest.raises(InputError, match=r"reaches\.csv has ids 1, 2, 3\n.*catchments\.tif.* 71, 72, 73"):
        valley.build()


@pytest.mark.parametrize("crs", [5070, 4326, 2264])
def test_polygons_in_any_crs(valley, crs):
    columns = {"GRIDCODE": [3, 2, 1], "FEATUREID": [1.0, 2.0, 3.0]}
    valley.layer("basins.gpkg", columns, valley_polygons(), to_crs=crs)
    assert_valley(valley.build(inputs=POLYGONS))


def test_polygons_with_names_for_ids(valley):
    valley.layer("basins.gpkg", {"id": ["a", "b", "sink"]}, valley_polygons())
    valley.text("reaches.csv", "id,length_m,slope\nb,300,.001\na,300,.001")
    run = valley.build(inputs=POLYGONS)
    assert_valley(run, ["a", "b"])
    assert run.info["summary"]["unmatched_catchment_ids"] == ["sink"]


def test_a_polygon_beyond_the_raster_is_flagged(valley):
    valley.layer("basins.gpkg", {"id": [1, 2, 3]}, valley_polygons())
    valley.raster("hand.tif", valley.hand[:-15])
    assert flags_of(valley.build(inputs=POLYGONS))[3] == {"partial_catchment"}


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("crs", "message"), [(None, "has no CRS"), (4326, "is degrees"), (32617, "no polygon lies on")]
)
def test_polygons_with_a_missing_or_wrong_crs(valley, crs, message):
    valley.layer("basins.gpkg", {"id": [1, 2, 3]}, valley_polygons(), crs=crs)
    with pytest.raises(InputError, match=rf"basins\.gpkg: .*{message}"):
        valley.build(inputs=POLYGONS)


@pytest.mark.parametrize(
    "columns", [{"Id": [3, 1, 2], "gridcode": [1, 2, 3]}, {"id": [1, 2, 3], "gridcode": [7, 8, 1]}]
)
def test_traced_polygons_go_by_the_column_that_holds_reach_ids(valley, columns):
    valley.hand[:ROWS] += 30
    valley.write_valley()
    valley.layer("basins.gpkg", columns, valley_polygons())
    assert_valley(valley.build(inputs=POLYGONS), (2, 3))


def test_ids_and_gridcodes_that_both_fit_are_asked_about(valley):
    valley.hand[:ROWS] += 30
    valley.write_valley()
    valley.text("reaches.csv", "id,gridcode,length_m,slope\n1,3,300,.001\n2,1,300,.001\n3,2,300,.001")
    with pytest.raises(InputError, match="ids or their GridCodes"):
        valley.build()
    assert_valley(valley.build(columns={"raster_code": "gridcode"}), (1, 3))
    assert_valley(valley.build(columns={"raster_code": "id"}), (2, 3))


def test_a_raster_in_a_geopackage(valley):
    valley.raster("basins.gpkg", valley.ids.astype(np.int16), driver="GPKG")
    assert_valley(valley.build(inputs=POLYGONS))


def test_the_id_column_that_the_user_names_comes_first(valley):
    valley.hand[:ROWS] += 30
    valley.write_valley()
    valley.text("reaches.csv", "tramo,length_m,slope\n1,300,.001\n2,300,.001\n3,300,.001")
    valley.layer("basins.gpkg", {"FEATUREID": [3, 1, 2], "tramo": [1, 2, 3]}, valley_polygons())
    assert_valley(valley.build(inputs=POLYGONS, columns={"reach_id": "tramo"}), (2, 3))
