import numpy as np
import pytest
from matplotlib.figure import Figure

import handsrc


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


def test_a_curve(sample_run, ax):
    handsrc.plot_curve(sample_run, 990009, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), sample_run.tables.discharge_cms.sel(reach_id=990009))
    assert "lake" in ax.get_title()


def test_a_gauge(sample_run, ax):
    handsrc.plot_gauge(sample_run, "99000030", ax=ax)
    before, after = (line.get_xdata()[-1] for line in ax.lines)
    assert before / after == pytest.approx(sample_run.gauges.manning_n[2] / 0.05)
    assert len(ax.collections[1].get_offsets()) == 48
    with pytest.raises(handsrc.InputError, match="not calibrated"):
        handsrc.plot_gauge(sample_run, "99000050")


@pytest.mark.parametrize(("by", "counts"), [("flags", [22, 3]), ("roughness", [2, 21, 2])])
def test_the_reaches(sample_run, ax, by, counts):
    handsrc.plot_reaches(sample_run, by, ax=ax)
    assert [len(lines.get_segments()) for lines in ax.collections] == counts


def test_a_flood(sample_run, ax, tmp_path):
    handsrc.map_flood(sample_run, tmp_path / "depth.tif", stage=2)
    assert handsrc.plot_depth(tmp_path / "depth.tif", ax=ax).images[0].get_array().max() == 2
