import contextlib
import datetime
import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from handsrc import InputError
from handsrc.files.gauges import usgs_rating
from handsrc.files.gauges.observations import read_records
from handsrc.files.tabular.quantities import ColumnChoices
from handsrc.files.tabular.table import read_table
from support import ROOT

FOOT, CFS = 0.3048, 0.3048**3


def read(path):
    (record,) = read_records(path, ColumnChoices(), with_dates=True)
    return record


def test_a_base_rating_is_expanded_logarithmically(shared):
    record = read(shared / "usgs" / "01594440.base.rdb")
    assert (record.site, record.kind) == ("01594440", "rating")
    assert np.interp(3.5 * FOOT, record.height_m, record.flow_cms) / CFS == pytest.approx(64.65, abs=0.01)


def test_expansion_with_three_offsets_reproduces_the_usgs_table(shared):
    table = read_table(shared / "usgs" / "01155500.exsa.rdb", {"indep", "dep"})
    table = table.take(np.arange(1, len(table)))
    height, flow = table.numbers("INDEP"), table.numbers("DEP")
    stored = np.array(table.text("STOR")) == "*"
    header = usgs_rating.parse_header(table.preamble)
    offsets = np.array([float(header[f"RATING.OFFSET{i}"]) for i in (1, 2, 3)])
    expanded = usgs_rating.expand(height, height[stored], flow[stored], offsets, np.array([5.5, 9.3]), True)
    last_digit = 10.0 ** (np.floor(np.log10(flow)) - np.where(flow < 100, 1, 2))
    assert (np.abs(expanded - flow) <= last_digit).all()


def test_real_files_read(shared):
    assert read(shared / "usgs" / "01155500.exsa.rdb").height_m[0] == 3.4 * FOOT  # past its stray first row
    exsa = read(shared / "usgs" / "03428200.exsa.rdb")
    assert (exsa.height_m[0], exsa.flow_cms[0], exsa.shifted) == (1.21 * FOOT, 1.3 * CFS, True)
    measured = read(shared / "usgs" / "01541200.measurements_expanded.rdb")
    assert (measured.kind, measured.flow_cms.size, measured.flow_cms[2]) == ("measurements", 9, 3490 * CFS)
    api = read(shared / "usgs" / "waterdata-api.field-measurements.json")
    assert (api.site, api.flow_cms.tolist()) == ("05427718", [16.6 * CFS])
    assert np.isnan(api.height_m).all()  # its one gauge height is from another visit


BASE = """# //RATING TYPE="STGQ" EXPANSION="{}"
# //RATING BREAKPOINT1=3
# //RATING OFFSET1=1 OFFSET2=2
INDEP\tDEP\tSTOR
16N\t16N\t1S
1\t0\t*
2\t10\t*
3\t40\t*
4\t320\t*
"""


@pytest.mark.parametrize(("expansion", "flows"), [("logarithmic", [5, 22.5, 135]), ("linear", [5, 25, 180])])
def test_offsets_and_breakpoints(work, expansion, flows):
    record = read(work.text("r.rdb", BASE.format(expansion)))
    np.testing.assert_allclose(np.interp([1.5, 2.5, 3.5], record.height_m / FOOT, record.flow_cms / CFS), flows)


def test_the_shift_of_an_exsa_file_is_not_applied_twice(work):
    assert read(work.text("r.rdb", "INDEP\tSHIFT\tDEP\n1\t0.2\t5\n2\t0.1\t9\n")).height_m.tolist() == [FOOT, 2 * FOOT]


def test_a_correction_table_is_no_rating(work):
    with pytest.raises(InputError, match="not a stage-discharge rating"):
        read(work.text("r.rdb", "INDEP\tCORR\tCORRINDEP\n1\t0\t1\n"))


def test_measurements_that_are_old_unused_or_repeated_per_channel(work):
    text = """measurement_nu,measurement_dt,q_meas_used_fg,gage_height_va,discharge_va,chan_nu
1,2009-12-31,Yes,1,10,1
2,2010-01-01,Yes,2,20,1
2,2010-01-01,Yes,2,20,2
3,2011-01-01,No,3,30,1
4,2012-01-01,Yes,,40,1
5,2013-01-01,Yes,-999999,50,1
6,2014-01-01,Yes,-0.5,0,1
"""
    observed, notes = read(work.text("m.csv", text)).observations(datetime.date(2010, 1, 1))
    assert observed.flow_cms.tolist() == [20 * CFS, 0]
    assert [note.split()[0] for note in notes] == ["1", "3"]


def test_api_readings_are_paired_within_a_visit(work):
    readings = [
        ("a", "00060", "Discharge", "10:00", 100),
        ("a", "00065", "ReferencePrimary", "10:00", 9),
        ("a", "00065", "MeanGageHeight", "10:05", 1),
        ("a", "00060", "Discharge", "14:00", 200),
        ("a", "00065", "MeanGageHeight", "14:05", 2),
        ("b", "00060", "Discharge", "10:00", 300),
        ("b", "00065", "ReferencePrimary", "11:00", 3),
    ]
    features = [
        {
            "properties": {
                "monitoring_location_id": "USGS-01234567",
                "field_visit_id": visit,
                "parameter_code": code,
                "reading_type": kind,
                "time": f"2020-01-01T{time}:00+00:00",
                "value": str(value),
                "unit_of_measure": "ft" if code == "00065" else "ft^3/s",
            }
        }
        for visit, code, kind, time, value in readings
    ]
    record = read(work.text("m.json", json.dumps({"features": features})))
    np.testing.assert_allclose([record.height_m / FOOT, record.flow_cms / CFS], [[1, 2, 3], [100, 200, 300]])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(sorted((ROOT / "data-samples/sample/observations").iterdir())), st.data())
def test_a_damaged_file_is_read_or_refused(work, path, data):
    text = path.read_text()
    at = data.draw(st.integers(0, 900))
    damaged = text[:at] + data.draw(st.text('\t\n",{}-.e9x', max_size=3)) + text[at + data.draw(st.integers(0, 20)) :]
    with contextlib.suppress(InputError):
        for record in read_records(work.text(path.name, damaged), ColumnChoices(), with_dates=True):
            assert np.isfinite(record.observations(None)[0].flow_cms).all()
