"""A run and some flows in, a flood map out."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from handsrc.base.errors import InputError, Progress, no_progress
from handsrc.base.flags import grade_counts
from handsrc.base.ids import NO_ID
from handsrc.files.atomic import PathLike, outputs
from handsrc.files.rasters.geotiff import to_cog
from handsrc.files.rasters.windows import Box, thread_count
from handsrc.files.store.run import Run
from handsrc.files.tabular.write_csv import write_csv
from handsrc.files.tabular.write_layer import check_replaceable, driver_for
from handsrc.workflows.flood import stages as staging
from handsrc.workflows.flood.depths.extent import EXTENT_LAYER, write_extent
from handsrc.workflows.flood.depths.painting import Painted
from handsrc.workflows.flood.depths.writing import Flooded, FloodTotals, MapFiles, for_each_painted
from handsrc.workflows.flood.mapper import Mapper, MapRules, Scenario
from handsrc.workflows.flood.reach_flows import Flows, flow_files, read_series
from handsrc.workflows.flood.runs import MappedRuns, open_runs
from handsrc.workflows.flood.stages import ReachStages

if TYPE_CHECKING:
    import pandas


_MANY_WALLS = 0.05  # of the shoreline; the benchmark floods have 0.01 at most


@dataclass(frozen=True)
class FloodMap:
    """What `map_flood` made."""

    counts: dict[str, int]
    """The number of reaches with each status."""
    flagged: int
    """How many of the flooded reaches have a flag on their curve."""
    area_m2: float | None
    volume_m3: float | None
    warnings: list[str]
    _run: MappedRuns = field(repr=False)
    _stages: ReachStages = field(repr=False)
    method: str = "hand"
    """How the map was made: "profile" or "hand"."""
    cut_shoreline: float | None = None
    """The share of the shoreline where deep water ends in a wall, as at a catchment's edge, and not on the ground."""
    grades: dict[str, int] = field(default_factory=dict)
    """How many of the flooded reaches have a good, a doubtful and a bad curve."""

    @cached_property
    def stages(self) -> "pandas.DataFrame":
        """For each reach: `reach_id`, `feature_id`, `discharge_cms`, `stage_m`, `status`, `flags` and `grade`.

        With the "profile" method also `water_level_m` and `mapped_stage_m`, of the surface at the reach's middle.
        """
        import pandas

        frame = pandas.DataFrame(self._stages.columns(self._run))
        return frame.assign(feature_id=frame.feature_id.astype("Int64").mask(frame.feature_id == NO_ID))


def map_flood(
    run: Run | PathLike,
    out: PathLike | None = None,
    *,
    flows: Flows | None = None,
    flow_column: str | None = None,
    stage: float | PathLike | None = None,
    gauge: str | None = None,
    gauge_height: float | None = None,
    unit: str | None = None,
    band: str | None = None,
    min_depth_m: float = 0.0,
    above_table: str = "hold",
    map_lakes: bool = False,
    cog: bool = False,
    extent: PathLike | None = None,
    stage_table: PathLike | None = None,
    method: str | None = None,
    outlet_level_m: float | Mapping[int, float] | Mapping[str, float] | None = None,
    lake_level_m: float | Mapping[int, float] | Mapping[str, float] | None = None,
    elevation: PathLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> FloodMap:
    """Map a flood from flows, from a stage, or from a gauge height.

    Args:
        run: A run or its folder; or the folder of a batch, for one map of all its regions.
        out: The GeoTIFF to write: depth in metres, 0 where dry, nodata where unknown. None finds only stages.
        flows: A flow table or National Water Model file; several, a folder or a pattern, for their peak; or a
            dict of flow by feature id.
        flow_column: The column of `flows` to use; without `flows`, a column of the region's reach table.
        stage: Height above HAND zero for every reach, or a table of `reach_id` and `stage_m`.
        gauge: A calibrated gauge, whose river is mapped at `gauge_height`.
        unit: Of the flows ("cms", "cfs") or heights ("m", "ft"), where they do not state it.
        band: "low" or "high" maps that end of each reach's 90% band of stage.
        min_depth_m: Shallower water is mapped as dry.
        above_table: What a flow above the table gets: "hold" (the top stage), "extrapolate" or "nodata".
        map_lakes: Map lake reaches from their curves, rather than as nodata.
        cog: Make `out` a Cloud-Optimised GeoTIFF.
        extent: Also write the flooded polygons, to a .gpkg, .geojson, .shp or .fgb file.
        stage_table: Also write each reach's flow, stage and status, as CSV.
        method: "profile" solves a continuous water surface, and is the default for a run built from a DEM. "hand"
            gives each catchment one stage, and is always used for a given `stage`.
        outlet_level_m: The water's elevation at the outlets, for a tide or a reservoir; or a dict by reach id.
        lake_level_m: Likewise for lakes; or a dict by lake or reach id.
        elevation: Also write the water's elevation, as a GeoTIFF. The run must have been built from a DEM.
    """
    from_flows, from_gauge = flows is not None or flow_column is not None, (gauge, gauge_height) != (None, None)
    if from_flows + from_gauge + (stage is not None) != 1 or (from_gauge and None in (gauge, gauge_height)):
        raise InputError("Give one of: flows, a flow column, a stage, or a gauge with its gauge height.")
    if band is not None and stage is not None:
        raise InputError("A band goes with flows or a gauge: a given stage has no band.")
    if out is None and (cog or extent or elevation):
        raise InputError("A COG, an extent or an elevation raster comes with a depth raster. Give --out as well.")
    if extent:
        driver_for(Path(extent))
        check_replaceable(Path(extent).expanduser(), EXTENT_LAYER)
    rules = MapRules(method, band, min_depth_m, above_table, map_lakes, outlet_level_m, lake_level_m)
    runs, threads, report = open_runs(run), thread_count(threads), progress or no_progress
    mapper = Mapper(runs, rules, from_stage=stage is not None, needs_ground=elevation is not None)
    given = [*flow_files(flows), *([Path(stage)] if isinstance(stage, str | os.PathLike) else [])]

    with outputs([*runs.protected(), *given]) as place:
        depth_path, extent_path, table_path, elevation_path = (
            place(path) if path else None for path in (out, extent, stage_table, elevation)
        )
        if stage is not None:
            scenario = Scenario(staging.given_stages(runs, stage, unit))
        elif gauge is not None and gauge_height is not None:
            scenario = mapper.scenario(
                runs.from_any(lambda run: staging.flows_from_gauge(run, str(gauge), gauge_height, unit))
            )
            if unit is None:
                mapper.warnings.append(
                    f"The gauge height was taken as {gauge_height:g} m. USGS gauges read in feet: if so, add --unit ft."
                )
        else:
            series = read_series(runs, flows, flow_column, unit, False, mapper.warnings.append, report)
            scenario = mapper.scenario(series.peak)
        flooded = None
        if depth_path:
            flooded = _write_rasters(mapper, scenario, depth_path, elevation_path, threads, report)
            if extent_path:
                write_extent(extent_path, depth_path, threads, report)
            for path in filter(None, (depth_path, elevation_path) if cog else ()):
                to_cog(path, threads)
        if table_path:
            write_csv(table_path, [scenario.stages.columns(runs)])
    return summarised(mapper, scenario.stages, flooded)


def _write_rasters(
    mapper: Mapper, scenario: Scenario, depth: Path, elevation: Path | None, threads: int, progress: Progress
) -> Flooded:
    with mapper.depths([scenario], bool(elevation), depth.parent, threads, progress) as source, ExitStack() as stack:
        files, totals = MapFiles(stack, source.grid, mapper.rules.min_depth_m, threads), FloodTotals(source.grid)
        write_depth, write_level = files.open(depth, "flood depth"), files.open(elevation, "water elevation")

        def write(box: Box, floods: Iterator[Painted | None]) -> None:
            if flood := next(floods):
                totals.add(box, flood.totals)
                write_depth(box, flood.depth_m)
                if flood.level_m is not None:
                    write_level(box, flood.level_m)

        for_each_painted(source, write, threads, progress)
    return totals.flooded()


def summarised(mapper: Mapper, stages: ReachStages, flooded: Flooded | None) -> FloodMap:
    runs, cut = mapper.runs, flooded.cut_share if flooded else None
    mapper.warn_of(stages)
    if mapper.method == "profile" and cut is not None and cut > _MANY_WALLS:
        mapper.warnings.append(
            f"{cut:.0%} of the shoreline is a wall of water. The flood runs past the end of a line, or is far larger "
            "than its river's drainage area suggests. Check the flows, and extend the lines or state their areas."
        )
    wet = (stages.painted_m > 0) & runs.kept
    return FloodMap(
        counts=stages.counts(runs.kept),
        flagged=int((wet & (runs.joined(lambda run: run.reach("flags")) != "")).sum()),
        area_m2=flooded.area_m2 if flooded else None,
        volume_m3=flooded.volume_m3 if flooded else None,
        warnings=mapper.warnings,
        _run=runs,
        _stages=stages,
        method=mapper.method,
        cut_shoreline=cut,
        grades=grade_counts(runs.joined(lambda run: run.grades)[wet]),
    )
