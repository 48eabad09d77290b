"""Tables with a plausible wrong reading give the right one, or say why they cannot."""

import zipfile

import numpy as np
import openpyxl
import pytest

import handsrc
from handsrc import InputError
from handsrc.files.tabular.table import read_table, text_table
from support import Workspace, assert_valley, flags_of, valley_flow, valley_lines

DEPTHS = np.arange(1, 13) / 5
RECORD = list(zip(DEPTHS.tolist(), valley_flow(DEPTHS, 0.1).round(4).tolist(), strict=True))


def workbook(path, style=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["C"][1:] if style else ():
            cell.number_format = style
    book.save(path)
    return path


def reaches(name, *cells):
    return [("reach_id", "length_m", name), *((reach, 300, cells[(reach - 1) % len(cells)]) for reach in (1, 2, 3))]


def from_workbook(valley, style=None, **sheets):
    return valley.build(inputs={"reaches": workbook(valley.folder / "r.xlsx", style, **sheets).name})


def from_text(valley, header, cell, **sections):
    valley.text("reaches.csv", f"reach_id;length_m;{header}\n" + "".join(f"{i};300;{cell}\n" for i in (1, 2, 3)))
    return valley.build(**sections)


def points_used(valley, record, site="02087337", **settings):
    valley.text("sites.csv", f"site_no;reach_id\n{site};2")
    valley.text("obs/02087337.csv", record)
    gauges = {"sites": "sites.csv", "observations": "obs", **settings}
    return valley.build(gauges=gauges, roughness={"calibration": "single"}).gauges.points[0]


@pytest.mark.parametrize(("stored", "style"), [(0.001, "0.00%"), (0.1, '0.00"%"'), (0.1, r"0.00\%"), (0.1, None)])
def test_a_percentage_in_a_workbook_is_what_it_shows(valley, stored, style):
    assert_valley(from_workbook(valley, style, a=reaches("Slope (%)", stored)))


def test_a_percentage_under_a_plain_name_is_refused(valley):
    with pytest.raises(InputError, match=r"line 2.*is a percentage"):
        from_workbook(valley, "0.00%", a=reaches("slope", 0.001))


def test_the_fuller_of_two_likely_sheets_is_not_assumed(valley):
    old = [(*row, extra) for row, extra in zip(reaches("slope", 0.02), ("downstream_id", 2, 3, None), strict=True)]
    with pytest.raises(InputError, match="'current' and 'old'"):
        from_workbook(valley, current=reaches("slope", 0.001), old=old)


def test_a_formula_needs_its_saved_result(valley):
    with pytest.raises(InputError, match=r"line 3.*formula without a saved result"):
        from_workbook(valley, a=reaches("slope", 0.002, "=0.3/300", 0.003))
    with zipfile.ZipFile(valley.folder / "r.xlsx") as source, zipfile.ZipFile(valley.folder / "s.xlsx", "w") as saved:
        for name in source.namelist():
            content = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            saved.writestr(name, content.replace(b"<v></v>", b"<v>0.001</v>"))
    assert read_table(valley.folder / "s.xlsx", {"slope"}).numbers("slope").tolist() == [0.002, 0.001, 0.003]


def test_ids_with_thousands_points():
    assert text_table("id;q\n1.000;50\n1.001;70", "t.csv", {"id"}).ids("id").tolist() == [1000, 1001]


@pytest.mark.parametrize("no", ["FALSCH", "FAUX", "nein", "0,0"])
def test_no_lake_in_other_languages(valley, no):
    assert "lake" not in flags_of(from_text(valley, "slope;lake", f"0,001;{no}"))[2]


def test_a_word_under_lake_is_a_name_only_if_the_user_says_so(valley):
    with pytest.raises(InputError, match="not yes or no"):
        from_text(valley, "slope;lake", "0,001;Jordan")
    assert "lake" in flags_of(valley.build(columns={"lake": "lake"}))[2]


def test_names_that_differ_only_in_case(valley):
    with pytest.raises(InputError, match="two different columns"):
        from_text(valley, "Slope;slope", "0,1;0,001")


@pytest.mark.parametrize(("name", "value"), [("slope (ft/mi)", "5,28"), ("slope [mm/m]", "1")])
def test_slope_units(valley, name, value):
    assert_valley(from_text(valley, name, value))


def test_an_unknown_slope_unit_is_not_a_ratio(valley):
    with pytest.raises(InputError, match="unit of column"):
        from_text(valley, "slope (in/yd)", "0,036", columns={"reach_slope": "slope (in/yd)"})


def test_a_short_year_may_come_first():
    with pytest.raises(InputError, match="short year"):
        text_table("date\n05-03-14\n16-03-14", "t.csv", {"date"}).dates("date")


@pytest.mark.parametrize("site", ["2.087.337", "2 087 337", "2,087,337", "2087337,0"])
def test_site_numbers_formatted_as_numbers(valley, site):
    rows = "".join(f"2020-01-01,{h},{q}\n" for h, q in RECORD)
    assert points_used(valley, f"date,stage_m,flow_cms\n{rows}", site) == 12


@pytest.mark.parametrize("site", ["3.55E+14", "3,55E+14"])
def test_a_rounded_site_number(valley, site):
    with pytest.raises(InputError, match="lost digits"):
        points_used(valley, "stage_m,flow_cms\n1,1", site)


def test_a_date_beside_a_time_and_a_site_on_the_first_row_only(valley):
    rows = [f"{'' if i else '02087337'},{2001 + i}-01-01,09:30:00,{h},{q}\n" for i, (h, q) in enumerate(RECORD)]
    assert points_used(valley, "site_no,Sample date,Time,stage_m,flow_cms\n" + "".join(rows), since="2003-01-01") == 10


def test_a_column_of_row_numbers(valley):
    valley.text("reaches.csv", "#,note\n#,reach_id,length_m,slope\n" + "".join(f"9,{i},300,0.001\n" for i in (1, 2, 3)))
    assert_valley(valley.build())


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_signs_that_mean_something_in_an_address(tmp_path, suffix):
    work = Workspace(tmp_path / "plain")
    work.folder.mkdir()
    work.write_valley()
    work.layer(f"r.{suffix}", {"reach_id": [1, 2, 3], "length_m": 300, "slope": 0.001}, valley_lines())
    work = Workspace(work.folder.rename(tmp_path / "!a;b"))
    assert_valley(run := work.build(inputs={"reaches": f"r.{suffix}"}))
    handsrc.map_flood(run, stage=1, out=work.folder / "d.tif", extent=work.folder / f"e.{suffix}")
    assert read_table(work.folder / f"e.{suffix}", ()).numbers("area_m2").sum() == pytest.approx(900 * 70)
