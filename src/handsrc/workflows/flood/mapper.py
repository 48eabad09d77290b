"""The steps that every kind of map shares: flows to stages and surfaces, and those to depths."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError, Progress
from handsrc.files.rasters.disk_array import DiskArray
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments
from handsrc.files.store import layout
from handsrc.workflows.flood.depths.painting import DepthSource, FillDepths, RunDepths, by_reach, by_stage, by_surface
from handsrc.workflows.flood.depths.run_rasters import open_run_rasters
from handsrc.workflows.flood.runs import MappedRuns
from handsrc.workflows.flood.stages import ABOVE_TABLE, BANDS, ReachStages, stages_of_flows

if TYPE_CHECKING:
    from handsrc.workflows.flood.depths.flooding import Scratch
    from handsrc.workflows.flood.joined_surface import JoinedRivers
    from handsrc.workflows.flood.surface import Levels, RunRivers, WaterSurface
    from handsrc.workflows.flood.two_dimensions.relaxing import Relaxed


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
    relaxed: "dict[str, Relaxed]" = field(default_factory=dict)  # by the 2D method, once its depths are made


class Mapper:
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
        from handsrc.workflows.flood.joined_surface import JoinedRivers

        return JoinedRivers(self.runs, self.rules.outlet_level_m, self.rules.lake_level_m, self.warnings.append)

    @cached_property
    def layers(self) -> dict[str, list[HandAndCatchments]]:
        return {name: open_run_rasters(run, self.method == "hand") for name, run in self.runs.runs.items()}

    @cached_property
    def _with_side_channels(self) -> "dict[str, RunRivers]":
        return {
            name: self.rivers.rivers[name] for name, run in self.runs.runs.items() if run.flagged("side_channel").any()
        }

    def scenario(self, flow_cms: np.ndarray) -> Scenario:
        flow_cms = flow_cms.copy()
        for name, rivers in self._with_side_channels.items():
            flow_cms[self.runs.spans[name]] = rivers.whole_flows(flow_cms[self.runs.spans[name]])
        stages = stages_of_flows(self.runs, flow_cms, self.rules.above_table, self.rules.map_lakes, self.rules.band)
        return Scenario(*self.rivers.solve(stages)) if self.method != "hand" else Scenario(stages)

    def warn_of(self, *floods: ReachStages) -> None:
        """Of flows above their tables, and water above the valleys as they were traced."""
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

    @contextmanager
    def depths(
        self,
        scenarios: Sequence[Scenario],
        scratch_folder: Path,
        threads: int,
        progress: Progress,
        *,
        with_levels: bool = False,
        with_rows: bool = False,
        with_speeds: bool = False,
    ) -> Iterator[DepthSource]:
        """`with_rows`, the floods are preceded by a raster of the reach whose catchment each cell is in."""
        with ExitStack() as stack:
            parts, scratch = [], None
            if self.method != "hand":
                from handsrc.workflows.flood.depths.flooding import scratch_in

                scratch = stack.enter_context(scratch_in(scratch_folder))
            for name, run in self.runs.runs.items():
                floods = self._floods(name, scenarios, scratch, threads, progress)
                floods = [by_reach(self.runs.same[self.runs.spans[name]]), *floods] if with_rows else floods
                relaxed = [each.relaxed[name].speeds if name in each.relaxed else None for each in scenarios]
                speeds = [None] * with_rows + relaxed if with_speeds else []
                ground = DiskArray(run.derived(layout.GROUND)) if with_levels and self.has_ground else None
                parts += [RunDepths(layers, floods, ground, speeds) for layers in self.layers[name]]
            if solved := [(self.runs.runs[name], one) for each in scenarios for name, one in each.relaxed.items()]:
                from handsrc.workflows.flood.two_dimensions.summary import describe

                notes, warnings = describe(solved)
                self.notes += notes
                self.warnings += warnings
            yield parts[0] if len(parts) == 1 else self._merged(parts)

    def _floods(
        self, name: str, scenarios: Sequence[Scenario], scratch: "Scratch | None", threads: int, progress: Progress
    ) -> list[FillDepths]:
        stages_m = [scenario.stages.painted_m[self.runs.spans[name]] for scenario in scenarios]
        if scratch is None or name not in self.rivers.rivers:
            return [by_stage(stage_m, self.rules.min_depth_m) for stage_m in stages_m]
        from handsrc.files.store.rivers import StoredFloodplains
        from handsrc.workflows.flood.depths.flooding import spread_floods

        rivers, surfaces = self.rivers.rivers[name], [scenario.surfaces[name] for scenario in scenarios]
        floodplains = StoredFloodplains(rivers.run.derived, rivers.path)
        floods = spread_floods(floodplains, rivers.profiles, surfaces, scratch, threads, progress)
        if self.method == "2d":
            from handsrc.workflows.flood.two_dimensions.relaxing import Relaxer
            from handsrc.workflows.flood.two_dimensions.run_mesh import build_mesh

            if mesh := build_mesh(rivers, floodplains, self.layers[name][0], surfaces, scratch, threads, progress):
                relaxer = Relaxer(rivers, floodplains, mesh, threads, progress)
                for number, scenario in enumerate(scenarios):
                    scenario.relaxed[name] = relaxer.relax(surfaces[number], floods[number], scratch)
                    floods[number] = scenario.relaxed[name].flood
                    self._add_levels(name, scenario)
        return [
            by_surface(flood, ~np.isnan(stage_m), self.rules.min_depth_m)
            for flood, stage_m in zip(floods, stages_m, strict=True)
        ]

    def _add_levels(self, name: str, scenario: Scenario) -> None:
        """Put a run's 2D levels beside its curves' in the stage table."""
        rivers, relaxed, span = self.rivers.rivers[name], scenario.relaxed[name], self.runs.spans[name]
        columns, count = scenario.stages.surface_columns, scenario.stages.stage_m.size
        columns.setdefault("level_2d_m", np.full(count, np.nan))[span] = level_m = rivers.at_reaches(relaxed.level_m)
        columns.setdefault("stage_2d_m", np.full(count, np.nan))[span] = level_m - rivers.at_reaches(
            rivers.profiles.datum_m
        )
        columns.setdefault("surface", np.full(count, "2d", dtype=object))[span][relaxed.kept_profile] = "profile"

    def _merged(self, parts: list[RunDepths]) -> DepthSource:
        from handsrc.workflows.flood.depths.merged import MergedDepths

        merged = MergedDepths(parts)
        if merged.resampled:
            self.warnings.append(
                f"The cells of {merged.resampled:,} of the {len(parts):,} grids do not line up with the finest. "
                "Their depths were put on it by nearest neighbour."
            )
        return merged
