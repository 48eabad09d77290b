"""Tie each gauge to a reach: by id where it has one, otherwise by its coordinates."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from handsrc.base import ids
from handsrc.files.gauges.sites import Sites
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments
from handsrc.science.network.reaches import Reaches, areas_differ
from handsrc.science.shapes import Shapes

_METRES_PER_DEGREE = 111_200.0


@dataclass(frozen=True)
class GaugePlacement:
    reach: int = -1
    distance_m: float = math.nan
    reason: str = ""


def place_sites(
    sites: Sites, reaches: Reaches, rasters: HandAndCatchments | None, within_m: float
) -> list[GaugePlacement]:
    """For each site, its reach or the reason why it has none: by its id, or else its place `within_m` of a line."""
    # NextGen's numbers are its own, and could equal a COMID by chance.
    comparable = not (sites.by_feature and reaches.ids.dtype == object and sites.reach_ids.dtype != object)
    known = reaches.feature_id if sites.by_feature and reaches.ids.dtype != object else reaches.parent_id
    first, from_end = ids.locate(known, sites.reach_ids), ids.locate(known[::-1], sites.reach_ids)
    # Of a split line, only the piece at its foot has the line's id; the others are named by their own.
    own = ids.locate(reaches.ids, sites.reach_ids)
    piece = (own >= 0) & ((first < 0) & (not sites.by_feature) | (first >= 0) & (known[own] == known[first]))
    places: dict[int, GaugePlacement] = {}
    for site in np.flatnonzero(~ids.is_missing(sites.reach_ids) & comparable).tolist():
        if first[site] < 0:
            absent = GaugePlacement(reason=f"its reach {sites.reach_ids[site]} is not in the region")
            places[site] = GaugePlacement(int(own[site])) if piece[site] else absent
        elif first[site] == len(reaches) - 1 - from_end[site]:  # else several reaches share the id
            places[site] = GaugePlacement(int(first[site]))
    rest = [site for site in range(len(sites.numbers)) if site not in places]
    if rest and sites.points is not None:
        places |= _by_coordinates(sites, sites.points, rest, reaches, rasters, within_m)
    for site in np.flatnonzero(piece & comparable).tolist():
        places.setdefault(site, GaugePlacement(int(own[site])))
    lost = GaugePlacement(
        reason="it needs the id of a single reach, or coordinates and a region with lines or catchments"
    )
    return [places.get(site, lost) for site in range(len(sites.numbers))]


def _by_coordinates(
    sites: Sites, points: Shapes, which: list[int], reaches: Reaches, rasters: HandAndCatchments | None, within_m: float
) -> dict[int, GaugePlacement]:
    assumed = sites.assumed_crs
    if (lines := reaches.lines) is not None:
        at = points.checked(assumed, "[gauges] crs").to_crs(lines.crs).items
        tree = shapely.STRtree(lines.items)
        return {
            site: _snap(at[site], sites.drainage_area_m2[site], lines, tree, reaches, within_m)
            for site in which
            if at[site] is not None
        }
    if rasters is None:
        return {}
    at = points.checked(assumed, "[gauges] crs").to_crs(rasters.grid.crs.to_wkt()).items
    found = {site: rasters.reach_at(at[site].x, at[site].y) for site in which if at[site] is not None}
    outside = GaugePlacement(reason="it lies outside the region's catchments")
    return {site: GaugePlacement(reach) if reach >= 0 else outside for site, reach in found.items()}


def _snap(
    point: shapely.Point, area_m2: float, lines: Shapes, tree: shapely.STRtree, reaches: Reaches, within_m: float
) -> GaugePlacement:
    """The nearest line, passing over any that drains the wrong area, as a tributary beside the gauge does."""
    scale = np.full(2, lines.unit_m())
    if lines.crs is not None and lines.crs.is_geographic:
        scale = _METRES_PER_DEGREE * np.array([max(math.cos(math.radians(point.y)), 0.01), 1.0])
    near = np.sort(tree.query(point, predicate="dwithin", distance=within_m / scale.min()))
    local = shapely.transform(lines.items[near], lambda xy: (xy - (point.x, point.y)) * scale)
    distance = shapely.distance(local, shapely.Point(0, 0))
    near, distance = near[distance <= within_m], distance[distance <= within_m]
    if near.size == 0:
        return GaugePlacement(reason=f"it lies outside the region, or over {within_m:g} m from any reach")
    best = np.lexsort((distance, areas_differ(area_m2, reaches.drainage_area_m2[near])))[0]
    return GaugePlacement(int(near[best]), float(distance[best]))
