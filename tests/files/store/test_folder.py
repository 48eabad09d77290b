import errno

import pytest

import handsrc
from handsrc.files.store import write
from support import assert_valley, python

KILLED_AT_RENAME = """
import os, sys, pathlib, handsrc
left = int(sys.argv[1])
def dying(rename):
    def wrapper(*arguments):
        global left
        if left == 0:
            os._exit(9)
        left -= 1
        return rename(*arguments)
    return wrapper
pathlib.Path.rename, pathlib.Path.replace = dying(pathlib.Path.rename), dying(pathlib.Path.replace)
handsrc.build_tables(sys.argv[2], sys.argv[3])
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), handsrc.HandsrcError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_run_leaves_the_earlier_one_untouched(valley, monkeypatch, fault, raised):
    valley.build()
    before = contents(valley.out)

    def fail(*_):
        raise fault

    monkeypatch.setattr(write, "write_gauges", fail)
    with pytest.raises(raised):
        valley.build(stages={"step": 1})
    assert contents(valley.out) == before


@pytest.mark.parametrize("renames", [0, 1, 2, 6, 10])
def test_a_kill_at_any_rename_leaves_one_whole_run(valley, renames):
    valley.build()
    result = python("-c", KILLED_AT_RENAME, renames, valley.region(roughness={"prior": 0.1}), valley.out)
    assert result.returncode == 9, result.stderr
    run, n = handsrc.open_run(valley.out), 0.1 if renames else 0.05
    assert run.info["settings"]["roughness"]["prior"] == n
    assert (run.tables.manning_n == n).all()
    assert (run.reaches.manning_n == n).all()
    assert_valley(valley.build())
    assert not [path for path in valley.out.iterdir() if path.is_dir()]


def test_a_failed_first_run_leaves_no_folder(valley):
    valley.text("reaches.csv", "nothing")
    with pytest.raises(handsrc.InputError):
        valley.build()
    assert not valley.out.exists()


def test_a_second_run_into_a_busy_folder_is_refused(valley):
    refusals = []

    def intrude(*_):
        with pytest.raises(handsrc.InputError, match="another run is writing") as error:
            valley.build(roughness={"prior": 0.1})
        refusals.append(error)

    assert_valley(handsrc.build_tables(valley.region(), valley.out, progress=intrude))
    assert refusals


def test_the_users_files_are_never_lost(valley):
    mine = valley.text("run/gauges.csv", "site_no,reach_id\n1,1")
    with pytest.raises(handsrc.InputError, match="not a handsrc run"):
        valley.build()
    with pytest.raises(handsrc.InputError, match="would be written over"):
        valley.build(gauges={"sites": "run/gauges.csv", "observations": "reaches.csv"})
    mine = mine.rename(valley.out / "notes.csv")
    valley.build()
    valley.build()
    assert mine.read_text() == "site_no,reach_id\n1,1"
