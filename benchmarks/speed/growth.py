"""Time and memory at a usual size and at ten times that: python -m benchmarks.speed.growth."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import handsrc

REACHES, STAGES = 8_000, 0.3048 * np.arange(84)  # a usual HUC6


def write_inputs(folder, count):
    reach, rng = np.arange(1, count + 1), np.random.default_rng(0)
    width = np.outer(rng.uniform(0.5, 2, count), 10 + 20 * STAGES)
    volume = 1000 * (width + width[:, :1]) / 2 * STAGES
    table = {
        "CatchId": np.repeat(reach, STAGES.size),
        "Stage": np.tile(STAGES, count),
        "cells": 10 * width.ravel() // 1,
    }
    table |= {
        "SurfaceArea (m2)": 1000 * width.ravel(),
        "BedArea (m2)": 1010 * width.ravel(),
        "Volume (m3)": volume.ravel(),
    }
    pd.DataFrame(table).round(6).to_csv(folder / "geometry.csv", index=False)
    reaches = pd.DataFrame({"comid": reach, "length_m": 1000.5, "slope": 0.001, "areasqkm": 2.5, "tocomid": reach // 2})
    reaches.to_csv(folder / "reaches.csv", index=False, sep=";", decimal=",")
    reaches.to_excel(folder / "reaches.xlsx", index=False)
    pd.DataFrame({"feature_id": reach, "discharge": 30}).to_csv(folder / "flows.csv", index=False)
    gauged, depth = reach[:: REACHES // 22], np.geomspace(0.1, 3, 100)
    pd.DataFrame({"site_no": gauged, "comid": gauged}).to_csv(folder / "sites.csv", index=False)
    record = {"site_no": np.repeat(gauged, 100), "date": "2020-01-01", "stage_m": np.tile(depth, gauged.size)}
    pd.DataFrame(record).eval("flow_cms = 9 * stage_m ** 2").to_csv(folder / "records.csv", index=False)
    gauges = '[gauges]\nsites = "sites.csv"\nobservations = "records.csv"\n'
    for kind, more in (("csv", gauges), ("xlsx", "")):
        (folder / f"{kind}.toml").write_text(f'[inputs]\ngeometry = "geometry.csv"\nreaches = "reaches.{kind}"\n{more}')


def jobs(folder):
    run = folder / "run"
    yield "tables, reaches in xlsx", handsrc("tables", folder / "xlsx.toml", "-o", run)
    yield "report", handsrc("report", run)
    yield "tables, with gauges", handsrc("tables", folder / "csv.toml", "-o", run)
    yield "stage table", handsrc("map", run, "--flows", folder / "flows.csv", "--stage-table", folder / "stages.csv")
    yield "export", handsrc("export", run, "-f", "cfim", "-o", folder / "out.csv")
    yield "evaluate", handsrc("evaluate", run)


def main():
    results = []
    for count in (REACHES, 10 * REACHES):
        with tempfile.TemporaryDirectory() as name:
            with ProcessPoolExecutor(1) as pool:  # a child starts with its parent's peak memory, so keep that low
                pool.submit(write_inputs, folder := Path(name), count).result()
            print(f"{count:,} reaches: a table of {(folder / 'geometry.csv').stat().st_size / 1e6:.0f} MB", flush=True)
            results.append(dict(jobs(folder)))
    for job, small in results[0].items():
        large = results[1][job]
        print(f"{job:<25} {small.seconds:5.1f} s -> {large.seconds:5.1f} s", end="  ")
        print(f"{small.megabytes:5.0f} MB -> {large.megabytes:5.0f} MB")


if __name__ == "__main__":
    main()
