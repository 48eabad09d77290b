"""What every kind of map starts from: its runs and rules, by which flows become stages and water surfaces."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments
from handsrc.workflows.flood.levels.stages import ABOVE_TABLE, BANDS, ReachStages, stages_of_flows
from handsrc.workflows.runs.opened import MappedRuns
from handsrc.workflows.runs.rasters import open_run_rasters

if TYPE_CHECKING:
    from handsrc.workflows.flood.levels.across_regions import JoinedRivers
    from handsrc.workflows.flood.levels.along_rivers import Levels, RunRivers, WaterSurface


@dataclass(frozen=True)
class MapRules:
    """As `map_flood` describes them."""

    method: str | None = None
    band: str | None = None
    min_depth_m: float = 0.0
    above_table: str = "hold"
    map_lakes: bool = False
    outlet_level_m: "Levels | None" = None
    lake_level_m: "Levels | None" = None

    def __post_init__(self) -> None:
        if not self.min_depth_m >= 0 or self.above_table not in ABOVE_TABLE:
            raise InputError(f"The minimum depth must be 0 or more, and above_table one of {', '.join(ABOVE_TABLE)}.")
        if self.band not in (None, *BANDS):
            raise InputError('The band is "low" or "high".')
        if self.method not in (None, "profile", "hand", "2d"):
            raise InputError(f"unknown method {self.method!r}. Use profile, 2d or hand.")


@dataclass(frozen=True)
class Scenario:
    """One flood: the stage of every reach, and the water surface of each run that is mapped from one."""

    stages: ReachStages
    surfaces: "dict[str, WaterSurface]" = field(default_factory=dict)


class MapJob:
    """One request to map: it settles the method, and gathers the warnings and notes of every step."""

    def __init__(self, runs: MappedRuns, rules: MapRules, from_stage: bool = False, needs_ground: bool = False) -> None:
        self.runs, self.rules, self.warnings = runs, rules, list(runs.warnings)
        self.notes: list[str] = []  # on what is mapped; no warnings
        levels_given = rules.outlet_level_m is not None or rules.lake_level_m is not None
        without = [run for run in runs.runs.values() if not run.has_rivers]
        if without and (rules.method in ("profile", "2d") or levels_given or needs_ground):
            remedy = "Give the region a dem, and build it with handsrc tables --from-dem."
            if without[0].info["terrain"]:
                remedy = "It is from an earlier handsrc: run handsrc tables again."
            raise InputError(
                f"{without[0].folder}: a water surface or its elevation needs a run built from a DEM. {remedy}"
            )
        self.has_ground = not without
        self.method = "hand" if from_stage or len(without) == len(runs.runs) else rules.method or "profile"
        if from_stage and rules.method == "2d":
            raise InputError("The 2D method needs flows, or a gauge height. A given stage is mapped by --method hand.")
        if levels_given and self.method == "hand":
            raise InputError("Outlet and lake levels go with flows or a gauge, and the profile method.")
        if without and self.method != "hand":
            self.warnings.append(f"{len(without):,} regions were not built from a DEM, and have a stage per catchment.")

    @cached_property
    def rivers(self) -> "JoinedRivers":
        """The rivers of the runs that were built from a DEM, joined across their borders."""
        from handsrc.workflows.flood.levels.across_regions import JoinedRivers

        return JoinedRivers(self.runs, self.rules.outlet_level_m, self.rules.lake_level_m, self.warnings.append)

    @cached_property
    def layers(self) -> dict[str, list[HandAndCatchments]]:
        """Each run's HAND and catchment rasters, by region: one pair, or one for each branch."""
        return {name: open_run_rasters(run, self.method == "hand") for name, run in self.runs.runs.items()}

    @cached_property
    def _with_side_channels(self) -> "dict[str, RunRivers]":
        return {
            name: self.rivers.rivers[name] for name, run in self.runs.runs.items() if run.flagged("side_channel").any()
        }

    def scenario(self, flow_cms: np.ndarray) -> Scenario:
        """The stages, and any water surfaces, for a flow on each row of the runs; NaN where none is given."""
        flow_cms = flow_cms.copy()
        for name, rivers in self._with_side_channels.items():
            flow_cms[self.runs.spans[name]] = rivers.whole_flows(flow_cms[self.runs.spans[name]])
        stages = stages_of_flows(self.runs, flow_cms, self.rules.above_table, self.rules.map_lakes, self.rules.band)
        return Scenario(*self.rivers.solve(stages)) if self.method != "hand" else Scenario(stages)

    def warn_of(self, *floods: ReachStages) -> None:
        """Warn of flows above their tables, and of water above the valleys as they were traced."""
        if above := max(stages.counts(self.runs.kept)["above_table"] for stages in floods):
            treated = {"hold": "held at the top stage, which understates the flood", "extrapolate": "extrapolated"}
            self.warnings.append(
                f"{above:,} reaches have a flow above their table, and were "
                f"{treated.get(self.rules.above_table, 'left as nodata')}. "
                "Check the unit of the flows, or raise [stages] max."
            )
        if (beyond := np.any([self._beyond_tracing(stages) for stages in floods], axis=0))[self.runs.kept].any():
            reach_ids = self.runs.joined(lambda run: run.ids)[self.runs.kept][beyond[self.runs.kept]]
            self.warnings.append(
                f"{reach_ids.size:,} reaches have water above the largest flood that their valleys were traced for: "
                f"{ids.preview(reach_ids)}. Their curves are extrapolated there, and the map may stop short. "
                "Check the flows and levels, or build with [terrain] whole_valleys = true."
            )

    def _beyond_tracing(self, stages: ReachStages) -> np.ndarray:
        mapped_m = stages.surface_columns.get("mapped_stage_m", stages.stage_m)
        return np.concatenate([run.beyond_tracing(stages.stage_m[span], mapped_m[span]) for run, span in self.runs])
