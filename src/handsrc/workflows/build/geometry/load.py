"""All that comes before roughness: a region's reaches, gauges and geometry, from rasters, a table or a DEM."""

from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError, Progress, Warn
from handsrc.base.flags import ReachFlags
from handsrc.files.fingerprint import version_stamp
from handsrc.files.hydrofabric.geometry_table import TableFlows, read_geometry_table, read_rating_table
from handsrc.files.rasters.raster import open_raster
from handsrc.files.store import layout
from handsrc.files.store.cache import cache_key, load_geometry, save_geometry
from handsrc.files.store.derived import checksums, read_derived
from handsrc.files.store.folder import read_manifest
from handsrc.science.geometry.sums import Geometry
from handsrc.science.network.reaches import Reaches
from handsrc.settings.region import Region
from handsrc.workflows.build.geometry.raster_pass import RasterPass
from handsrc.workflows.build.roughness.gauges import Gauge, load_gauges
from handsrc.workflows.inputs import open_hand_and_catchments, read_region_reaches, with_derived

_TERRAIN_VERSION = 1  # raise it when the same DEM would give other layers


@dataclass(frozen=True)
class BuildContext:
    """The region being built, and where and how."""

    region: Region
    folder: Path  # with the earlier run, if there is one
    staging: Path
    threads: int
    reuse: bool
    warn: Warn
    progress: Progress


@dataclass(frozen=True)
class RegionGeometry:
    """What does not depend on roughness."""

    reaches: Reaches
    flags: ReachFlags
    geometry: Geometry
    flows: TableFlows | None
    gauges: list[Gauge]
    info: dict[str, Any]  # for run.json
    saving: Future[None] | None = None  # of the geometry cache


def load_reaches_and_geometry(context: BuildContext, background: Executor) -> RegionGeometry:
    if context.region.inputs.geometry:
        return _from_table(context, context.region.inputs.geometry)
    region, terrain = context.region, None
    if region.inputs.hand:
        reaches, flags = read_region_reaches(region, context.warn)
    else:
        region, reaches, flags, terrain = _from_dem(context)
    flows = read_rating_table(region.inputs.rating_table) if region.inputs.rating_table else None
    rasters = RasterPass(region, reaches, context.warn)
    gauges = load_gauges(region, reaches, rasters.layers, context.progress, terrain is not None)  # first, to fail early
    key = rasters.key(terrain and terrain["files"])
    cached = load_geometry(context.folder / layout.GEOMETRY_CACHE, key) if context.reuse else None
    geometry = cached or rasters.sum(context.threads, context.progress)
    saving = (
        None if cached else background.submit(save_geometry, context.staging / layout.GEOMETRY_CACHE, key, geometry)
    )
    info = {
        "geometry": "reused" if cached else "summed",
        "centre_crs": rasters.layers.grid.crs.to_wkt(),
        "terrain": terrain,
    }
    return RegionGeometry(reaches, flags, geometry, flows, gauges, info, saving)


def _from_table(context: BuildContext, path: Path) -> RegionGeometry:
    inputs, table = context.region.inputs, read_geometry_table(path)
    reaches, flags = read_region_reaches(context.region, context.warn, table.attributes)
    flows = read_rating_table(inputs.rating_table) if inputs.rating_table else table.flows
    placing = context.region.gauges and inputs.hand and inputs.catchments
    rasters = (
        open_hand_and_catchments(context.region, reaches.ids, reaches.raster_code, context.warn) if placing else None
    )
    gauges = load_gauges(context.region, reaches, rasters, context.progress)
    info = {"geometry": "table", "centre_crs": None, "terrain": None}
    return RegionGeometry(reaches, flags, table.for_reaches(reaches.ids), flows, gauges, info)


def _from_dem(context: BuildContext) -> tuple[Region, Reaches, ReachFlags, dict[str, Any]]:
    from handsrc.workflows.build.geometry.derived_reaches import derived_reaches

    region, home = context.region, context.folder
    given, flags = read_region_reaches(region, context.warn, for_dem=True) if region.inputs.reaches else (None, None)
    key, earlier = _terrain_key(region, given), _earlier_terrain(context.folder)
    reused = context.reuse and earlier.get("key") == key and earlier["files"] == checksums(home)
    if not reused:
        from handsrc.workflows.build.geometry.terrain import derive_terrain

        derive_terrain(region, given, home := context.staging, context.threads, context.progress)
    reaches, flags = derived_reaches(read_derived(home / layout.DERIVED_REACHES), given, flags)
    region = with_derived(region, {name: home / file for name, file in layout.DERIVED_RASTERS.items()})
    made_from = 0 if given is None else int(ids.as_integers(given.ids).max(initial=0)) + 1
    files = earlier["files"] if reused else checksums(home)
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
