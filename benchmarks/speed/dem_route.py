"""Time the DEM route beside Whitebox, and scripts that only read and write. docs/performance.md has the method."""

import argparse
import importlib.util
import math
import os
import shutil
import tempfile
from pathlib import Path
from statistics import median

import rasterio

from benchmarks.generators.regions import LINES_AND_FLOWS, SHARED, make_dem
from benchmarks.speed import dem_batch
from benchmarks.timing import BASELINES, Timing, bytes_in, handsrc, reach_count, timed

FLOORS = {"tables": "read DEM, write 3", "tables, with lines": "read DEM, write 3", "map": "read DEM, write 1"}


def tables(region: Path, name: str, out: str) -> Timing:
    shutil.rmtree(region / out, ignore_errors=True)
    return handsrc("tables", region / name, "--out", region / out, "--quiet")


def jobs(region: Path, with_peers: bool) -> dict:
    run, dem = region / "run", region / "dem.tif"
    rasters = [run / f"derived-{name}.tif" for name in ("hand", "slope", "catchments")]
    found = {
        "tables": lambda: tables(region, "region.toml", "run"),
        "map": lambda: handsrc("map", run, "--flows", region / "flows.csv", "--out", region / "depth.tif", "--quiet"),
        "read DEM, write 1": lambda: timed(BASELINES / "copy_dem.py", dem, region, region / "depth.tif"),
        "read DEM, write 3": lambda: timed(BASELINES / "copy_dem.py", dem, region, *rasters),
    }
    if with_peers:
        found["tables, with lines"] = lambda: tables(region, "lines.toml", "run-lines")
        if importlib.util.find_spec("whitebox_workflows"):
            found["Whitebox, HAND only"] = lambda: timed(
                SHARED / "tools" / "whitebox_hand.py", dem, region / "peer.tif"
            )
    return found


def first_run(folder: Path) -> None:
    """How much longer the sample's tables and page take with an empty cache."""
    forecast, run = Path(__file__).parents[2] / "data-samples" / "sample-dem" / "forecast.csv", folder / "first"

    def seconds() -> tuple[float, float]:
        shutil.rmtree(run, ignore_errors=True)
        built = handsrc("tables", "sample-dem", "--out", run, "--quiet")
        return built.seconds, handsrc("view", run, "--flows", forecast, "--quiet").seconds

    (cold_tables, cold_view), (warm_tables, warm_view) = seconds(), seconds()
    print(f"Compiling: {cold_tables - warm_tables:.1f} s for tables, and {cold_view - warm_view:.1f} s for view")


def side_by_side(region: Path, repeats: int, with_peers: bool) -> None:
    rounds = []
    for _ in range(repeats):
        timings = {}
        for name, job in jobs(region, with_peers).items():
            timings[name] = job()
            if not (region / "flows.csv").exists():
                timed("-c", LINES_AND_FLOWS, region)
        rounds.append(timings)
    seconds = {name: median(timings[name].seconds for timings in rounds) for name in rounds[0]}
    print(f"\n{region.name:<22}{'median s':>10}{'x floor':>10}{'x Whitebox':>12}{'peak MB':>10}")
    for name, own in seconds.items():
        floor = f"{own / seconds[FLOORS[name]]:.2f}" if name in FLOORS else ""
        peer = seconds.get("Whitebox, HAND only") if name.startswith("tables") else None
        peak = max(timings[name].megabytes for timings in rounds)
        print(f"{name:<22}{own:>10.2f}{floor:>10}{f'{own / peer:.2f}' if peer else '':>12}{peak:>10.0f}")
    with rasterio.open(region / "dem.tif") as dem:
        cells = math.prod(dem.shape)
    size, pace = bytes_in(region / "run") / cells, 1e9 * seconds["tables"] / cells
    print(f"{cells:,} cells, {reach_count(region):,} reaches: {size:.1f} bytes and {pace:.0f} ns a cell", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--scale", action="store_true", help="also lidar of 100 and 860 million cells (25 GB of disk)")
    parser.add_argument("--keep", type=Path, help="make the DEMs in this folder, and reuse them")
    options, _ = parser.parse_known_args()
    if not (SHARED / "tools").is_dir():
        print("The DEM benchmark needs the terrain in ../shared, and was skipped.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        os.environ["HANDSRC_CACHE_DIR"] = str(Path(scratch, "kernels"))
        first_run(folder)
        for kind, size in (("lidar", "1.5"), ("tiled", "4000"), ("draining", "4000")):
            side_by_side(make_dem(folder, kind, size), options.repeats, with_peers=True)
        dem_batch.killed_and_not([folder / "tiled-4000", folder / "draining-4000"], Path(scratch, "batch"))
        for kind in ("tiled", "draining"):
            side_by_side(make_dem(folder, kind, "10000"), 1, with_peers=False)
        for size in ("0.73", "0.25") if options.scale else ():
            side_by_side(make_dem(folder, "lidar", size), 1, with_peers=False)


if __name__ == "__main__":
    main()
