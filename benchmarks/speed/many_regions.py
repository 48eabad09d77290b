"""Time a batch of 20 regions on one and on two workers: python -m benchmarks.speed.many_regions [SIDE].

Each region links to one set of rasters, SIDE cells square, and has reach ids of its own and 22 gauges: the
7,270 of Johnson et al. over the 331 HUC6 units of the contiguous US.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.generators.regions import CONTIGUOUS_US_CELLS, REAL_TERRAIN, TILED_SAMPLE, make_region
from benchmarks.timing import handsrc

REGIONS, GAUGES = 20, 22
UNITS, REACHES = 331, 2.7e6  # of the contiguous US


def write_regions(folder, terrain):
    reaches = pd.read_csv(terrain / "reaches.csv")
    handsrc("tables", terrain, "--out", folder / "plain", "--quiet")
    tables, rng = pd.read_parquet(folder / "plain" / "tables.parquet"), np.random.default_rng(0)
    clean = pd.read_parquet(folder / "plain" / "reaches.parquet").query("flags == ''").reach_id
    for number in range(REGIONS):
        (region := folder / f"region-{number:02}").mkdir()
        for name in ("hand", "slope", "catchments"):
            (region / f"{name}.tif").symlink_to(terrain / f"{name}.tif")
        own = reaches.assign(comid=reaches.reach_id + 10**7 * number, code=reaches.reach_id, totdasqkm=30)
        own.drop(columns="reach_id").to_csv(region / "reaches.csv", index=False)
        gauged, stage, records = rng.choice(clean, GAUGES, replace=False), np.geomspace(0.1, 3, 100), []
        for reach in gauged:
            curve = tables[tables.reach_id == reach]
            flow = np.interp(stage, curve.stage_m, curve.discharge_cms) / 2 * rng.lognormal(0, 0.05, stage.size)
            records.append(pd.DataFrame({"site_no": reach + 10**7 * number, "stage_m": stage, "flow_cms": flow}))
        records = pd.concat(records).assign(date="2020-01-01")
        records.to_csv(region / "records.csv", index=False)
        records[["site_no"]].drop_duplicates().eval("comid = site_no").to_csv(region / "sites.csv", index=False)
        more = '\n[columns]\nraster_code = "code"\n[gauges]\nsites = "sites.csv"\nobservations = "records.csv"\n'
        (region / "region.toml").write_text((terrain / "region.toml").read_text() + more)
    return len(reaches)


def main(side):
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), {}
        for size in (side // 4, side):  # two sizes tell the cost of a region from that of its cells
            (home := folder / str(size)).mkdir()
            terrain = make_region(home, size, REAL_TERRAIN if REAL_TERRAIN.exists() else TILED_SAMPLE)
            reaches = write_regions(home, terrain)
            for workers in (1, 2):
                batch = ("batch", home / "region-*", "--out", home / f"out-{workers}", "--workers", workers, "--quiet")
                seconds[size, workers] = handsrc(*batch).seconds
                print(f"{REGIONS} regions of {size**2:,} cells and {reaches:,} reaches, {workers} workers:", end=" ")
                print(
                    f"{seconds[size, workers]:.1f} s; with nothing to do, {handsrc(*batch).seconds:.1f} s", flush=True
                )
    for workers in (1, 2):
        large, small = seconds[side, workers] / REGIONS, seconds[side // 4, workers] / REGIONS
        per_cell = (large - small) / (side**2 - (side // 4) ** 2)
        per_region = large - per_cell * side**2
        denser = CONTIGUOUS_US_CELLS * reaches / side**2 / REACHES
        hours = (UNITS * per_region + CONTIGUOUS_US_CELLS * per_cell) / 3600
        print(
            f"{workers} workers: {per_region:.2f} s a region, {per_cell * 1e8:.2f} s per 100 M cells: {hours:.1f} h",
            end=" ",
        )
        print(f"for the contiguous US, with {denser:.0f} times its reaches per cell")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 6000)
