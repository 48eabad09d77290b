"""A run and some flows in, a flood map out."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from handsrc.base.errors import InputError, Progress, no_progress
from handsrc.base.flags import grade_counts
from handsrc.base.ids import NO_ID
from handsrc.files.atomic import PathLike, outputs
from handsrc.files.rasters.disk_array import DiskArray
from handsrc.files.rasters.geotiff import to_cog
from handsrc.files.rasters.windows import thread_count
from handsrc.files.store import layout
from handsrc.files.store.run import Run, as_run
from handsrc.files.store.stored import StoredRun
from handsrc.files.tabular.write_csv import write_csv
from handsrc.files.tabular.write_layer import check_replaceable, driver_for
from handsrc.workflows.flood import stages as staging
from handsrc.workflows.flood.depth_pass import open_run_rasters, stage_painter, write_depths
from handsrc.workflows.flood.extent import EXTENT_LAYER, write_extent
from handsrc.workflows.flood.stages import ABOVE_TABLE, BANDS, Flows, ReachStages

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
    _run: StoredRun = field(repr=False)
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
        run: A run, or its folder.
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
    if not min_depth_m >= 0 or above_table not in ABOVE_TABLE:
        raise InputError(f"The minimum depth must be 0 or more, and above_table one of {', '.join(ABOVE_TABLE)}.")
    if band is not None and (band not in BANDS or stage is not None):
        raise InputError('The band is "low" or "high", and goes with flows or a gauge: a given stage has no band.')
    if out is None and (cog or extent or elevation):
        raise InputError("A COG, an extent or an elevation raster comes with a depth raster. Give --out as well.")
    if extent:
        driver_for(Path(extent))
        check_replaceable(Path(extent).expanduser(), EXTENT_LAYER)
    flows = flows.to_dict() if flows is not None and hasattr(flows, "to_dict") else flows  # a pandas Series
    run, threads, report = as_run(run), thread_count(threads), progress or no_progress
    stored, warnings = StoredRun(run.folder, run.info), list[str]()
    given = [*staging.flow_files(flows), *([Path(stage)] if isinstance(stage, str | os.PathLike) else [])]

    levels_given = outlet_level_m is not None or lake_level_m is not None
    method = _method(stored, method, stage is not None, levels_given, elevation is not None)

    with outputs([*stored.protected(), *given]) as place, ExitStack() as stack:
        depth_path, extent_path, table_path, elevation_path = (
            place(path) if path else None for path in (out, extent, stage_table, elevation)
        )
        layers = open_run_rasters(stored, method == "hand") if depth_path else None
        if stage is not None:
            stages = staging.given_stages(stored, stage, unit)
        else:
            if gauge is not None and gauge_height is not None:
                flow_cms = staging.flows_from_gauge(stored, str(gauge), gauge_height, unit, warnings.append)
            else:
                flow_cms = staging.peak_flows(stored, flows, flow_column, unit, report)
            stages = staging.stages_of_flows(stored, flow_cms, above_table, map_lakes, band)
        if method == "profile":
            from handsrc.workflows.flood.profile_map import ProfileMap

            profile = ProfileMap(stored, stages, outlet_level_m, lake_level_m)
            stages = profile.stages
        flooded = None
        if depth_path and layers:
            if method == "profile":
                painter = stack.enter_context(profile.painter(min_depth_m, depth_path.parent, threads, report))
            else:
                painter = stage_painter(layers, stages.stage_m, min_depth_m)
            levels = (elevation_path, DiskArray(stored.derived(layout.GROUND))) if elevation_path else None
            flooded = write_depths(depth_path, layers, painter, min_depth_m, levels, threads, report)
            if extent_path:
                write_extent(extent_path, depth_path, threads, report)
            for path in filter(None, (depth_path, elevation_path) if cog else ()):
                to_cog(path, threads)
        if table_path:
            write_csv(table_path, [stages.columns(stored)])
    counts = stages.counts()
    if counts["above_table"]:
        treated = {"hold": "held at the top stage, which understates the flood", "extrapolate": "extrapolated"}
        warnings.append(
            f"{counts['above_table']:,} reaches have a flow above their table, and were "
            f"{treated.get(above_table, 'left as nodata')}. Check the unit of the flows, or raise [stages] max."
        )
    flagged = int(((stages.stage_m > 0) & (stored.reach("flags") != "")).sum())
    area_m2, volume_m3, cut = (flooded.area_m2, flooded.volume_m3, flooded.cut_share) if flooded else (None, None, None)
    if method == "profile" and cut is not None and cut > _MANY_WALLS:
        warnings.append(
            f"{cut:.0%} of the shoreline is a wall of water. The flood runs past the end of a line, or is far larger "
            "than its river's drainage area suggests. Check the flows, and extend the lines or state their areas."
        )
    return FloodMap(
        counts,
        flagged,
        area_m2,
        volume_m3,
        warnings,
        stored,
        stages,
        method,
        cut_shoreline=cut,
        grades=grade_counts(stored.grades[stages.stage_m > 0]),
    )


def _method(run: StoredRun, chosen: str | None, from_stage: bool, levels_given: bool, elevation: bool) -> str:
    if chosen not in (None, "profile", "hand"):
        raise InputError(f"unknown method {chosen!r}. Use profile or hand.")
    if not run.has_rivers and (chosen == "profile" or levels_given or elevation):
        remedy = (
            "It is from an earlier handsrc: run handsrc tables again."
            if run.info["terrain"]
            else ("Give the region a dem, and build it with handsrc tables --from-dem.")
        )
        raise InputError(f"{run.folder}: a water surface or its elevation needs a run built from a DEM. {remedy}")
    method = "hand" if from_stage or not run.has_rivers else chosen or "profile"
    if levels_given and method == "hand":
        raise InputError("Outlet and lake levels go with flows or a gauge, and the profile method.")
    return method
