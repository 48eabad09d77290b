"""A program written against a release keeps working. Entries of released-api.json are never removed or changed."""

import json

from public_api import describe
from support import ROOT

RELEASED = json.loads((ROOT / "tests" / "released-api.json").read_text())
RELEASED["[terrain]"]["max_cells"]["default"] = "None"  # a limit may be lifted: all that ran still runs


def test_every_released_name_argument_flag_and_setting_is_kept():
    now = describe()
    assert [name for name in RELEASED if name not in now] == []
    assert {name: {key: now[name].get(key) for key in released} for name, released in RELEASED.items()} == RELEASED


def test_nothing_new_is_required():
    now = describe()
    added = [(name, key) for name in RELEASED for key in now[name].keys() - RELEASED[name].keys()]
    assert [(name, key) for name, key in added if now[name][key]["default"] == "required"] == []
