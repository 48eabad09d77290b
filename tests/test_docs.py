"""The manual names everything that the code has."""

import pytest

import handsrc
from handsrc.inputs.validation import sections_of
from handsrc.settings import Region
from support import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_setting_is_documented():
    keys = [key for model in sections_of(Region).values() for key in model.model_fields]
    assert [key for key in keys if f"`{key}`" not in page("settings.md")] == []


def test_every_flag_and_column_is_documented(sample_run):
    names = [*handsrc.FLAGS, *sample_run.tables.variables, *sample_run.reaches, *sample_run.gauges]
    assert [name for name in names if f"`{name}`" not in page("outputs.md")] == []


@pytest.mark.parametrize("name", handsrc.__all__)
def test_every_public_name_exists_and_is_documented(name):
    assert getattr(handsrc, name) is not None
    assert f"`{name}" in page("python.md")


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in page("python.md").split("```python\n")[1:]:
        exec(block.split("```")[0], names)
    assert names["run"].tables.discharge_cms.attrs["units"] == "m3 s-1"
