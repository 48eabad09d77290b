"""The data that the report's script draws from, packed small enough for tens of thousands of reaches."""

import base64
from typing import Any

import numpy as np

from handsrc.base import ids
from handsrc.base.flags import grades_of
from handsrc.files.store.run import Run
from handsrc.files.store.stored import StoredRun
from handsrc.workflows.report.positions import reach_positions

_MOST_FLOWS = 3_000_000  # at 2.7 bytes each
_MOST_BAND_STAGES = 200_000
_FEWEST_STAGES = 12
_MOST_GAUGE_POINTS = 100_000
_TOP_CODE = 2**16 - 1
LOG_FLOW_RANGE = (-16.0, 17.0)
"""Flows are 16-bit steps of their logarithm across this range, 0.05% apart. Code 0 is no flow, and the top no row."""


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).tobytes()).decode()


def _flow_codes(flow_cms: np.ndarray) -> np.ndarray:
    low, high = LOG_FLOW_RANGE
    steps = (np.log(np.fmax(flow_cms, np.exp(low))) - low) / (high - low) * (_TOP_CODE - 1)
    return np.where(np.isnan(flow_cms), _TOP_CODE, np.minimum(steps.round(), _TOP_CODE - 1)).astype(np.uint16)


def _shown_stages(stages: int, reaches: int, most: int = _MOST_FLOWS) -> np.ndarray:
    """All of them if they fit; otherwise fewer, and closer together at the low stages where curves bend."""
    count = max(most // reaches, _FEWEST_STAGES)
    if count >= stages:
        return np.arange(stages)
    return np.arange(count) + (np.linspace(0, 1, count) ** 2 * (stages - count)).round().astype(int)


def _coded(values: np.ndarray) -> dict[str, Any]:
    kinds, kind = np.unique(values.astype(str), return_inverse=True)
    return {"kinds": kinds.tolist(), "index": _packed(kind, "<u4")}


def _map(run: Run) -> dict[str, Any]:
    positions = reach_positions(run)
    points = positions.points - positions.points.min(axis=0)
    return {
        "kind": positions.kind,
        "points": _packed((points * (_TOP_CODE / (points.max() or 1))).round(), "<u2"),
        "sizes": _packed(positions.stroke_sizes, "<u4"),
        "reach": _packed(positions.stroke_reach, "<u4"),
    }


def _gauges(run: Run, stored: StoredRun, before: dict[int, np.ndarray]) -> list[dict[str, Any]]:
    used = run.gauges[run.gauges.reason == ""]
    points_of = dict(iter(run.observations.groupby("site_no")))
    reaches = ids.locate(stored.ids, used.reach_id.to_numpy(dtype=stored.ids.dtype))
    gauges = []
    for (row, gauge), reach in zip(used.iterrows(), reaches.tolist(), strict=True):
        points = points_of[gauge.site_no].sort_values("discharge_cms")
        shown = np.linspace(0, len(points) - 1, min(len(points), max(_MOST_GAUGE_POINTS // len(used), 25))).round()
        pairs = points[["stage_m", "discharge_cms"]].to_numpy()[shown.astype(int)]
        gauges.append(
            {
                "row": row,
                "site": gauge.site_no,
                "name": gauge["name"],
                "kind": gauge.kind,
                "reach": reach,
                "method": gauge.method,
                "errors": [gauge.stage_rmse_before_m, gauge.stage_rmse_after_m],
                "points": _packed(pairs, "<f4"),
                "before": _packed(before[reach], "<u2"),
            }
        )
    return gauges


def report_data(run: Run) -> dict[str, Any]:
    stored = StoredRun(run.folder, run.info)
    shown = _shown_stages(stored.stages_m.size, stored.ids.size)
    flows = np.full((stored.ids.size, shown.size), _TOP_CODE, dtype=np.uint16)
    gauged, before = stored.reach("roughness_source") == "gauge", {}
    knots = _shown_stages(stored.stages_m.size, stored.ids.size, _MOST_BAND_STAGES)
    band = np.zeros((stored.ids.size, 2, knots.size), dtype=np.int16)
    for block in stored.curves(["discharge_cms", "prior_discharge_cms", "stage_low_m", "stage_high_m"]):
        for end, name in enumerate(("stage_low_m", "stage_high_m")):
            offset_cm = 100 * np.nan_to_num(block.columns[name] - block.stages_m)[:, knots]
            band[block.reaches, end] = offset_cm.round().clip(-32767, 32767)
        flows[block.reaches] = _flow_codes(block.columns["discharge_cms"][:, shown])
        for row in np.flatnonzero(gauged[block.reaches]):
            before[int(block.reaches[row])] = _flow_codes(block.columns["prior_discharge_cms"][row, shown])
    numbers = ("manning_n", "length_m", "slope", "drainage_area_m2", "calibrated_max_stage_m", "channel_depth_m")
    return {
        "ids": [str(reach) for reach in stored.ids],
        "stages": stored.stages_m[shown].tolist(),
        "thinned": shown.size < stored.stages_m.size,
        "logFlowRange": LOG_FLOW_RANGE,
        "flows": _packed(flows, "<u2"),
        "bandStages": stored.stages_m[knots].tolist(),
        "band": _packed(band, "<i2"),
        "numbers": {name: _packed(stored.reach(name), "<f4") for name in numbers},
        "flags": _coded(stored.reach("flags")),
        "grade": _coded(grades_of(stored.reach("flags"))),
        "source": _coded(stored.reach("roughness_source")),
        "map": _map(run),
        "gauges": _gauges(run, stored, before),
    }
