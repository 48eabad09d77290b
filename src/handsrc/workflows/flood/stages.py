"""The stage of every reach, from flows, from a gauge height, or as given."""

import glob
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from handsrc.base import ids, units
from handsrc.base.errors import InputError, Progress, Warn
from handsrc.files import flows as reader
from handsrc.files.atomic import PathLike
from handsrc.files.flows import ValuesById
from handsrc.files.hydrofabric.reach_columns import REACH_ID
from handsrc.files.hydrofabric.reaches import read_reach_table
from handsrc.files.store.stored import StoredRun
from handsrc.science.flood.lookup import flow_at_stage, same_river, stage_at_flow
from handsrc.science.flood.statuses import STATUSES

ABOVE_TABLE = ("hold", "extrapolate", "nodata")
BANDS = ("low", "high")
_CODE = {name: code for code, name in enumerate(STATUSES)}
_GAUGE_AREA_FACTOR = 1.5

Flows = PathLike | Sequence[PathLike] | Mapping[int, float] | Mapping[str, float]


@dataclass(frozen=True)
class ReachStages:
    flow_cms: np.ndarray
    stage_m: np.ndarray  # NaN where unknown
    status: np.ndarray  # an index into STATUSES
    surface_cms: np.ndarray  # the flow that gives this stage, which differs at a band's end or the table's top
    surface_columns: dict[str, np.ndarray] = field(default_factory=dict)

    def with_lakes(self, lake_stage_m: np.ndarray) -> "ReachStages":
        """`lake_stage_m` is NaN but for lakes whose level is given."""
        given = ~np.isnan(lake_stage_m)
        status = np.where(given, np.where(lake_stage_m > 0, _CODE["ok"], _CODE["dry"]), self.status)
        return replace(self, stage_m=np.where(given, lake_stage_m, self.stage_m), status=status)

    def counts(self) -> dict[str, int]:
        return dict(zip(STATUSES, np.bincount(self.status, minlength=len(STATUSES)).tolist(), strict=True))

    def columns(self, run: StoredRun) -> dict[str, np.ndarray]:
        return {
            "reach_id": run.ids,
            "feature_id": run.reach("feature_id"),
            "discharge_cms": self.flow_cms,
            "stage_m": self.stage_m,
            "status": np.array(list(STATUSES), dtype=object)[self.status],
            "flags": run.reach("flags"),
            "grade": run.grades,
            **self.surface_columns,
        }


def flow_files(flows: Flows | None) -> list[Path]:
    """The files that paths, folders and patterns stand for."""
    if flows is None or isinstance(flows, Mapping):
        return []
    files: list[Path] = []
    for name in [flows] if isinstance(flows, str | os.PathLike) else flows:
        path = Path(name).expanduser()
        if path.is_dir():
            found = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
        else:
            found = [path] if path.exists() else list(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not found:
            raise InputError(f"{name}: no such file, or an empty folder. Check the path of the flows.")
        files += sorted(found)
    return files


def _sources(run: StoredRun, flows: Flows | None, column: str | None, unit: str | None) -> Iterator[ValuesById]:
    if isinstance(flows, Mapping):
        values = np.array(list(flows.values()), dtype=float) * reader.unit_factor(unit or "cms", units.FLOW)
        known = np.where(np.isfinite(values) & (values >= 0), values, np.nan)
        yield ValuesById(ids.from_text([str(key) for key in flows]), known, True, "the flows")
    elif flows is not None:
        yield from (reader.read_flows(path, column, unit) for path in flow_files(flows))
    else:
        settings = run.info["settings"]
        names = [name for name in run.info["inputs"] if name.startswith(("reach", "geometry"))]
        if not names:
            raise InputError(f"{run.folder}: the region has no reach table to take a column from. Give --flows.")
        names = [name for name in names if name != "geometry"] or names
        id_names = [*filter(None, [settings["columns"]["reach_id"]]), *REACH_ID]
        expected = {*map(units.squeeze, [*id_names, column or ""])}
        layers = {"reaches": settings["inputs"]["reaches_layer"]}
        tables = [read_reach_table(run.input(name), expected, layers.get(name)) for name in names]
        table = next((table for table in tables if table.find([column or ""])), tables[0])
        yield reader.from_table(table, reader.FLOW, column, unit, id_names)


def _per_reach(run: StoredRun, by_id: ValuesById) -> np.ndarray | None:
    """Feature ids are matched to the reaches' feature ids, unless they clearly are the reaches' own."""
    features = run.reach("feature_id")
    by_feature = by_id.by_feature and by_id.ids.dtype != object
    row = ids.locate(by_id.ids, features if by_feature else run.ids)
    if (row < 0).any() and not np.array_equal(features, run.ids):
        other = ids.locate(by_id.ids, run.ids if by_feature else features)
        row = other if (other >= 0).sum() > 2 * (row >= 0).sum() else row
    if run.info["terrain"] and not by_feature:  # the pieces of a split line answer to its id
        row = np.where(row >= 0, row, ids.locate(by_id.ids, run.reach("parent_id")))
    return np.append(by_id.values, np.nan)[row] if (row >= 0).any() else None


def _unrelated(run: StoredRun, by_id: ValuesById) -> InputError:
    features = run.reach("feature_id")
    return InputError(
        f"{by_id.source}: none of its ids ({ids.preview(by_id.ids)}) is in the run, whose feature ids are "
        f"{ids.preview(features[~ids.is_missing(features)])}. Check that both are of one region and network."
    )


def peak_flows(
    run: StoredRun, flows: Flows | None, column: str | None, unit: str | None, progress: Progress
) -> np.ndarray:
    """Each reach's largest flow in any of the files; with none, its flow in a column of the reach table."""
    peak, total = None, len(flow_files(flows))
    for done, by_id in enumerate(_sources(run, flows, column, unit), start=1):
        if (values := _per_reach(run, by_id)) is not None:
            peak = values if peak is None else np.fmax(peak, values)
        elif peak is None and done >= total:
            raise _unrelated(run, by_id)
        progress("Reading flows", done, max(total, 1))
    if peak is None:
        raise InputError("The list of flow files is empty. Give at least one.")
    return peak


def stages_of_flows(
    run: StoredRun, flow_cms: np.ndarray, above_table: str, map_lakes: bool, band: str | None
) -> ReachStages:
    stage, above = np.full(flow_cms.size, np.nan), np.zeros(flow_cms.size, dtype=bool)
    lake = np.zeros_like(above) if map_lakes else run.flagged("lake")
    central, top, surface_cms = np.full((3, flow_cms.size), np.nan)
    edge = [f"stage_{band}_m"] if band else []
    for block in run.curves(["discharge_cms", *edge], ~np.isnan(flow_cms) & ~lake):
        curves, flow = block.columns["discharge_cms"], flow_cms[block.reaches]
        stages = block.columns[edge[0]] if band else block.stages_m
        stage[block.reaches], top[block.reaches] = stage_at_flow(flow, stages, curves), stages[..., -1]
        central[block.reaches] = stage_at_flow(flow, block.stages_m, curves) if band else stage[block.reaches]
        above[block.reaches] = flow > curves[:, -1]
        if band:
            held = (
                stage[block.reaches]
                if above_table == "extrapolate"
                else np.minimum(stage[block.reaches], top[block.reaches])
            )
            surface_cms[block.reaches] = np.where(flow > 0, flow_at_stage(held, block.stages_m, curves), 0)
        else:
            surface_cms[block.reaches] = flow if above_table == "extrapolate" else np.minimum(flow, curves[:, -1])
    stage = np.where(flow_cms == 0, central, stage)  # no flow is no water, at either end of the band
    if above_table != "extrapolate":
        stage[above] = top[above] if above_table == "hold" else np.nan
    cases = {
        "no_curve": ~run.has_curve,
        "lake": lake,
        "not_given": np.isnan(flow_cms),
        "above_table": above,
        "dry": stage <= 0,
        "beyond_calibration": central > run.reach("calibrated_max_stage_m"),
    }
    status = np.select(list(cases.values()), [_CODE[name] for name in cases])
    return ReachStages(flow_cms, stage, status, np.where(np.isnan(stage), np.nan, surface_cms))


def given_stages(run: StoredRun, stage: float | PathLike, unit: str | None) -> ReachStages:
    """One stage for all reaches, or a table of them. No curve is used, so lakes are mapped too."""
    if isinstance(stage, str | os.PathLike):
        by_id = reader.read_stages(Path(stage), unit)
        if (stages := _per_reach(run, by_id)) is None:
            raise _unrelated(run, by_id)
    else:
        stages = np.full(run.ids.size, _height_m(stage, unit))
    no_flow = np.full(stages.size, np.nan)
    status = np.select([np.isnan(stages), stages <= 0], [_CODE["not_given"], _CODE["dry"]])
    return ReachStages(no_flow, stages, status, no_flow)


def _height_m(height: float, unit: str | None) -> float:
    if not math.isfinite(height):
        raise InputError(f"the stage or gauge height is {height}. Give a number.")
    return height * reader.unit_factor(unit or "m", units.LENGTH)


def flows_from_gauge(run: StoredRun, site: str, height: float, unit: str | None, warn: Warn) -> np.ndarray:
    """The flow at a gauge height, carried along the gauge's river in proportion to drainage area."""
    gauges = {ids.site_key(row["site_no"]): row for row in run.gauge_rows()}
    gauge = gauges.get(ids.site_key(site))
    if gauge is None or gauge["reason"]:
        usable = ids.preview(row["site_no"] for row in gauges.values() if not row["reason"])
        problem = f"was not calibrated ({gauge['reason']})" if gauge else "is not in the run"
        raise InputError(f"{run.folder}: gauge {site} {problem}. Use a calibrated one: {usable}.")
    (reach,) = run.find([gauge["reach_id"]])
    stage = _height_m(height, unit) - float(gauge["hand_zero_stage_m"])
    (block,) = run.curves(["discharge_cms"], np.arange(run.ids.size) == reach)
    if stage > block.stages_m[-1]:
        raise InputError(f"gauge height {height:g} is {stage:.1f} m above HAND zero, past the table. Check its unit.")
    if unit is None:
        warn(f"The gauge height was taken as {height:g} m. USGS gauges read in feet: if so, add --unit ft.")
    area = run.effective_area_m2
    river = same_river(reach, ids.locate(run.ids, run.reach("downstream_id")), area, _GAUGE_AREA_FACTOR)
    flows = np.full(run.ids.size, np.nan)
    flows[river] = np.interp(stage, block.stages_m, np.nan_to_num(block.columns["discharge_cms"][0]))
    if river.size > 1:
        flows[river] *= area[river] / area[reach]
    return flows
