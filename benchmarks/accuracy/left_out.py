"""Accuracy on measurements left out: python -m benchmarks.accuracy.left_out REGION.

Unlike `handsrc evaluate`, this removes measurements from the inputs, builds the region again and reads only the
files of that run. Nothing inside the package can have seen what it is scored on.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import handsrc
from handsrc.files.gauges.observations import read_observations
from handsrc.files.region_file.load import load_region
from handsrc.workflows.inputs import column_choices


class Study:
    def __init__(self, source, folder):
        self.folder, (region, _) = Path(folder), load_region(source)
        self.settings = region.model_dump(mode="json", exclude_unset=True)
        self.whole = handsrc.build_tables(self.settings | {"roughness": {"calibration": "single"}}, self.folder / "all")
        self.gauges = self.whole.gauges[self.whole.gauges.reason == ""].set_index("site_no")
        frames = []
        records = read_observations(
            region.gauges.observations,
            list(self.gauges.index),
            column_choices(region),
            region.gauges.prefer,
            True,
            lambda *_: None,
        )
        for site, (record, _) in zip(self.gauges.index, records, strict=True):
            observed, _ = record.observations(region.gauges.since)
            frame = pd.DataFrame({"site_no": site, "stage_m": observed.height_m, "flow_cms": observed.flow_cms})
            frame = frame[frame.flow_cms > 0].sort_values("flow_cms", kind="stable").reset_index(drop=True)
            frames.append(frame.assign(place=frame.index, share=(frame.index + 1) / len(frame)))
        self.points = pd.concat(frames, ignore_index=True)

    def build(self, points, **roughness):
        path = self.folder / "kept.csv"
        points[["site_no", "stage_m", "flow_cms"]].to_csv(path, index=False)
        gauges = self.settings["gauges"] | {"observations": str(path), "prefer": "measurements"}
        return handsrc.build_tables(self.settings | {"gauges": gauges, "roughness": roughness}, self.folder / "run")

    def stages(self, run, site, flow):
        """Stage and its band at these flows, and the stage of zero flow."""
        table = pd.read_parquet(run.folder / "tables.parquet").query("reach_id == @self.gauges.reach_id[@site]")
        names = ("stage_m", "stage_low_m", "stage_high_m")
        return *(np.interp(flow, table.discharge_cms, table[name]) for name in names), table.stage_m.min()

    def points_left_out(self, out, **roughness):
        """For each gauge, stage RMSE and the share in the band."""
        run, rows = self.build(self.points[~out], **roughness), {}
        zeros = run.gauges.set_index("site_no").hand_zero_stage_m
        for site, points in self.points[out].groupby("site_no"):
            rows[site] = _scores(points.stage_m - zeros[site], *self.stages(run, site, points.flow_cms)[:3])
        return pd.DataFrame(rows).T

    def gauges_left_out(self, method, depth_from="zero flow"):
        """Likewise for depth, on the top quarter of each gauge's flows. `method` is default or a prior."""
        rows = {}
        for site, points in self.points.groupby("site_no"):
            prior = {"global": 0.05, "national": "national", "median": self.gauges.manning_n.drop(site).median()}.get(
                method
            )
            settings = {"prior": prior, "calibration": "none"} if prior else {}
            run, top = self.build(self.points[self.points.site_no != site], **settings), points[points.share > 0.75]
            lowest = points.stage_m[points.stage_m > points.stage_m.quantile(0.05) - 0.5].min()  # not a typo
            zero = self.gauges.hand_zero_stage_m[site] if depth_from == "zero flow" else lowest
            *stages, bed = self.stages(run, site, top.flow_cms)
            rows[site] = _scores(top.stage_m - zero + bed, *stages)
        return pd.DataFrame(rows).T


def _scores(observed, stage, low, high):
    return {"rmse": np.sqrt(np.mean((stage - observed) ** 2)), "band": np.mean((low <= observed) & (observed <= high))}


def main(source):
    with tempfile.TemporaryDirectory() as folder:
        study = Study(source, folder)
        splits = {"every other point": study.points.place % 2 == 1, "top tenth": study.points.share > 0.9}
        results = {
            (f"{name} left out", method): study.points_left_out(out, calibration=method)
            for name, out in splits.items()
            for method in ("single", "composite", "channel", "auto")
        }
        for depth_from in ("zero flow", "lowest stage"):
            for method in ("global", "national", "median", "default"):
                results[f"gauge left out, from {depth_from}", method] = study.gauges_left_out(method, depth_from)
    for (test, method), scores in results.items():
        each = " ".join(f"{value:.2f}" for value in scores.rmse)
        print(f"{test:<34} {method:<10} {scores.rmse.median():.3f} m  in band {scores.band.mean():.0%}  ({each})")


if __name__ == "__main__":
    main(sys.argv[1])
