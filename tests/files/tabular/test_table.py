import contextlib
import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handsrc import InputError
from handsrc.files.tabular.table import read_table, text_table

EXPECTED = {"id", "lengthm", "name", "date"}
CLEAN = "id,length_m,name\n7,1250.5,Río\n8,0.25,Brook\n"


def parse(text):
    return text_table(text, Path("t.csv"), EXPECTED)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(
            (text, "utf-8")
            for text in (
                CLEAN.replace("\n", "\r\n"),
                CLEAN.replace("\n", "\r"),
                CLEAN.replace(",", ", "),
                CLEAN.replace(",", "\t"),
                CLEAN.replace(",", "   "),
                CLEAN.replace("\n", "\n\n,,\n"),
                CLEAN.replace("\n8", "\n# a remark\n8"),
                CLEAN.replace("id,length_m", " ID , Length (m) "),
                CLEAN.replace("1250.5", '"1,250.5"'),
                "Reaches, Eno River\n\n" + CLEAN,
                "sep=;\nid;length_m;name\n7,0;1.250,5;Río\n8;0,25;Brook",
                "id\tlength_m\tname\tspare\n5s\t16N\t9s\t1s\n7.0\t1.2505E+03\tRío\n8\t.25\tBrook\t*\n",
            )
        ),
    ],
)
def test_one_table_however_it_was_saved(work, text, encoding):
    table = read_table(work.text("t.csv", text, encoding), EXPECTED)
    assert table.ids(table.find(["id"])).tolist() == [7, 8]
    assert table.numbers(table.find(["length_m"])).tolist() == [1250.5, 0.25]
    assert table.text("name") == ["Río", "Brook"]


def test_the_rest_of_the_file_decides_what_a_separator_means():
    assert parse("id;length_m;x\n1;1.250;0,5\n").numbers("length_m").tolist() == [1250]
    assert parse("id;length_m;x\n1;1,250;0,5\n").numbers("length_m").tolist() == [1.25]
    assert parse("id;length_m;x\n1;1,250;0.5\n").numbers("length_m").tolist() == [1250]
    with pytest.raises(InputError, match=r"line 2, column length_m: '1,250' could have a decimal comma"):
        parse("id;length_m\n1;1,250\n").numbers("length_m")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# remark\nid,length_m\n1,2\n\n2,abc\n", "line 5, column length_m: 'abc' is not a number"),
        ("id,length_m\n1,2\n2,3,5\n", "line 3: 3 values under a header of 2"),
        ('id,length_m,name\n1,2,"open\n2,3,x\n3,4,y\n', "line 2: a quotation mark is never closed"),
        ("id,length_m,length_m\n1,2,3\n", "two different columns"),
        ("\n\n", "holds no table"),
    ],
)
def test_errors_point_at_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse(text).numbers("length_m")


@pytest.mark.parametrize("row", ["990.001;0,5", "990\u00a0001;0,5", "990,001;0.5", "990001,0;7"])
def test_ids_with_separators(row):
    assert parse("id;length_m\n" + row).ids("id").tolist() == [990001]


def test_ids_that_a_spreadsheet_rounded_are_refused():
    with pytest.raises(InputError, match=r"line 2.*lost digits"):
        parse("id,name\n1.50005E+13,a\n").ids("id")


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-01 10:00 [UTC-07:00]", "2024-02-13"),
        ("01/02/2024", "13/02/2024"),
        ("2/1/24 9:30", "2/13/24"),
        ("01.02.2024", "13.02.2024"),
        ("1 Feb 2024", "February 13 2024"),
        ("20240201", "2024/2/13"),
    ],
)
def test_dates(cells):
    table = parse("id,date\n" + "".join(f"1,{cell}\n" for cell in cells))
    assert table.dates("date").astype(str).tolist() == ["2024-02-01", "2024-02-13"]


def test_an_ambiguous_date_is_not_guessed():
    with pytest.raises(InputError, match="day or the month"):
        parse("id,date\n1,01/02/2024\n").dates("date")


@given(
    st.lists(
        st.tuples(
            st.integers(0, 10**15), st.floats(allow_nan=False, allow_infinity=False), st.text('ab ,;"é', max_size=6)
        ),
        min_size=1,
    ),
    st.sampled_from(",;\t|"),
)
def test_what_csv_writes_is_read_back(rows, separator):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows([("id", "length_m", "name"), *rows])
    table = parse(stream.getvalue())
    ids, lengths, names = zip(*rows, strict=True)
    assert table.ids("id").tolist() == list(ids)
    np.testing.assert_array_equal(table.numbers("length_m"), lengths)
    assert table.text("name") == [name.strip() for name in names]


@given(st.text('id,;\t"\n#.-e019 /', max_size=60))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        table = parse("id,date\n" + text)
        for read in (table.numbers, table.ids, table.dates):
            with contextlib.suppress(InputError):
                assert len(read(table.names[0])) == len(table)
