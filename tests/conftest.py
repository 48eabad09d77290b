import os
from pathlib import Path

import pytest
from hypothesis import settings

import handsrc
from support import Workspace

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")

os.environ["MPLBACKEND"] = "agg"

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def own_kernel_cache(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    os.environ["HANDSRC_CACHE_DIR"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kernels")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data in ../shared/data is not here")
    return SHARED


@pytest.fixture(scope="session")
def sample_run(tmp_path_factory, own_kernel_cache):
    return handsrc.build_tables("sample", tmp_path_factory.mktemp("sample") / "run")


@pytest.fixture
def work(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture
def valley(work):
    """A workspace with three equal V-shaped reaches, 1 -> 2 -> 3."""
    work.write_valley()
    return work
