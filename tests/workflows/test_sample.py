import os
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import handsrc
from support import ROOT, assert_rising, flags_of, python

SAMPLE = ROOT / "data-samples" / "sample"


def test_true_roughness_and_datum_are_recovered(sample_run):
    truth = pd.read_csv(SAMPLE / "true-roughness.csv", comment="#", dtype={"site_no": str})
    fitted = sample_run.gauges.set_index("site_no").loc[truth.site_no]
    assert fitted.reach_id.tolist() == truth.reach_id.tolist()
    np.testing.assert_allclose(fitted.manning_n, truth.true_n, rtol=0.04)
    np.testing.assert_allclose(fitted.hand_zero_stage_m, truth.zero_flow_height_m, atol=0.02)
    assert (fitted.nrmse_after_pct < fitted.nrmse_before_pct).all()


def test_finer_stages_recover_it_more_closely(work):
    region = handsrc.copy_sample(work.folder / "copy")
    region.write_text(region.read_text().replace("step = 0.3048", "step = 0.05"))
    fitted = handsrc.build_tables(region, work.out).gauges.manning_n.dropna()
    truth = pd.read_csv(SAMPLE / "true-roughness.csv", comment="#").true_n
    np.testing.assert_allclose(fitted, truth, rtol=0.025)  # the measurements have 3% noise
    assert fitted[0] == pytest.approx(truth[0], rel=0.002)  # the rating has none


def test_only_the_planted_faults_are_flagged(sample_run):
    assert_rising(sample_run)
    assert {reach: flags for reach, flags in flags_of(sample_run).items() if flags} == {
        990003: {"short_reach", "borrowed_curve"},
        990009: {"lake"},
        990013: {"slope_from_neighbours"},
    }


def test_the_generator_makes_the_committed_sample(work, sample_run):
    assert python(ROOT / "data-samples" / "generate.py", work.folder / "sample").returncode == 0
    region = work.text("region.toml", (ROOT / "configs" / "sample.toml").read_text().replace("../data-samples/", ""))
    xr.testing.assert_allclose(handsrc.build_tables(region, work.out).tables, sample_run.tables, rtol=1e-3)


def test_copying_never_overwrites(work):
    work.text("mine.txt", "mine")
    with pytest.raises(handsrc.InputError, match="not an empty folder"):
        handsrc.copy_sample(work.folder)


def test_the_sample_runs_from_a_wheel_outside_the_checkout(work):
    built = python("-m", "hatchling", "build", "-t", "wheel", "-d", work.folder, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(work.folder.glob("*.whl"))) as wheel:
        wheel.extractall(work.folder / "site")
    environment = os.environ | {"PYTHONPATH": str(work.folder / "site")}
    result = python("-m", "handsrc", "tables", "sample", "--out", "run", "--report", cwd=work.folder, env=environment)
    assert result.returncode == 0, result.stderr
    assert handsrc.open_run(work.out).info["inputs"]["hand"]["relative_path"].startswith("../site/handsrc/")
