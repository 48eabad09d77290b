import json

import numpy as np
import pytest
from scipy.stats import spearmanr

import handsrc
from benchmarks.generators.gauged_rivers import write_region
from handsrc import InputError
from handsrc.science.roughness.priors.boosted import stratified_sample
from support import ROOT, cli


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    region = write_region(tmp_path_factory.mktemp("inputs"), 150, points=5) | {"roughness": {"calibration": "single"}}
    return [handsrc.build_tables(region, folder / name) for name in "ab"], region


@pytest.fixture(scope="module")
def model(runs, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    return path, handsrc.train_model(runs[0][0].folder.parent, path, trials=2)


def test_it_finds_the_planted_attribute_and_counts_a_gauge_once(model):
    _, found = model
    assert max(found.importance, key=found.importance.get) == "slope"
    assert found.log_rmse < 0.9 * found.median_log_rmse
    assert list(found.strata) == ["01", "02", "03"]
    assert found.trained_on + found.left_out <= 150 <= found.unusable


def test_the_same_seed_gives_the_same_file(runs, model, work):
    assert cli("train", *(run.folder for run in runs[0]), "--out", work.folder / "m", "--trials", 2).returncode == 0
    assert (work.folder / "m").read_bytes() == model[0].read_bytes()


def test_it_applies_to_other_regions(model, work):
    region = write_region(work.folder, 40, points=3, seed=1)
    settings = {"inputs": region["inputs"], "roughness": {"prior": "boosted", "model": model[0]}}
    reaches = handsrc.build_tables(settings, work.out).reaches
    assert spearmanr(reaches.manning_n, reaches.slope).statistic > 0.7
    sample = (ROOT / "configs" / "sample.toml").read_text().replace("..", str(ROOT))
    region = work.text("s.toml", sample.replace("prior = 0.05", f'model = "{model[0]}"\nprior = "boosted"'))
    assert handsrc.build_tables(region, work.out).info["summary"]["flags"]["outside_training"] > 0  # a creek


def test_evaluation_never_scores_a_model_on_its_training_gauges(runs, model, work):
    settings = runs[1] | {"roughness": {"prior": "boosted", "model": model[0], "calibration": "single"}}
    methods = handsrc.evaluate_run(handsrc.build_tables(settings, work.out)).methods.set_index("method")
    assert methods.gauges["prior"] == methods.gauges["learned"] == 150 - model[1].trained_on
    assert methods.nrmse_q2_pct["boosted"] < methods.nrmse_q2_pct["global"]


def test_too_few_gauges_are_refused(sample_run, work):
    with pytest.raises(InputError, match=r"Only 4 gauges .* needs 50"):
        handsrc.train_model(sample_run, work.folder / "model.json")
    assert not list(work.folder.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "Upgrade"), ({"trees": ["tree"]}, "edited"), ({"sites": 1}, "edited")],
)
def test_a_changed_model_is_refused(model, valley, change, message):
    valley.text("model.json", json.dumps(json.loads(model[0].read_text()) | change))
    with pytest.raises(InputError, match=message):
        valley.build(roughness={"prior": "boosted", "model": "model.json"})


def test_each_huc2_gives_four_fifths_and_at_most_500():
    strata = np.repeat(["01", "02"], [20, 2000])
    assert np.unique(strata[stratified_sample(strata, 0)], return_counts=True)[1].tolist() == [16, 500]
