"""The USGS's seamless 3DEP DEM, which is published as Cloud-Optimised GeoTIFFs of one degree."""

import math
from pathlib import Path

import numpy as np
import shapely

from handsrc.base.errors import InputError, Progress, Warn
from handsrc.base.ids import preview
from handsrc.base.threads import in_order
from handsrc.files.atomic import outputs
from handsrc.files.download.http import NotFound
from handsrc.files.download.remote_raster import read_remote
from handsrc.files.rasters.geotiff import geotiff
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.mosaic import window_of
from handsrc.files.rasters.windows import Box, split

PRODUCTS = {10: "13", 30: "1"}  # by cell size in metres: a third of an arc-second, and one
_PIECE = (1024, 1024)  # cells, each saved as it comes: about 9 km, and whole blocks of the USGS's files
_AT_ONCE = 4
_NODATA = -9999


def fetch_dem(area: shapely.Geometry, cell_m: int, base_url: str, folder: Path, warn: Warn, progress: Progress) -> None:
    """Fill `folder` with pieces that cover an area, given in degrees. They keep the USGS's own cells."""
    west, south, east, north = area.bounds
    pieces, absent = [], []
    for top in range(math.floor(south) + 1, math.ceil(north) + 1):
        for left in range(math.floor(west), math.ceil(east)):
            if (inside := area.intersection(shapely.box(left, top - 1, left + 1, top))).area == 0:
                continue
            tile = f"{'n' if top >= 0 else 's'}{abs(top):02d}{'w' if left < 0 else 'e'}{abs(left):03d}"
            url = f"{base_url}/{PRODUCTS[cell_m]}/TIFF/current/{tile}/USGS_{PRODUCTS[cell_m]}_{tile}.tif"
            try:
                grid, _ = read_remote(url, None, _NODATA)
            except NotFound:
                absent.append(tile)
                continue
            pieces += [
                (url, box, folder / f"{tile}-{box.top:05d}-{box.left:05d}.tif") for box in _covering(inside, grid)
            ]
    if not pieces:
        raise InputError(f"{base_url}: 3DEP has no DEM there ({preview(absent)}). Check that the place is in the US.")
    if absent:
        warn(f"3DEP has no tile {preview(absent)}, as over the sea or abroad. That part has no ground.")
    wanted = [piece for piece in pieces if not piece[2].exists()]
    for done, _ in enumerate(in_order(lambda piece, _: _save(*piece), wanted, lambda: None, _AT_ONCE), start=1):
        progress("Downloading the DEM", done, len(wanted))


def _covering(area: shapely.Geometry, grid: Grid) -> list[Box]:
    cells = shapely.transform(area, lambda xy: np.column_stack(grid.to_cells(*xy.T)))
    left, top, right, bottom = cells.bounds
    around = Box(math.floor(top), math.ceil(bottom), math.floor(left), math.ceil(right)).overlap(grid.box)
    boxes = split(around, _PIECE) if around.size else []
    return [box for box in boxes if cells.intersects(shapely.box(box.left, box.top, box.right, box.bottom))]


def _save(url: str, box: Box, target: Path) -> None:
    grid, elevation_m = read_remote(url, box, _NODATA)
    grid = window_of(grid, box)
    with (
        outputs([]) as place,
        geotiff(place(target), grid, "float32", _NODATA, 1, "USGS 3DEP", {"units": "m"}) as write,
    ):
        write(grid.box, elevation_m.astype(np.float32))
