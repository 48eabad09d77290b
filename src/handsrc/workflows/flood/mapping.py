"""A run and some flows in, a flood map out."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from handsrc.base.errors import InputError, Progress, no_progress
from handsrc.base.ids import NO_ID
from handsrc.files.atomic import PathLike, outputs
from handsrc.files.rasters.geotiff import to_cog
from handsrc.files.rasters.windows import thread_count
from handsrc.files.store.run import Run, as_run
from handsrc.files.store.stored import StoredRun
from handsrc.files.tabular.write_csv import write_csv
from handsrc.files.tabular.write_layer import check_replaceable, driver_for
from handsrc.workflows.flood import stages as staging
from handsrc.workflows.flood.depth_pass import EXTENT_LAYER, open_run_rasters, write_depths, write_extent
from handsrc.workflows.flood.stages import ABOVE_TABLE, BANDS, Flows, ReachStages

if TYPE_CHECKING:
    import pandas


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

    @cached_property
    def stages(self) -> "pandas.DataFrame":
        """For each reach: `reach_id`, `feature_id`, `discharge_cms`, `stage_m`, `status` and `flags`."""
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
    """
    from_flows, from_gauge = flows is not None or flow_column is not None, (gauge, gauge_height) != (None, None)
    if from_flows + from_gauge + (stage is not None) != 1 or (from_gauge and None in (gauge, gauge_height)):
        raise InputError("Give one of: flows, a flow column, a stage, or a gauge with its gauge height.")
    if not min_depth_m >= 0 or above_table not in ABOVE_TABLE:
        raise InputError(f"The minimum depth must be 0 or more, and above_table one of {', '.join(ABOVE_TABLE)}.")
    if band is not None and (band not in BANDS or stage is not None):
        raise InputError('The band is "low" or "high", and goes with flows or a gauge: a given stage has no band.')
    if out is None and (cog or extent):
        raise InputError("A COG or an extent comes with a depth raster. Give --out as well.")
    if extent:
        driver_for(Path(extent))
        check_replaceable(Path(extent).expanduser(), EXTENT_LAYER)
    flows = flows.to_dict() if flows is not None and hasattr(flows, "to_dict") else flows  # a pandas Series
    run, threads, report = as_run(run), thread_count(threads), progress or no_progress
    stored, warnings = StoredRun(run.folder, run.info), list[str]()
    given = [*staging.flow_files(flows), *([Path(stage)] if isinstance(stage, str | os.PathLike) else [])]

    with outputs([*stored.protected(), *given]) as place:
        depth_path, extent_path, table_path = (place(path) if path else None for path in (out, extent, stage_table))
        layers = open_run_rasters(stored, lambda _: None) if depth_path else None  # the tables gave these warnings
        if stage is not None:
            stages = staging.given_stages(stored, stage, unit)
        else:
            if gauge is not None and gauge_height is not None:
                flow_cms = staging.flows_from_gauge(stored, str(gauge), gauge_height, unit, warnings.append)
            else:
                flow_cms = staging.peak_flows(stored, flows, flow_column, unit, report)
            stages = staging.stages_of_flows(stored, flow_cms, above_table, map_lakes, band)
        area_m2 = volume_m3 = None
        if depth_path and layers:
            area_m2, volume_m3 = write_depths(depth_path, layers, stages.stage_m, min_depth_m, threads, report)
            if extent_path:
                write_extent(extent_path, depth_path, threads, report)
            if cog:
                to_cog(depth_path, threads)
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
    return FloodMap(counts, flagged, area_m2, volume_m3, warnings, stored, stages)
