import numpy as np
import pytest

from handsrc import InputError
from support import PROFILE, assert_valley, brute_force, flags_of

CFIM = "CatchId,Stage,Number of Cells,SurfaceArea (m2),BedArea (m2),Volume (m3),SLOPE,LENGTHKM"
TAUDEM = "Id, Stage_m, Number of Cells, ReachWetArea_m2, ReachBedArea_m2, ReachVolume_m3, ReachSlope, ReachLength_m"
ONLY_TABLE = dict.fromkeys(["hand", "slope", "catchments", "reaches"]) | {"geometry": "table.csv"}


def rows(length):
    stages = [0, 0.5, 1, 2]
    sums = brute_force(np.tile(PROFILE, 30), 0.025, 100, stages)
    return [
        ",".join(map(str, [reach, h, *row, 0.001, length]))
        for reach in (1, 2, 3)
        for h, row in zip(stages, sums, strict=True)
    ]


@pytest.mark.parametrize(("header", "length"), [(CFIM, 0.3), (TAUDEM, 300)])
def test_a_table_in_any_row_order_stands_in_for_the_rasters(work, header, length):
    work.text("table.csv", "\n".join([header, *reversed(rows(length))]))
    run = work.build(inputs=ONLY_TABLE)
    assert_valley(run)
    assert run.tables.stage_m.values.tolist() == [0, 0.5, 1, 2]


def test_the_reach_table_overrides_and_selects(work):
    work.text("table.csv", "\n".join([CFIM, *rows(9.9)]))
    work.text("reaches.csv", "comid,length_m\n1,300\n2,300\n8,300")
    run = work.build(inputs=ONLY_TABLE | {"reaches": "reaches.csv"})
    assert_valley(run, (1, 2))
    assert "no_catchment" in flags_of(run)[8]
    assert run.info["summary"]["unmatched_catchment_ids"] == [3]


@pytest.mark.parametrize("row", ["", "1,2,1,1,1,1,0.001,0.3", "1,2,900,,9e4,9e4,0.001,0.3"])
def test_one_damaged_reach_does_not_stop_the_rest(work, row):
    lines = rows(0.3)
    lines[3] = row
    work.text("table.csv", "\n".join([CFIM, *lines]))
    run = work.build(inputs=ONLY_TABLE)
    assert_valley(run, (2, 3))
    assert flags_of(run)[1] == {"bad_geometry"}


def test_two_branches_in_one_table_are_refused(work):
    work.text("table.csv", "\n".join([CFIM, *rows(0.3), "3,2,9,9,9,9,0.001,0.3"]))
    with pytest.raises(InputError, match="reach 3 has two different rows at stage 2"):
        work.build(inputs=ONLY_TABLE)


def test_a_tables_flows_are_kept_unless_unusable_or_a_prior_is_set(work):
    flows = [0, 1, 5, 30, *[-999] * 4, 20, 21, 25, 50]
    work.text("table.csv", "\n".join([CFIM + ",discharge_cms", *map("{},{}".format, rows(0.3), flows)]))
    run = work.build(inputs=ONLY_TABLE)
    np.testing.assert_allclose(run.tables.discharge_cms[0], flows[:4])
    assert flags_of(run) == {1: set(), 2: {"imported_flow_changed"}, 3: {"imported_flow_changed"}}
    assert_valley(work.build(inputs=ONLY_TABLE, roughness={"prior": 0.05}))
