"""A heading's unit is understood whole, or refused."""

import pytest

from handsrc import InputError
from handsrc.files.flows.read import read_flows


@pytest.mark.parametrize(
    ("heading", "cfs"),
    [("Q (1000 cfs)", 2000), ("Q [thousands of cfs]", 2000), ("Q100 (cfs)", 2), ("Q (peak, cfs)", 2)],
)
def test_a_multiplier_is_applied(work, heading, cfs):
    work.text("flows.csv", f'reach_id,"{heading}"\n1,2\n')
    assert read_flows(work.folder / "flows.csv", heading, None).values[0] == pytest.approx(cfs * 0.3048**3)


@pytest.mark.parametrize("heading", ["Q (100 cfs)", "Q (million cfs)", "Q (log cms)"])
def test_any_other_is_refused(work, heading):
    work.text("flows.csv", f"reach_id,{heading}\n1,2\n")
    with pytest.raises(InputError, match="not wholly understood"):
        read_flows(work.folder / "flows.csv", heading, None)
