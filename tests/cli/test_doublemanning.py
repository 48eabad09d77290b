import os

import numpy as np
import pandas as pd
import pytest

from handsrc import doublemanning as dm
from support import cli

CONFIG = """river: Example
station: $x_
author: nobody
data:
    filename: 'flows.tsv'
    delimiter: 'tab'
    us-units: True
channel:
    width: 25
    # depth:
    slope: 1E-3
    use_depth: False
bounds:
    mannings_n_bounds:
        - 0.025
        - 0.06
    floodplain_exponent_bounds: [5/3, 4]
plotting:
    savepath: 'fit.svg'
    show: True
    stage_min: -0.001
    discharge_max:
    display_negative_rating_curve: True
    bank_height_hash_top: True
output:
    outfile: 'parameters.csv'
    verbose: True
"""


def write_flows(work, form="published"):
    true = dm.DoubleManning(0.04, 30, 1.8, 0.3, 2.2, 25, 1e-3, form)
    stage = np.linspace(0.5, 5, 30)
    rows = [f"{q / 0.3048**3}\t{h / 0.3048}\n" for h, q in zip(stage, true.discharge(stage), strict=True)]
    work.text("flows.tsv", "Discharge\tStage\n" + "".join(rows))
    return true


def run(work, command):
    headless = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    return cli("doublemanning", *command.split(), cwd=work.folder, env=headless)


def test_the_originals_yaml_file_with_no_display(work):
    write_flows(work)
    work.text("config.yaml", CONFIG.replace("\n", "\r\n"), "utf-8-sig")
    result = run(work, "fit -y config.yaml")
    assert (result.returncode, result.stderr) == (0, "")
    assert "Bank height [m]" in result.stdout
    assert "<svg" in (work.folder / "fit.svg").read_text()
    row = pd.read_csv(work.folder / "parameters.csv").iloc[0]
    assert row.iloc[:7].tolist() == pytest.approx([0.04, 30, 1.8, 0.3, 2.2, 25, 1e-3])
    assert list(row.index[[7, 14, 15]]) == ["SD: Manning's n", "Fit RMSE [m^3/s]", "Use flow depth instead of Rh"]
    assert run(work, "fit -y config.yaml --set width=30").returncode == 0
    assert dm.load(work.folder / "parameters.csv").width_m == 30


@pytest.mark.parametrize("form", ["published", "equation6"])
def test_calc_uses_the_form_of_the_fit(work, form):
    true = write_flows(work, form)
    options = f"-f flows.tsv --delimiter tab --us_units -b 25 -H 2.2 -s 1e-3 -o p.csv --form {form} --table t.csv"
    assert run(work, f"fit {options}").stdout == ""
    flow = float(run(work, "calc -p p.csv -zQ 4").stdout)
    assert flow == pytest.approx(true.discharge(4))
    answers = [float(run(work, f"calc -p p.csv {ask}").stdout) for ask in (f"-Qz {flow}", f"-Qh {flow}", "-hQ 3.7")]
    assert answers == pytest.approx([4, 3.7, flow])
    assert run(work, "update -p p.csv -s 4e-3 -o steeper.csv").returncode == 0
    assert dm.load(work.folder / "steeper.csv").discharge(4) == pytest.approx(2 * flow)
    table = pd.read_csv(work.folder / "t.csv")
    np.testing.assert_allclose(table.discharge_cms, true.discharge(table.stage_m), atol=1e-5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit -f flows.tsv -b 25", "slope is needed"),
        ("fit -y typo.yaml", "Did you mean 'width'"),
        ("fit -f flows.tsv -s 1e-3 -b 25 -o flows.tsv", "is an input"),
        ("fit -f flows.tsv -s 1e-3 --set roughness=1", "NAME=VALUE"),
        ("calc -p flows.tsv -zQ 1", "A parameter file has one"),
    ],
)
def test_mistakes(work, command, message):
    write_flows(work)
    work.text("typo.yaml", CONFIG.replace("width", "widht"))
    result = run(work, command)
    assert (result.returncode, message in result.stderr) == (2, True)
