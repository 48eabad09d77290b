"""The main job: a region in, a run folder out."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from handsrc.curves.screening import screen
from handsrc.errors import Progress, Warn, no_progress
from handsrc.flags import ReachFlags
from handsrc.geometry.sums import Geometry
from handsrc.inputs.geometry_table import GeometryTable, TableFlows, read_geometry_table, read_rating_table
from handsrc.inputs.reaches import read_reaches
from handsrc.inputs.region import RegionSource, load_region
from handsrc.inputs.windows import thread_count
from handsrc.network.reaches import Reaches
from handsrc.pipeline.assignment import assign_roughness
from handsrc.pipeline.calibration import fit_gauges
from handsrc.pipeline.checks import check_geometry
from handsrc.pipeline.gauge_rows import observation_columns
from handsrc.pipeline.gauges import Gauge, load_gauges
from handsrc.pipeline.priors import choose_prior
from handsrc.pipeline.raster_pass import RasterRegion
from handsrc.pipeline.results import Results, provenance
from handsrc.runs import layout, write
from handsrc.runs.cache import load_geometry, save_geometry
from handsrc.runs.folder import replacing
from handsrc.runs.gauge_data import write_gauge_data
from handsrc.runs.run import Run
from handsrc.settings import Region

_ROWS_PER_BLOCK = 2**16


def build_tables(
    region: RegionSource,
    out: str | os.PathLike[str],
    *,
    threads: int | None = None,
    reuse_geometry: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Build the rating tables of a region, and write them to a run folder.

    Args:
        region: A region file, a folder that holds region.toml, a CFIM or NOAA folder, a name under configs/,
            or a dict with the sections of a region file, whose paths are relative to the working folder.
        out: The run folder. An earlier run in it is replaced only once this one is complete.
        threads: Threads for the raster pass; all cores by default. The result does not depend on it.
        reuse_geometry: Skip the raster pass if `out` has the geometry of the same rasters, reaches and stages.
        progress: Called as progress(step, done, total) during long steps.

    Returns:
        The run. `Run.tables` is an `xarray.Dataset`; look at `Run.warnings` and the flags in `Run.reaches`.

    Raises:
        InputError: An input or a setting is wrong.
        HandsrcError: The results could not be written.
    """
    threads = thread_count(threads)
    settings, region_file = load_region(region)
    folder = Path(out).expanduser().absolute()
    report = progress or no_progress
    warnings: list[str] = []
    warn = warnings.append
    with replacing(folder, settings.files().values()) as staging, ThreadPoolExecutor(1) as background:
        info = provenance(settings, region_file, folder)
        table = read_geometry_table(settings.inputs.geometry) if settings.inputs.geometry else None
        reaches, flags = read_reaches(settings, warn, table.attributes if table else None)
        flows = _imported_flows(settings, table)
        rasters = None if table else RasterRegion(settings, reaches, warn)
        gauges = load_gauges(settings, reaches, rasters, report)  # before the long step, to fail early
        saving = None
        if table:
            geometry, origin = table.for_reaches(reaches.ids), "table"
        elif rasters:
            key = rasters.key()
            cached = load_geometry(folder / layout.GEOMETRY_CACHE, key) if reuse_geometry else None
            geometry, origin = (cached, "reused") if cached else (rasters.sum(threads, report), "summed")
            if not cached:
                saving = background.submit(save_geometry, staging / layout.GEOMETRY_CACHE, key, geometry)
        results = _calibrate(settings, reaches, flags, geometry, flows, gauges, warn, report)
        _write_results(staging, results, report)
        if saving:
            saving.result()
        info["settings"]["roughness"]["prior"] = results.roughness.prior.setting
        info |= {
            "stages_m": results.stages_m.tolist(),
            "prior_trained_on": sorted({*results.roughness.prior.trained_on} & {gauge.site_no for gauge in gauges}),
            "text_ids": reaches.ids.dtype == object,
            "geometry": origin,
            "centre_crs": rasters.grid.crs.to_wkt() if rasters else None,
            "summary": results.summary(),
            "warnings": warnings,
            "files": {path.name: path.stat().st_size for path in sorted(staging.glob("*.parquet"))},
        }
        write.write_json(staging / layout.MANIFEST, info)
    return Run(folder, info)


def _imported_flows(region: Region, table: GeometryTable | None) -> TableFlows | None:
    if region.inputs.rating_table:
        return read_rating_table(region.inputs.rating_table)
    return table.flows if table else None


def _calibrate(
    region: Region,
    reaches: Reaches,
    flags: ReachFlags,
    geometry: Geometry,
    flows: TableFlows | None,
    gauges: list[Gauge],
    warn: Warn,
    progress: Progress,
) -> Results:
    check_geometry(region, reaches, geometry, warn)
    reaches = reaches.completed(np.where(geometry.found, geometry.catchment_area_m2, np.nan))
    limits = region.curves
    channels = screen(reaches, geometry, flags, limits.min_length_m, (limits.min_slope, limits.max_slope))
    channels = replace(channels, geometry=geometry.from_zero(), law=region.roughness.law)
    prior = choose_prior(region, reaches, channels, flows, flags)
    fit_gauges(gauges, reaches, channels, flags, prior, region.roughness, progress)
    if region.gauges and region.roughness.calibration != "none" and not any(gauge.calibration for gauge in gauges):
        warn(f"No gauge could be used, so every reach keeps the prior. {layout.GAUGES} gives the reasons.")
    roughness = assign_roughness(gauges, reaches, channels, flags, prior, region.roughness)
    return Results(reaches, roughness, flags, gauges, geometry.stages_m[0])


def _write_results(staging: Path, results: Results, progress: Progress) -> None:
    def blocks() -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]]:
        rows, step = results.roughness.channels.with_curve, max(_ROWS_PER_BLOCK // results.stages_m.size, 1)
        for start in range(0, rows.size, step):
            reaches = rows[start : start + step]
            block = results.roughness.block(reaches)
            results.flags.set("flow_dip_repaired", reaches[block.dipped])
            results.flags.set("dry_low_stages", reaches[block.dry])
            if (imported := results.roughness.prior.imported_cms) is not None:
                before = block.columns["prior_discharge_cms"][:, -imported.shape[1] :]
                same = np.isclose(before, imported[reaches], rtol=1e-3, atol=1e-5)
                results.flags.set("imported_flow_changed", reaches[~same.all(axis=1)])
            asked = slice(int(block.stages_m[0] < results.stages_m[0]), None)
            yield reaches, block.stages_m[asked], {name: values[:, asked] for name, values in block.columns.items()}
            progress("Writing tables", start + reaches.size, rows.size)

    write.write_tables(staging / layout.TABLES, results.reaches.ids, blocks())  # first: it sets flags
    write.write_columns(staging / layout.REACHES, results.reach_columns(), results.reaches.lines)
    write.write_columns(staging / layout.OBSERVATIONS, observation_columns(results.gauges))
    write_gauge_data(staging / layout.GAUGE_DATA, results.gauge_data())
    write.write_gauges(staging / layout.GAUGES, results.gauge_rows)
