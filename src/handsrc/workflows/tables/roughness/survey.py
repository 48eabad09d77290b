"""What the DEM says at the gauges: whether they lie on it, and the gauge height of HAND zero."""

import math

import numpy as np
import shapely

from handsrc.files.gauges.sites import Sites
from handsrc.files.rasters.encodings import ScaledRaster
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments
from handsrc.files.rasters.windows import Box
from handsrc.science.network.reaches import Reaches
from handsrc.science.shapes import Shapes
from handsrc.settings.region import Region
from handsrc.workflows.inputs import open_region_dem

_BESIDE_LINE_M = 30.0  # mapped lines miss the DEM's channel by about this


def off_the_dem(region: Region, sites: Sites) -> np.ndarray:
    """A line may run on past the DEM to a gauge, but its curve is of another stretch."""
    if sites.points is None or not (sites.points.crs or sites.assumed_crs):
        return np.zeros(len(sites.numbers), dtype=bool)
    points = sites.points.checked(sites.assumed_crs, "[gauges] crs")
    return points.present() & np.isnan(_lowest_m(open_region_dem(region), points, 2 * _BESIDE_LINE_M))


def surveyed_heights_m(
    region: Region, sites: Sites, on_reach: list[int], reaches: Reaches, rasters: HandAndCatchments | None
) -> np.ndarray:
    """The gauge height of HAND zero at each site, by its survey and the DEM.

    NaN for a site that lacks an elevation, a position or a reach.
    """
    bed_m = sites.dem_elevation_m.copy()
    wanted = np.flatnonzero(np.isnan(bed_m) & ~np.isnan(sites.elevation_m) & (np.array(on_reach) >= 0))
    if wanted.size and region.inputs.dem and region.gauges and sites.points is not None:
        dem = open_region_dem(region)
        points = sites.points.checked(sites.assumed_crs, "[gauges] crs").take(wanted)
        rows = np.array(on_reach)[wanted]
        if rasters:
            points, above_m = _nearest_drains(points, rows, rasters, region.gauges.snap_distance_m)
            bed_m[wanted] = _lowest_m(dem, points, 0) - above_m
        else:
            bed_m[wanted] = _lowest_m(dem, _on_lines(points, rows, reaches.lines), _BESIDE_LINE_M)
    return bed_m - sites.elevation_m


def _window(surface: ScaledRaster, point: shapely.Point, radius_m: float) -> Box:
    grid = surface.raster.grid
    column, row = (math.floor(cell) for cell in grid.to_cells(np.array(point.x), np.array(point.y)))
    cell_m, _ = grid.middle_cell_m()
    return Box(row, row + 1, column, column + 1).grown(math.ceil(radius_m / cell_m - 0.01))


def _nearest_drains(
    points: Shapes, rows: np.ndarray, rasters: HandAndCatchments, within_m: float
) -> tuple[Shapes, np.ndarray]:
    """For each gauge, the nearest of its catchment's lowest cells, and that cell's HAND."""
    points = points.to_crs(rasters.grid.crs.to_wkt())
    drains, above_m = np.full(rows.size, None, dtype=object), np.full(rows.size, np.nan)
    with rasters.catchments.reader() as read_codes, rasters.hand.reader() as read_hand:
        for site in np.flatnonzero(points.present()):
            box = _window(rasters.hand, points.items[site], within_m)
            hand = read_hand(box)
            row, column = np.nonzero((read_codes(box) == rasters.catchments.codes[rows[site]]) & (np.abs(hand) < 20))
            if row.size:
                away = np.hypot(row - box.shape[0] // 2, column - box.shape[1] // 2)
                best = np.lexsort((away, np.maximum(hand[row, column], 0).round(2)))[0]
                centre = rasters.grid.to_map(column[best] + box.left + 0.5, row[best] + box.top + 0.5)
                drains[site], above_m[site] = shapely.Point(centre), max(hand[row[best], column[best]], 0)
    return Shapes(drains, points.crs, points.source), above_m


def _on_lines(points: Shapes, rows: np.ndarray, lines: Shapes | None) -> Shapes:
    if lines is None:
        return points
    ends = shapely.shortest_line(lines.items[rows], points.to_crs(lines.crs).items)
    return Shapes(shapely.get_point(ends, 0), lines.crs, points.source)


def _lowest_m(dem: ScaledRaster, points: Shapes, radius_m: float) -> np.ndarray:
    lowest, (low, high) = np.full(points.items.size, np.nan), dem.known_range
    points = points.to_crs(dem.raster.grid.crs.to_wkt())
    with dem.reader() as read:
        for site in np.flatnonzero(points.present()):
            values = read(_window(dem, points.items[site], radius_m))
            if (known := values[(values >= low) & (values < high)]).size:
                lowest[site] = known.min()
    return lowest
