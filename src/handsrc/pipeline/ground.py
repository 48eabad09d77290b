"""All that comes before roughness: a region's reaches, gauges and geometry, from rasters, a table or a DEM."""

from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from handsrc import ids
from handsrc.errors import InputError, Progress, Warn
from handsrc.flags import ReachFlags
from handsrc.geometry.sums import Geometry
from handsrc.inputs.fingerprint import version_stamp
from handsrc.inputs.geometry_table import TableFlows, read_geometry_table, read_rating_table
from handsrc.inputs.layers import Layers
from handsrc.inputs.raster import open_raster
from handsrc.inputs.reaches import read_reaches
from handsrc.network.reaches import Reaches
from handsrc.pipeline.gauges import Gauge, load_gauges
from handsrc.pipeline.raster_pass import RasterRegion
from handsrc.runs import layout
from handsrc.runs.cache import cache_key, load_geometry, save_geometry
from handsrc.runs.derived import digests, read_derived, with_derived
from handsrc.runs.folder import read_manifest
from handsrc.settings import Region

_TERRAIN_VERSION = 1  # raise it when the same DEM would give other layers


@dataclass(frozen=True)
class Job:
    region: Region
    folder: Path  # with the earlier run, if there is one
    staging: Path
    threads: int
    reuse: bool
    warn: Warn
    progress: Progress


@dataclass(frozen=True)
class Ground:
    reaches: Reaches
    flags: ReachFlags
    geometry: Geometry
    flows: TableFlows | None
    gauges: list[Gauge]
    info: dict[str, Any]  # for run.json
    saving: Future[None] | None = None  # of the geometry cache


def lay_ground(job: Job, background: Executor) -> Ground:
    if job.region.inputs.geometry:
        return _from_table(job, job.region.inputs.geometry)
    region, terrain = job.region, None
    if region.inputs.hand:
        reaches, flags = read_reaches(region, job.warn)
    else:
        region, reaches, flags, terrain = _from_dem(job)
    flows = read_rating_table(region.inputs.rating_table) if region.inputs.rating_table else None
    rasters = RasterRegion(region, reaches, job.warn)
    gauges = load_gauges(region, reaches, rasters, job.progress, terrain is not None)  # first, to fail early
    key = rasters.key(terrain and terrain["files"])
    cached = load_geometry(job.folder / layout.GEOMETRY_CACHE, key) if job.reuse else None
    geometry = cached or rasters.sum(job.threads, job.progress)
    saving = None if cached else background.submit(save_geometry, job.staging / layout.GEOMETRY_CACHE, key, geometry)
    info = {"geometry": "reused" if cached else "summed", "centre_crs": rasters.grid.crs.to_wkt(), "terrain": terrain}
    return Ground(reaches, flags, geometry, flows, gauges, info, saving)


def _from_table(job: Job, path: Path) -> Ground:
    inputs, table = job.region.inputs, read_geometry_table(path)
    reaches, flags = read_reaches(job.region, job.warn, table.attributes)
    flows = read_rating_table(inputs.rating_table) if inputs.rating_table else table.flows
    placing = job.region.gauges and inputs.hand and inputs.catchments
    rasters = Layers(job.region, reaches.ids, reaches.raster_code, job.warn) if placing else None
    gauges = load_gauges(job.region, reaches, rasters, job.progress)
    info = {"geometry": "table", "centre_crs": None, "terrain": None}
    return Ground(reaches, flags, table.for_reaches(reaches.ids), flows, gauges, info)


def _from_dem(job: Job) -> tuple[Region, Reaches, ReachFlags, dict[str, Any]]:
    from handsrc.pipeline.derived_reaches import derived_reaches

    region, home = job.region, job.folder
    given, flags = read_reaches(region, job.warn, for_dem=True) if region.inputs.reaches else (None, None)
    key, earlier = _terrain_key(region, given), _earlier_terrain(job.folder)
    reused = job.reuse and earlier.get("key") == key and earlier["files"] == digests(home)
    if not reused:
        from handsrc.pipeline.terrain import derive_terrain

        derive_terrain(region, given, home := job.staging, job.threads, job.progress)
    reaches, flags = derived_reaches(read_derived(home / layout.DERIVED_REACHES), given, flags)
    region = with_derived(region, {name: home / file for name, file in layout.DERIVED_RASTERS.items()})
    made_from = 0 if given is None else int(ids.as_integers(given.ids).max(initial=0)) + 1
    files = earlier["files"] if reused else digests(home)
    return region, reaches, flags, {"key": key, "files": files, "reused": reused, "made_ids_from": made_from}


def _terrain_key(region: Region, given: Reaches | None) -> str:
    inputs = region.inputs
    assert inputs.dem is not None
    stamps = [version_stamp(file) for file in open_raster(inputs.dem, inputs.crs).files]
    settings = [inputs.crs, region.units.dem, region.terrain.model_dump(exclude={"max_cells"})]
    if given is None or given.lines is None:
        return cache_key([_TERRAIN_VERSION, stamps, settings])
    lines = np.frombuffer(b"|".join(given.lines.wkb()), dtype=np.uint8)
    return cache_key([_TERRAIN_VERSION, stamps, settings, str(given.lines.crs)], given.ids, lines)


def _earlier_terrain(folder: Path) -> dict[str, Any]:
    try:
        return read_manifest(folder).get("terrain") or {}
    except InputError:
        return {}
