"""A heading's unit is understood whole, or refused."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handsrc import InputError, doublemanning
from handsrc.base import units
from handsrc.files.flows.read import read_flows
from handsrc.files.gauges.marks import read_marks
from handsrc.files.gauges.observations import read_records
from handsrc.files.tabular.headings import NotUnderstood, unit_in
from handsrc.files.tabular.quantities import ColumnChoices

CFS = 0.3048**3


def gauge_flow(path, heading):
    return read_records(path, ColumnChoices({"flow": heading}, {"flow": "cfs"}))[0].flow_cms[0]


READERS = {
    "flows": lambda path, heading: read_flows(path, heading, None).values[0],
    "gauge": gauge_flow,
    "marks": lambda path, _: read_marks(path, None).flow_cms[0],
    "station": lambda path, _: doublemanning.read_measurements(path)[1][0],
}


def table(work, heading):
    return work.text("t.csv", f'reach_id,lon,lat,stage_m,elevation_m,slope,"{heading}"\n1,-79,36,1,9,.01,2\n')


@pytest.mark.parametrize("reader", ["flows", "gauge", "marks", "station"])
@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Q (1000 cfs)", 1000 * CFS),
        ("Q [thousands of cfs]", 1000 * CFS),
        ("Flow (cfs x 1,000)", 1000 * CFS),
        ("Q (10³ m³/s)", 1000),
        ("flow_kcfs", 1000 * CFS),
        ("Discharge (ML/d)", 1 / 86.4),
        ("Q (meter^3 / sec)", 1),
        ("Discharge / Débit (cms)", 1),
        ("Q (peak, cfs)", CFS),
        ("Q (cfs, 000s)", 1000 * CFS),
    ],
)
def test_every_reader_converts(work, reader, heading, factor):
    assert READERS[reader](table(work, heading), heading) == pytest.approx(2 * factor)


@pytest.mark.parametrize("reader", ["flows", "gauge", "station"])
@pytest.mark.parametrize(
    "heading",
    [
        "Q (100 cfs)",
        "Q (million cfs)",
        "Q (log cms)",
        "Q (acre-ft/day)",
        "Q (cfs/mi2)",
        "flow_mgd",
        "Q x100 (cfs)",
        "Q/1000 (cfs)",
    ],
)
def test_every_reader_refuses_the_rest(work, reader, heading):
    with pytest.raises(InputError, match=r"not wholly understood|no column Discharge"):
        READERS[reader](table(work, heading), heading)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Q100 (cfs)", CFS),
        ("Q_100_cfs", CFS),
        ("7-day low flow (cfs)", CFS),
        ("Q1000_cms", 1),
        ("q_x1000_cfs", 1000 * CFS),
        ("flow_ft3_s", CFS),
        ("peak_cfs (2016)", CFS),
        *((heading, CFS) for heading in ("Thousand_year_cfs", "Thousand Oaks (cfs)", "Q (100 yr cfs)", "Q (peak cfs)")),
        *((heading, CFS) for heading in ("Q per FEMA (cfs)", "Q_E2_cfs")),
        *((heading, 1000 * CFS) for heading in ("Q ('000) (cfs)", "Q 000s cfs", "Flow in thousands (cfs)")),
        *((heading, None) for heading in ("Q_plan_K_cfs", "Q (1000) cfs", "Q (100, cfs)", "Q_7_day")),
        ("Q (peak)", None),
        ("Q_1000_cfs", None),
    ],
)
def test_a_return_period_is_no_multiplier(heading, factor):
    assert unit_in(heading, units.FLOW) == factor


@pytest.mark.parametrize(
    "stage", ["Water Level / Niveau d'eau (m)", "Level (Metres)", "Stage (mAOD)", "Gauge height (m above datum)"]
)
def test_gauge_files_of_other_countries(work, stage):
    text = f"Station 02GA003, provisional\n\nDate,{stage},Grade,Discharge / Débit (cms)\n2024-01-31,1.5,A,20\n"
    (record,) = read_records(work.text("02GA003.csv", text), ColumnChoices())
    np.testing.assert_array_equal([record.height_m, record.flow_cms], [[1.5], [20]])


@given(st.lists(st.sampled_from(["Q", "(", ")", "cfs", "1000", "x", "100", "/", "per", "_", " ", ",", "^", "k"])))
def test_any_heading_is_read_or_refused(pieces):
    with contextlib.suppress(NotUnderstood):
        assert unit_in("".join(pieces), units.FLOW) in (None, CFS, 1000 * CFS)
