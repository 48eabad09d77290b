"""Raise the run's copy of the DEM to the crests of the user's levees."""

from pathlib import Path

import numpy as np
import shapely

from handsrc.base import ids
from handsrc.base.errors import InputError, Warn
from handsrc.files.hydrofabric.levees import Levees
from handsrc.files.rasters.disk_array import DiskArray
from handsrc.files.rasters.grid import Grid
from handsrc.science.terrain.levees import crest_cells


def raise_levees(levees: Levees, grid: Grid, ground_path: Path, warn: Warn) -> None:
    points, source = levees.points.to_crs(grid.crs.to_wkt()).items, levees.points.source
    vertices = np.column_stack(grid.to_cells(shapely.get_x(points), shapely.get_y(points)))
    row, column, crest_m, vertex = crest_cells(vertices, levees.line, levees.crest_m, grid.box.shape)
    if not row.size:
        raise InputError(f"{source}: no levee lies on the DEM, {grid.describe()}. Check both files' CRS.")
    ground_m = DiskArray(ground_path, writable=True).values
    under_m = ground_m[row, column]
    crest_m = crest_m + under_m if levees.above_ground else crest_m
    raised = crest_m > under_m
    if (buried := np.setdiff1d(levees.row[vertex], levees.row[vertex[raised]])).size:
        warn(
            f"{source}: the crests in rows {ids.preview(buried + 1)} are nowhere above the DEM, and change nothing. "
            "Check their unit and datum; if they are heights above the ground, name the column height_m."
        )
    np.maximum.at(ground_m, (row[raised], column[raised]), crest_m[raised].astype(np.float32))
