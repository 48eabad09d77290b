"""Time 18 maps at once against 18 alone, and the flood page: python -m benchmarks.speed.forecast RUN.

The peak flows are those that fill each reach to 2 m. The floor only writes the 20 rasters that the forecast gives.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

import handsrc
from benchmarks.timing import handsrc as timed_command
from handsrc.files.rasters.geotiff import OPTIONS

TIMES = 18


def write_flows(run: Path, folder: Path) -> list[Path]:
    peak = handsrc.open_run(run).tables.discharge_cms.interp(stage_m=2.0).to_series().rename("discharge")
    folder.mkdir()
    for hour in range(TIMES):
        (peak * (0.1 + 0.9 * np.sin(np.pi * (hour + 1) / (TIMES + 1)) ** 2)).to_csv(
            folder / f"2030-01-01T{hour:02d}.csv"
        )
    return sorted(folder.iterdir())


def writing_s(maps: list[Path], target: Path) -> float:
    """Only the time to compress and write them, on all cores."""
    seconds = 0.0
    for path in maps:
        with rasterio.open(path) as source:
            values, profile = source.read(), source.profile | OPTIONS | {"num_threads": os.cpu_count()}
        start = time.perf_counter()
        with rasterio.open(target, "w", **profile) as copy:
            copy.write(values)
        seconds += time.perf_counter() - start
    return seconds


def opening_s(page: Path) -> float:
    """Until the map is drawn."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        start = time.perf_counter()
        tab.goto(page.as_uri())
        tab.wait_for_selector("#map[aria-busy=false]")
        return time.perf_counter() - start


def main(run: Path, folder: Path) -> None:
    flows = write_flows(run, folder / "flows")
    alone = [timed_command("map", run, "--flows", path, "--out", folder / "one.tif", "-q").seconds for path in flows]
    together = timed_command("map", run, "--flows", folder / "flows", "--each-time", "--out", folder / "maps", "-q")
    rows = {f"{TIMES} separate maps": (sum(alone), None), "--each-time": (together.seconds, together.megabytes)}
    for name, given in (("one flood", flows[TIMES // 2]), (f"{TIMES} times", folder / "flows")):
        page = Path(run, f"view-{name.split()[0]}.html")
        viewed = timed_command("view", run, "--flows", given, "--out", page, "-q")
        rows[f"view, {name}"] = viewed.seconds, viewed.megabytes
        rows[f"  opening its page of {page.stat().st_size / 1e6:.1f} MB"] = opening_s(page), None
    rows["only writing --each-time's rasters"] = (
        writing_s(sorted((folder / "maps").glob("*.tif")), folder / "one.tif"),
        None,
    )
    print(pd.DataFrame.from_dict(rows, orient="index", columns=["seconds", "peak MB"]).round(1).to_string(na_rep=""))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
