"""Straight valleys that run east on a 10 m DEM, whose hydraulics are known."""

import numpy as np
import shapely
from rasterio.transform import from_origin
from scipy.optimize import brentq

import handsrc
from support import NORTH, WEST, read_raster

SIDES, SLOPE, N = 0.02, 0.002, 0.05
MIDDLE = 40
ROW, COLUMN = np.mgrid[0:81, 0:300]


def v_valley(slope=SLOPE):
    return 100 - 10 * slope * (COLUMN + 0.5) + 10 * SIDES * abs(ROW - MIDDLE)


def v_flow(depth, slope=SLOPE, n=N):
    """Each strip flows at its own depth: the integral of depth^(5/3) across the valley."""
    return 0.75 * depth ** (8 / 3) / SIDES * slope**0.5 / n


def v_depth(flow, slope=SLOPE, n=N):
    return brentq(lambda depth: v_flow(depth, slope, n) - flow, 0, 50)


def line(*points):
    """Through (row, column) places; a whole row is the middle of its cells, and a whole column their west edge."""
    return shapely.LineString([(WEST + 10 * column, NORTH - 10 * row - 5) for row, column in points])


def river(*cuts):
    columns = [0.01, *cuts, 299.99]
    return [line((MIDDLE, columns[i]), (MIDDLE, columns[i + 1])) for i in range(len(columns) - 1)]


def build(work, ground, lines, columns=None, cell_m=10, inputs=None, **sections):
    work.raster("dem.tif", ground.astype("f4"), nodata=-9999, transform=from_origin(WEST, NORTH, cell_m, cell_m))
    if lines:
        (work.folder / "lines.gpkg").unlink(missing_ok=True)
        work.layer("lines.gpkg", {"reach_id": range(1, len(lines) + 1)} | (columns or {}), lines)
    given = dict.fromkeys(("hand", "slope", "catchments")) | {"dem": "dem.tif", "reaches": lines and "lines.gpkg"}
    return work.build(inputs=given | (inputs or {}), **sections)


def depths(run, flows, **options):
    """`flows` is one for each reach, in order of id from 1."""
    path = run.folder.parent / "depth.tif"
    handsrc.map_flood(run, path, flows=dict(enumerate(flows, start=1)), **options)
    return read_raster(path)
