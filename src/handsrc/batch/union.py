"""The reaches of all regions as one network, in which a reach that lies in several counts once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from handsrc import ids
from handsrc.roughness.spreading import Network
from handsrc.runs.stored import StoredRun

_SAME_LENGTH = 0.02


@dataclass(frozen=True)
class Union:
    """A row for each reach of each region, region by region."""

    spans: dict[str, slice]
    kept: np.ndarray  # whether this region's version is the one in the dataset
    same: np.ndarray  # the row that stands for this reach in the network
    network: Network
    text_ids: bool
    clashes: np.ndarray  # ids that different reaches share


def _frame(number: int, run: StoredRun, text_ids: bool, start: int) -> pd.DataFrame:
    def spelled(values: np.ndarray) -> np.ndarray:
        return np.where(ids.is_missing(values), "", values.astype(str)).astype(object) if text_ids else values

    made_from = (run.info["terrain"] or {}).get("made_ids_from", np.inf)
    below = ids.locate(run.ids, run.reach("downstream_id"))
    columns = {
        "region": number,
        "branch": run.reach("branch_id"),
        **{name: spelled(run.reach(f"{name}_id")) for name in ("reach", "parent", "downstream")},
        "scope": np.where(ids.as_integers(run.reach("parent_id")) >= made_from, number, -1),  # ids made for a DEM
        "below": np.where(below >= 0, below + start, -1),
        "length": run.reach("length_m"),
        "line_length": run.reach("length_m") * ~run.flagged("gap_bridged"),
        "area": run.reach("drainage_area_m2"),
        "lake": run.flagged("lake"),
        "clipped": run.flagged("line_clipped") | (run.flagged("no_catchment") & bool(run.info["terrain"])),
        "no_curve": ~run.has_curve,
        "partial": run.flagged("partial_catchment") | run.flagged("line_clipped"),
        "ungauged": run.reach("roughness_source") != "gauge",
        "smallness": -np.nan_to_num(run.reach("catchment_area_m2")),
    }
    return pd.DataFrame(columns)


def unite(runs: Mapping[str, StoredRun]) -> Union:
    """Two regions share a reach if its id and length agree. Basins numbered separately share ids by chance.

    The version kept has a curve, a whole catchment, a gauge, the larger catchment, or else comes first.
    """
    text_ids = any(run.info["text_ids"] for run in runs.values())
    starts = np.cumsum([0, *(run.ids.size for run in runs.values())]).tolist()
    rows = pd.concat([_frame(i, run, text_ids, starts[i]) for i, run in enumerate(runs.values())], ignore_index=True)
    line = ["parent", "branch", "scope"]
    rows["version"] = rows.groupby([*line, "region"], sort=False).ngroup()
    totals = {"line_length": "sum", "smallness": "sum", "clipped": "max", "partial": "max"}
    versions = rows.groupby("version").agg(
        dict.fromkeys([*line, "region"], "first") | totals | {"no_curve": "min", "ungauged": "min"}
    )
    versions = versions.sort_values(["no_curve", "partial", "ungauged", "smallness", "region"])
    winner, waiting = pd.Series(versions.index, versions.index), versions[versions.duplicated(line, keep=False)]
    while len(waiting):
        best = waiting.reset_index().set_axis(waiting.index).groupby(line)[["version", "line_length", "clipped"]]
        best = best.transform("first")
        close = (waiting.line_length - best.line_length).abs() <= _SAME_LENGTH * best.line_length
        same = close | waiting.clipped | best.clipped
        winner[waiting.index[same]], waiting = best.version[same], waiting[~same]
    rows["winner"] = winner.sort_index().to_numpy()[rows.version]
    kept = (rows.winner == rows.version).to_numpy()

    foot = rows[rows.reach == rows.parent].reset_index().groupby("version")["index"].first()
    same_row = np.where(kept, rows.index, foot.reindex(rows.winner).fillna(-1).to_numpy(dtype=int))
    shared = rows[kept & (rows.scope < 0)].drop_duplicates(["reach", "branch"], keep=False)
    found = pd.MultiIndex.from_frame(shared[["reach", "branch"]]).get_indexer(
        pd.MultiIndex.from_frame(rows[["downstream", "branch"]])
    )
    below = np.where(rows.below >= 0, same_row[rows.below], np.append(shared.index, -1)[found])
    network = Network(np.where(kept, below, -1), *(rows[name].to_numpy() for name in ("length", "area", "lake")))
    spans = {name: slice(starts[i], starts[i + 1]) for i, name in enumerate(runs)}
    listed = rows.reach[kept]
    return Union(spans, kept, same_row, network, text_ids, listed[listed.duplicated()].unique())
