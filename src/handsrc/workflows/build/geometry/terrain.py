"""Derive HAND, slope, catchments and reaches from a region's DEM, and keep them in the run folder."""

from pathlib import Path

import numpy as np
import pyproj
import shapely

from handsrc.base.errors import InputError, Progress
from handsrc.files.rasters.geotiff import geotiff, tile_windows
from handsrc.files.rasters.grid import Grid
from handsrc.files.store import layout
from handsrc.files.store.derived import DerivedReaches, write_derived
from handsrc.science.geometry.slope import slope_from_hand
from handsrc.science.network.reaches import Reaches
from handsrc.science.shapes import Shapes
from handsrc.science.terrain import streams as finding
from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.hand import heights_above
from handsrc.science.terrain.pieces import cut_pieces
from handsrc.settings.region import Region
from handsrc.workflows.build.geometry.derived_reaches import name_pieces, raster_codes
from handsrc.workflows.inputs import open_region_dem

BYTES_PER_CELL = 100
_FEWEST_CELLS = 9
_NODATA = -9999.0
_FLOOD_M = 3.0  # a large flood on most streams
_CUT_SHARE = 0.25  # a judgement: of a reach's length, along which that flood may lie on the DEM's rim
_STEP, _STEPS = "Deriving HAND", 4


def _read(region: Region) -> tuple[Dem, Grid]:
    surface = open_region_dem(region)
    grid, (low, high) = surface.raster.grid, surface.known_range
    if (cells := grid.box.size) > region.terrain.max_cells:
        raise InputError(
            f"{grid.path}: it has {cells:,} cells, and deriving HAND holds them in memory: up to "
            f"{cells * BYTES_PER_CELL / 1e9:,.1f} GB. The limit is {region.terrain.max_cells:,}. Cut it into basins "
            "and run them with handsrc batch, coarsen it, or raise [terrain] max_cells."
        )
    with surface.reader() as read:
        elevation_m = read(grid.box)
    elevation_m[~((elevation_m >= low) & (elevation_m < high))] = np.nan
    if np.count_nonzero(~np.isnan(elevation_m)) < _FEWEST_CELLS:
        raise InputError(f"{grid.path}: hardly a cell is from {low:g} to {high:g} m high. Check it, and [units] dem.")
    width_m, height_m, area_m2 = grid.cell_sizes(np.arange(grid.height))
    middle = grid.height // 2
    return Dem(elevation_m.astype(np.float32, copy=False), (width_m[middle], height_m[middle]), area_m2), grid


def _streams(region: Region, dem: Dem, grid: Grid, given: Reaches | None) -> finding.Streams:
    if given is None or given.lines is None:
        streams = finding.by_area(dem, region.terrain.stream_area_km2 * 1e6)
        if not streams.cells.size:
            raise InputError(
                f"{grid.path}: no cell drains {region.terrain.stream_area_km2:g} km2. "
                "Lower [terrain] stream_area_km2, or give flowlines as [inputs] reaches."
            )
        return streams
    lines = given.lines.to_crs(grid.crs.to_wkt()).items
    lines = shapely.transform(lines, lambda xy: np.column_stack(grid.to_cells(*xy.T)) * dem.cell_m)
    lines[~shapely.intersects(lines, shapely.box(0, 0, *np.multiply(dem.shape[::-1], dem.cell_m)))] = None
    streams = finding.along_lines(dem, lines)
    if not streams.cells.size:
        raise InputError(f"{given.lines.source}: no line lies on the DEM, {grid.describe()}. Check both files' CRS.")
    return streams


def derive_terrain(region: Region, given: Reaches | None, folder: Path, threads: int, progress: Progress) -> None:
    """Write the derived files into `folder`."""
    progress(_STEP, 0, _STEPS)
    dem, grid = _read(region)
    unknown, dem = ~dem.known, dem.patched()
    streams = _streams(region, dem, grid, given)
    progress(_STEP, 1, _STEPS)
    pieces, piece_of = cut_pieces(dem, streams, region.terrain.max_length_m)
    progress(_STEP, 2, _STEPS)
    hand_m, drain = heights_above(dem, streams.cells, mapped=given is not None)
    hand_m[unknown] = np.nan
    progress(_STEP, 3, _STEPS)

    piece, count = np.append(piece_of, np.int32(-1))[drain], pieces.line.size
    reach_ids = name_pieces(pieces.line, given)
    codes = raster_codes(reach_ids)
    area_m2 = sum(
        np.bincount(row + 1, minlength=count + 1)[1:] * area for row, area in zip(piece, dem.row_area_m2, strict=True)
    )
    flooded_rim = np.bincount(piece[dem.rim & (hand_m < _FLOOD_M)], minlength=count) * max(dem.cell_m)
    shapes = shapely.transform(pieces.shapes, lambda xy: np.column_stack(grid.to_map(*(xy / dem.cell_m).T)))
    cut = flooded_rim > _CUT_SHARE * shapely.length(pieces.shapes)
    lines = Shapes(shapes, pyproj.CRS.from_wkt(grid.crs.to_wkt()), grid.path)
    derived = DerivedReaches(
        line=pieces.line,
        raster_code=codes,
        share=pieces.share,
        slope=pieces.slope,
        area_m2=np.asarray(area_m2),
        downstream=pieces.downstream,
        enters=pieces.enters,
        cut=cut,
        lines=lines,
    )
    write_derived(folder / layout.DERIVED_REACHES, derived, reach_ids)

    width_m, height_m, _ = grid.cell_sizes(np.arange(grid.height))
    rimmed = np.pad(dem.elevation_m - np.nanmin(dem.elevation_m), 1, constant_values=np.nan)
    slope = np.where(~unknown, slope_from_hand(rimmed, width_m.astype("f4"), height_m.astype("f4")), np.float32(np.nan))
    layers = {"hand": hand_m, "slope": slope, "catchments": np.append(codes, _NODATA).astype(np.int32)[piece]}
    for name, values in layers.items():
        tags = {"units": "m"} if name == "hand" else {}
        with geotiff(
            folder / layout.DERIVED_RASTERS[name], grid, values.dtype.name, _NODATA, threads, name, tags
        ) as write:
            for box in tile_windows([], grid, aligned=True):
                write(box, np.nan_to_num(values[box.top : box.bottom, box.left : box.right], nan=_NODATA))
    progress(_STEP, _STEPS, _STEPS)
