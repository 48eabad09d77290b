"""Levee lines with their crests, for a DEM too coarse to show them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from handsrc.base import ids, units
from handsrc.base.errors import InputError
from handsrc.base.limits import MOST_PLACES
from handsrc.files.gauges.records import without_sentinels
from handsrc.files.tabular.quantities import Quantity
from handsrc.files.tabular.table import is_vector, read_table
from handsrc.files.tabular.vector import choose_layer
from handsrc.science.shapes import Shapes
from handsrc.science.terrain.levees import TALLEST_M

_CREST = Quantity(
    "dem", units.LENGTH, ("crest", "crestelevation", "crestelev", "crestheight", "elevation", "elev", "z")
)
_HEIGHT = Quantity("dem", units.LENGTH, ("height", "leveeheight"))


@dataclass(frozen=True)
class Levees:
    """The vertices of every line."""

    points: Shapes
    line: np.ndarray  # a number that the vertices of one unbroken line share
    row: np.ndarray  # in the file, from 0
    crest_m: np.ndarray
    above_ground: bool  # else the crests are elevations
    assumed_unit_m: float | None  # where nothing states the unit of the crests
    at_vertices: bool  # whether each vertex has a crest of its own, which may be missing


def read_levees(path: Path, assumed_crs: str | None, dem_unit_m: float, stated_unit_m: float | None = None) -> Levees:
    """Lines, or the rings of polygons. A crest whose unit nothing states is taken to be in the DEM's."""
    layer = choose_layer(path, None, ("levees",), "LineString", None) if is_vector(path) else None
    table = read_table(path, (), layer)
    if table.shapes is None or table.shapes.dimension() < 1:
        raise InputError(f"{table.source}: it has no lines. Give levees as lines in a GIS file.")
    shapes = table.shapes.checked(assumed_crs)
    assert shapes.as_stored is not None
    outlines = shapes.as_stored.copy()
    polygons = shapely.get_dimensions(outlines) == 2
    outlines[polygons] = shapely.boundary(outlines[polygons])
    parts, part_row = shapely.get_parts(outlines, return_index=True)
    xyz, line = shapely.get_coordinates(parts, include_z=True, return_index=True)
    row = part_row[line]
    if row.size > MOST_PLACES:
        raise InputError(
            f"{table.source}: it has {row.size:,} vertices, and the limit is {MOST_PLACES:,}. Clip it to the DEM."
        )

    crest, height = _CREST.find(table), _HEIGHT.find(table)
    if column := crest or height:
        unit_m = column.to_si or stated_unit_m
        crest_m = (without_sentinels(table.numbers(column.name)) * (unit_m or dem_unit_m))[row]
    elif np.nan_to_num(xyz[:, 2]).any():
        up = (
            [axis for axis in shapes.crs.axis_info if axis.direction == "up"]
            if shapes.crs and shapes.crs.is_compound
            else []
        )
        unit_m = stated_unit_m or (up[0].unit_conversion_factor if up else None)
        crest_m = np.where(xyz[:, 2] == 0, np.nan, without_sentinels(xyz[:, 2])) * (unit_m or dem_unit_m)
    else:
        raise InputError(
            f"{table.source}: no crest among {ids.preview(table.names, 30)}. Add a column crest_m, of elevations, or "
            "height_m, above the ground."
        )
    above_ground = crest is None and height is not None
    if (
        wrong := ~np.isin(line, line[np.isfinite(crest_m)]) | (above_ground & ~((crest_m >= 0) & (crest_m < TALLEST_M)))
    ).any():
        remedy = f"Give a height from 0 to {TALLEST_M:g} m; name elevations crest_m." if above_ground else "Fill it in."
        raise InputError(f"{table.place(row[wrong.argmax()])}: the levee has no usable crest. {remedy}")
    points = Shapes(shapely.points(xyz[:, :2]), shapes.crs, table.source)
    return Levees(points, line, row, crest_m, above_ground, None if unit_m else dem_unit_m, column is None)
