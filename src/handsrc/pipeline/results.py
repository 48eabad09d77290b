"""Lay out the results of a run as the columns of its files."""

import datetime
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from handsrc import ids
from handsrc._version import __version__
from handsrc.curves.resistance import equivalent_n
from handsrc.curves.table import Channels
from handsrc.flags import SEPARATOR, ReachFlags
from handsrc.inputs.fingerprint import fingerprint
from handsrc.network.reaches import Reaches
from handsrc.pipeline.calibration import ReachRoughness
from handsrc.pipeline.gauges import Gauge
from handsrc.runs.layout import FORMAT_VERSION
from handsrc.settings import Region

_ERRORS = ("nrmse_before_pct", "nrmse_after_pct", "stage_rmse_before_m", "stage_rmse_after_m")
_UNMATCHED_LISTED = 10_000


@dataclass(frozen=True)
class Results:
    reaches: Reaches
    channels: Channels
    roughness: ReachRoughness
    flags: ReachFlags
    gauges: list[Gauge]

    def reach_columns(self) -> dict[str, np.ndarray]:
        reaches, lender, roughness = self.reaches, self.channels.section_from, self.roughness.values(self.channels)
        return {
            "reach_id": reaches.ids,
            "length_m": reaches.length_m,
            "slope": self.channels.slope,
            "input_slope": reaches.slope,
            "manning_n": self._n(roughness),
            "k_m": np.where(self.channels.law == "manning", np.nan, roughness),
            "roughness_source": self.roughness.source,
            "site_no": self.roughness.site_no,
            "calibrated_max_stage_m": self.roughness.max_stage_m,
            "flags": self.flags.text(),
            "curve_from": ids.take(reaches.ids, lender),
            "feature_id": reaches.feature_id,
            "downstream_id": reaches.downstream_id,
            "diverts_to": self._diversions(),
            "stream_order": reaches.order,
            "catchment_area_m2": reaches.catchment_area_m2,
            "drainage_area_m2": reaches.drainage_area_m2,
            "arbolate_sum_m": reaches.arbolate_sum_m,
            "path_length_m": reaches.path_length_m,
            "centre_x": self.channels.geometry.centre[:, 0],
            "centre_y": self.channels.geometry.centre[:, 1],
            "raster_code": reaches.raster_code,
            **reaches.labels,
        }

    def _n(self, roughness: np.ndarray) -> np.ndarray:
        """Under a law with a roughness height, the equivalent n at a hydraulic radius of one metre."""
        if self.channels.law == "manning":
            return roughness
        return np.where(np.isnan(roughness), np.nan, equivalent_n(self.channels.law, np.ones(()), roughness))

    def _diversions(self) -> np.ndarray:
        text = np.full(len(self.reaches), "", dtype=object)
        for above, below in self.reaches.topology.diversions if self.reaches.topology else ():
            text[above] += f"{SEPARATOR if text[above] else ''}{self.reaches.ids[below]}"
        return text

    def gauge_rows(self) -> list[dict[str, object]]:
        rows = []
        for gauge in self.gauges:
            row: dict[str, object] = {
                "site_no": gauge.site_no,
                "name": gauge.name,
                "reach_id": self.reaches.ids[gauge.reach] if gauge.reach >= 0 else None,
                "method": "single" if gauge.fit else "none",
                "reason": gauge.reason,
                "kind": gauge.observed.kind if gauge.observed else None,
                "snap_distance_m": round(gauge.distance_m, 1),
                "source": gauge.source,
                "notes": "; ".join(gauge.notes + (gauge.fit.notes if gauge.fit else [])),
            }
            if fit := gauge.fit:
                errors = (fit.before.nrmse_pct, fit.after.nrmse_pct, fit.before.stage_rmse_m, fit.after.stage_rmse_m)
                row |= dict(zip(_ERRORS, errors, strict=True)) | {
                    "points": fit.depth_m.size,
                    "hand_zero_stage_m": fit.zero_height_m,
                    "manning_n": float(self._n(np.array(fit.value))),
                    **(
                        {"manning_n_se": fit.standard_error}
                        if self.channels.law == "manning"
                        else {"k_m": fit.value, "k_se_m": fit.standard_error}
                    ),
                    "at_bound": fit.at_bound,
                    "max_stage_m": fit.depth_m.max(),
                    "max_discharge_cms": fit.flow_cms.max(),
                }
            rows.append(row)
        return rows

    def observation_columns(self) -> dict[str, np.ndarray]:
        fitted = [(gauge.site_no, gauge.fit) for gauge in self.gauges if gauge.fit]
        return {
            "site_no": np.array([site for site, fit in fitted for _ in fit.depth_m], dtype=object),
            "stage_m": np.concatenate([[], *(fit.depth_m for _, fit in fitted)]),
            "discharge_cms": np.concatenate([[], *(fit.flow_cms for _, fit in fitted)]),
        }

    def summary(self) -> dict[str, object]:
        fitted: list[dict] = [row for row in self.gauge_rows() if row["method"] != "none"]
        unmatched = self.channels.geometry.unmatched
        return {
            "reaches": len(self.reaches),
            "curves": self.channels.with_curve.size,
            "flagged": self.flags.count_flagged(),
            "flags": self.flags.counts(),
            "prior": self.roughness.prior.description,
            "unmatched_catchments": len(unmatched),
            "unmatched_catchment_ids": unmatched[:_UNMATCHED_LISTED],
            "gauges": len(self.gauges),
            "gauges_used": len(fitted),
            "gauge_medians": {name: median(row[name] for row in fitted) for name in _ERRORS} if fitted else {},
        }


def provenance(region: Region, region_file: Path | None, folder: Path) -> dict[str, Any]:
    """What was run, on what, and by which program."""
    files = region.files() | ({"region": region_file} if region_file else {})
    return {
        "format_version": FORMAT_VERSION,
        "handsrc_version": __version__,
        "run_id": uuid.uuid4().hex,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "settings": region.model_dump(mode="json"),
        "inputs": {
            name: {"path": str(path), "relative_path": _relative(path, folder), **fingerprint(path)}
            for name, path in files.items()
        },
    }


def _relative(path: Path, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return None
