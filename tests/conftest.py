import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import handsrc
from handsrc.workflows.fetch.addresses import Addresses
from services import serving
from support import Workspace

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")

os.environ["MPLBACKEND"] = "agg"
# No test may reach a real service, even by mistake. Nothing listens on this port.
os.environ |= {f"HANDSRC_{name.upper()}_URL": "http://127.0.0.1:1" for name in vars(Addresses())}
os.environ["no_proxy"] = "127.0.0.1"

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def own_kernel_cache(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("HANDSRC_CACHE_DIR", str(folder / "kernels"))


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data in ../shared/data is not here")
    return SHARED


@pytest.fixture(scope="session")
def sample_run(tmp_path_factory, own_kernel_cache):
    return handsrc.build_tables("sample", tmp_path_factory.mktemp("sample") / "run")


@pytest.fixture
def services(tmp_path, monkeypatch):
    """An empty server, at which every download is aimed. The working folder is the test's own."""
    monkeypatch.chdir(tmp_path)
    with serving(monkeypatch) as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def open_page(browser):
    """The test fails at any error in the console, or any request."""
    page, problems = browser.new_page(offline=True), []
    page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: None if request.is_navigation_request() else problems.append(request.url))

    def opened(path):
        page.goto(path.as_uri())
        return page

    yield opened
    page.evaluate("new Promise(requestAnimationFrame)")
    page.close()
    assert problems == []


@pytest.fixture
def work(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture
def valley(work):
    """A workspace with three equal V-shaped reaches, 1 -> 2 -> 3."""
    work.write_valley()
    return work
