"""Build eight watersheds from DEMs on Dask, twice: undisturbed, and with a worker killed. `dem_route.py` runs it."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

from benchmarks.generators.regions import CONTIGUOUS_US_CELLS
from benchmarks.timing import bytes_in, handsrc

APART_M = 100_000


def write_watersheds(regions: list[Path], folder: Path) -> int:
    """Each region's DEM, turned four ways and moved apart. Gives the number of cells."""
    cells = 0
    for row, region in enumerate(regions):
        with rasterio.open(region / "dem.tif") as dem:
            ground, profile = dem.read(1), dem.profile
        for turns in range(4):
            (home := folder / f"watershed-{row}{turns}").mkdir(parents=True)
            moved = rasterio.Affine.translation(-APART_M * turns, 3 * APART_M * row) * profile["transform"]
            with rasterio.open(home / "dem.tif", "w", **profile | {"transform": moved}) as target:
                target.write(np.rot90(ground, turns), 1)
            (home / "region.toml").write_text('[inputs]\ndem = "dem.tif"\n')
            cells += ground.size
    return cells


@contextlib.contextmanager
def started(*arguments: object) -> Iterator[subprocess.Popen]:
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def build_with_a_kill(folder: Path, out: Path) -> None:
    """One of two workers is killed in the middle of a watershed."""
    import distributed

    file = folder / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file)
    worker = ("distributed.cli.dask_worker", "--nthreads", 1, "--no-nanny", "--memory-limit", 0, *local)
    with (
        started("distributed.cli.dask_scheduler", "--port", 0, *local),
        started(*worker) as victim,
        started(*worker),
        distributed.Client(scheduler_file=str(file), timeout=60) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        address = client.scheduler.address
        with started("handsrc", "batch", folder / "watershed-*", "--out", out, "--scheduler", address) as batch:
            while batch.poll() is None and len(list(out.glob("watershed-*/run.json"))) < 2:
                time.sleep(0.1)
            time.sleep(5)
            if not all(client.processing().values()):
                sys.exit("A worker was idle when it was to be killed.")
            victim.kill()
            if batch.wait():
                sys.exit("The batch did not survive the loss of a worker.")


def killed_and_not(regions: list[Path], folder: Path) -> None:
    cells, whole, killed = write_watersheds(regions, folder), folder / "whole", folder / "killed"
    seconds = handsrc("batch", folder / "watershed-*", "--out", whole, "--workers", 2, "--quiet").seconds
    build_with_a_kill(folder, killed)
    for name in ("tables.parquet", "reaches.parquet"):
        pd.testing.assert_frame_equal(pd.read_parquet(whole / name), pd.read_parquet(killed / name), check_exact=True)
    size, share = bytes_in(whole), cells / CONTIGUOUS_US_CELLS
    print(
        f"\nA batch of {cells:,} cells and {len(pd.read_parquet(whole / 'reaches.parquet')):,} reaches on two workers: "
        f"{seconds:.0f} s and {size / cells:.1f} bytes a cell, and the same tables with a worker killed.\n"
        f"At that rate the contiguous US takes {seconds / share / 3600:.1f} hours and {size / share / 1e9:.0f} GB."
    )
