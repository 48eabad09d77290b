import json
import os
import platform
import sys
from pathlib import Path

import pytest

from handsrc.base.compiled import kernel_sets
from support import python

PROGRAM = """
import sys
import numpy as np
from handsrc.base.compiled import helper, kernel
from constants import FACTOR

@helper
def times(value):
    return FACTOR * value

@kernel
def scale(values, out, offset):
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[i] += times(values[i, j]) + offset
    return values.size

out = np.zeros(2)
count = scale(np.arange(6, dtype=np.float32).reshape(2, 3), out, 0.5)
print(count, out.tolist(), "numba" in sys.modules)
"""
ELSEWHERE = "import platform\nplatform.machine = lambda: '?'\n"
pytestmark = pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="uses numba's cache")


@pytest.fixture
def run(work):
    work.text("constants.py", "FACTOR = 2")
    program = work.text("program.py", PROGRAM)

    def run(cache=work.folder / "cache", **more):
        result = python("-B", program, env=os.environ | {"HANDSRC_CACHE_DIR": str(cache)} | more)
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    return run


def test_a_cached_kernel_starts_without_numba_and_is_never_stale(work, run):
    assert run() == "6 [7.5, 25.5] True"
    assert run() == "6 [7.5, 25.5] False"
    (stored,) = (work.folder / "cache").iterdir()
    stored.write_bytes(stored.read_bytes()[:-40])
    assert run() == "6 [7.5, 25.5] True"
    work.text("constants.py", "FACTOR = 3")
    assert run() == "6 [10.5, 37.5] True"


def test_it_runs_with_nowhere_to_cache(work, run):
    assert run(cache=work.folder / "program.py" / "cache") == "6 [7.5, 25.5] True"


def test_plain_numba_gives_the_same_tables(work, sample_run):
    """The path taken on other platforms."""
    program = "import platform, sys, handsrc; platform.machine = lambda: '?'; handsrc.build_tables(*sys.argv[1:])"
    result = python("-c", program, "sample", work.out, env=os.environ | {"NUMBA_CACHE_DIR": str(work.folder / "numba")})
    assert result.returncode == 0, result.stderr
    assert list((work.folder / "numba").rglob("*bin_cells*"))
    assert (work.out / "tables.parquet").read_bytes() == (sample_run.folder / "tables.parquet").read_bytes()


@pytest.mark.parametrize("shared", ["folder", "file"])
def test_code_that_another_user_could_write_is_not_loaded(work, run, shared):
    run()
    (stored,) = (work.folder / "cache").iterdir()
    (stored.parent if shared == "folder" else stored).chmod(0o777)
    assert run() == "6 [7.5, 25.5] True"


def test_nor_is_numbas_cache_used_there(work):
    work.text("constants.py", "FACTOR = 2")
    program = work.text("elsewhere.py", ELSEWHERE + PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(work.folder / "numba"), "NUMBA_DEBUG_CACHE": "1"}
    outputs = [python("-B", program, env=environment).stdout for _ in range(2)]
    (folder,) = (work.folder / "numba").iterdir()
    folder.chmod(0o777)
    outputs.append(python("-B", program, env=environment).stdout)
    assert [output.splitlines()[-1] for output in outputs] == ["6 [7.5, 25.5] True"] * 3
    assert ["data loaded" in output for output in outputs] == [False, True, False]


def test_a_changed_llvmlite_falls_back_to_numba(work):
    broken = "import numba, llvmlite.binding\nllvmlite.binding.ObjectFileRef.from_data = None\n"
    work.text("constants.py", "FACTOR = 2")
    result = python("-B", work.text("broken.py", broken + PROGRAM))
    assert result.stdout.strip() == "6 [7.5, 25.5] True", result.stderr


def test_the_sets_list_the_kernels_that_each_job_calls_and_all_of_them_are_kept_as_machine_code():
    recorder = str(Path(__file__).parents[1] / "record_kernels.py")
    called, listed = (
        {job: sorted(map(str, kernels)) for job, kernels in json.loads(text).items()}
        for text in (python(recorder).stdout, kernel_sets.LISTED.read_text())
    )
    assert called == listed, "Run it with --write."
    program = "import runpy, sys; runpy.run_path(sys.argv.pop()); print('numba' in sys.modules)"
    assert python("-c", program, recorder).stdout.endswith("False\n")


def test_one_missing_kernel_fills_the_cache_with_its_whole_set_and_no_other(work):
    program = """
import json
from handsrc.base.compiled import kernel_sets
name, types = json.loads(kernel_sets.LISTED.read_text())["2d"][-1]
from handsrc.base.compiled.decorators import _from_object_file
assert _from_object_file(kernel_sets._named(name).__wrapped__, kernel_sets._types_from_json(types))
"""
    result = python("-c", program, env=os.environ | {"HANDSRC_CACHE_DIR": str(work.folder / "cache")})
    assert result.returncode == 0, result.stderr
    stored = sorted(path.name.rpartition("-")[0] for path in (work.folder / "cache").glob("*.o"))
    assert stored == sorted(name.partition(":")[2] for name, _ in json.loads(kernel_sets.LISTED.read_text())["2d"])
