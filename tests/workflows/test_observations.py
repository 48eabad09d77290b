"""Marks, extents and levees as they really come, in a valley whose flood is known."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from handsrc import InputError
from handsrc.files.gauges.marks import read_marks
from support import NORTH, WEST, flags_of
from valleys import COLUMN, MIDDLE, ROW, SIDES, build, depths, line, river, v_depth, v_valley

GROUND, FLOW = v_valley(), 300
DEPTH_M = v_depth(FLOW, n=0.08)
HAND = 10 * SIDES * abs(ROW - MIDDLE)
WET = HAND < DEPTH_M
SPECKLE = np.random.default_rng(1).random(ROW.shape)


def calibrated(work, **observed):
    work.text("flows.csv", "reach_id,discharge\n" + "".join(f"{reach},{FLOW}\n" for reach in (1, 2, 3)))
    run = build(work, GROUND, river(100, 200), {"TotDASqKM": [150.0] * 3}, observed={"flows": "flows.csv", **observed})
    return run, depths(run, [FLOW] * 3)[MIDDLE, 150]


@pytest.mark.parametrize(
    "seen",
    [
        WET & (HAND > 0.5),
        WET & ~((HAND > 0.3) & (HAND < 1.5)),
        WET & (SPECKLE > 0.15),
        (WET & (SPECKLE > 0.4) & (HAND > 0.5)) | (SPECKLE > 0.98),
        WET & ~((ROW < MIDDLE) & (COLUMN % 40 < 25)),
    ],
    ids=["river taken out", "bank trees", "speckle", "all, and false water", "woods to the edge"],
)
def test_holes_in_an_extent_are_not_shoreline(work, seen):
    work.raster("extent.tif", seen.astype("u1"), nodata=255)
    assert calibrated(work, extent="extent.tif")[1] == pytest.approx(DEPTH_M, abs=0.12)


def test_an_extent_that_no_level_fits_shows_in_the_error(work):
    work.raster("extent.tif", np.roll(WET, 7, axis=0).astype("u1"), nodata=255)
    run, _ = calibrated(work, extent="extent.tif")
    assert (run.gauges.elevation_rmse_m[0] > 0.5, "poor_fit" in flags_of(run)[2]) == (True, True)


def stn(low_m=0.0, quality="Good: +/- 0.10 ft"):
    """Twelve marks at the water's edge, as the USGS lists them."""
    columns, row = np.arange(40, 280, 20), MIDDLE + round(DEPTH_M / (10 * SIDES))
    to_degrees = pyproj.Transformer.from_crs("EPSG:5070", "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(WEST + 10.0 * columns + 5, np.full(12, NORTH - 10.0 * row - 5))
    feet = (GROUND[MIDDLE, columns] + DEPTH_M - low_m) / 0.3048
    named = {"hwm_id": 500 + np.arange(12), "eventName": "Fran Sep 1996", "hwmQualityName": quality}
    marks = {"latitude_dd": lat, "longitude_dd": lon, "elev_ft": feet, "verticalDatumName": "NAVD88"}
    return pd.DataFrame(named | marks | {"hwm_environment": "Riverine"})


def test_blunders_and_unusable_marks_are_set_aside_by_name(work):
    marks = pd.concat(
        [stn(np.where(np.arange(12) % 4, 0, 2)), stn(1)[:4].assign(hwm_id=[1, 2, 3, 4])], ignore_index=True
    )
    for row, (name, value) in enumerate(
        {"elev_ft": None, "verticalDatumName": "NGVD29", "hwm_environment": "Coastal", "latitude_dd": 1}.items()
    ):
        marks.loc[12 + row, name] = value
    marks.to_csv(work.folder / "marks.csv", index=False)
    run, depth_m = calibrated(work, marks="marks.csv")
    assert depth_m == pytest.approx(DEPTH_M, abs=0.05)
    record = pd.read_csv(run.folder / "marks-used.csv").set_index("mark")
    reasons = record.set_aside.dropna()
    assert (reasons.index.tolist(), reasons.nunique()) == ([500, 504, 508, 1, 2, 3, 4], 5)
    assert record.miss_m[[500, 501]].tolist() == pytest.approx([2, 0], abs=0.05)
    assert "7 of 16 marks were set aside: 500, 504, 508, as it is far" in " ".join(run.warnings)


@pytest.mark.parametrize("low_m", [0.5, 1])
def test_marks_count_by_their_quality(work, low_m):
    poor = np.arange(12) % 2 == 0
    records = stn(low_m * poor, np.where(poor, "VP: > 0.40 ft", "Good: +/- 0.10 ft")).to_dict("records")
    work.text("marks.json", json.dumps([record | {"files": []} for record in records]))
    assert calibrated(work, marks="marks.json")[1] == pytest.approx(DEPTH_M, abs=0.05)


def test_marks_all_under_the_ground_put_the_datum_in_doubt(work):
    stn(1.5).to_csv(work.folder / "marks.csv", index=False)
    run, _ = calibrated(work, marks="marks.csv")
    assert "one vertical datum" in " ".join(run.warnings)
    assert "good" not in set(run.reaches.grade)


@pytest.mark.parametrize("name", ["florence-2018", "louisiana-2016"])
def test_real_downloads_of_marks_are_read(shared, name):
    marks, rows = read_marks(shared / "marks" / f"{name}.csv", None), pd.read_csv(shared / "marks" / f"{name}.csv")
    sound = (
        rows.elev_ft.notna()
        & (rows.hwm_environment == "Riverine")
        & rows.verticalDatumName.fillna("NAVD88").eq("NAVD88")
    )
    np.testing.assert_array_equal(marks.unusable == "", sound)
    np.testing.assert_allclose(marks.elevation_m[sound], 0.3048 * rows.elev_ft[sound])
    assert len(set(marks.error_m)) >= 5


def leveed(work, crest, **sections):
    """`crest` changes the elevations of a levee 2.2 m tall."""
    columns = np.arange(0, 300, 13)
    points = np.column_stack([WEST + 10 * columns + 5, np.full(24, NORTH - 10 * (MIDDLE + 5) - 5)])
    work.layer(
        "levees.gpkg",
        {"name": ["south"]},
        [shapely.LineString(np.column_stack([points, crest(GROUND[MIDDLE + 5, columns] + 2.2)]))],
    )
    return build(work, GROUND, river(), inputs={"levees": "levees.gpkg"}, **sections)


@pytest.mark.parametrize(
    ("crest", "sections", "warning"),
    [
        (lambda z: z / 0.3048, {}, "taken to be in ft"),
        (lambda z: z / 0.3048, {"units": {"levees": "ft"}}, ""),
        (lambda z: np.where(np.arange(24) % 11 == 0, 0, z), {}, "neighbours"),
        (lambda z: np.where(np.arange(24) == 9, -9999, z) / 0.3048, {}, "neighbours"),
        (lambda z: z * np.where(np.arange(24) == 9, 0.1, 1), {}, "neighbours"),
    ],
    ids=["feet", "feet, stated", "zeros", "feet with a sentinel", "a slipped point"],
)
def test_a_levees_crest_is_neither_a_wall_nor_a_breach(work, crest, sections, warning):
    run = leveed(work, crest, **sections)
    assert (bool(run.warnings), warning in " ".join(run.warnings)) == (bool(warning), True)
    assert (depths(run, [200])[MIDDLE + 6 :] == 0).all()
    assert (depths(run, [1200])[MIDDLE + 7] > 1.5).all()


def test_a_crest_in_no_known_unit_is_refused(work):
    with pytest.raises(InputError, match=r"row 1: its crest is over 30 m above the ground.*levees = .ft"):
        leveed(work, lambda z: 10 * z)


@pytest.mark.parametrize("closed", [[], [2], "all"])
def test_a_gate_in_a_levee_can_be_closed(work, closed):
    ground = np.where(
        ROW < MIDDLE, np.minimum(GROUND, GROUND[MIDDLE, 150] + HAND / 4 + 0.3 * abs(COLUMN - 150)), GROUND
    )
    work.layer("levees.gpkg", {"crest_m": [106.0]}, [line((MIDDLE - 6, 0), (MIDDLE - 6, 300))])
    lines, terrain = [*river(), line((0, 150.5), (MIDDLE, 150.5))], {"closed_gates": closed}
    run = build(work, ground, lines, inputs={"levees": "levees.gpkg"}, terrain=terrain)
    behind_m = depths(run, [300, 0.3])[MIDDLE - 20 : MIDDLE - 6, 150]
    assert flags_of(run)[2] & {"crosses_levee", "gate_closed"} == {"gate_closed" if closed else "crosses_levee"}
    assert behind_m.max() < 0.3 if closed else behind_m.min() > 1
    with pytest.raises(InputError, match="1 is no reach that crosses a levee"):
        build(work, ground, lines, inputs={"levees": "levees.gpkg"}, terrain={"closed_gates": [1]})
