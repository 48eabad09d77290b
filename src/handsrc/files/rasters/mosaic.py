"""One grid that covers several, and windows moved onto it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from affine import Affine
from rasterio import warp

from handsrc.base.errors import InputError
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.windows import Box

_MOST_CELLS = 2**36  # the contiguous US at 10 m has about twice as many
_EDGE = np.linspace(0, 1, 21)


def covering(box: Box, grid: Grid, other: Grid) -> Box:
    """The cells of the `other` grid that a box of `grid` touches."""
    across, down = np.meshgrid(box.left + _EDGE * box.shape[1], box.top + _EDGE * box.shape[0])
    x, y = grid.to_map(across.ravel(), down.ravel())
    if grid.crs != other.crs:
        x, y = map(np.array, warp.transform(grid.crs, other.crs, x, y))
    column, row = (np.nan_to_num(index).clip(-1e12, 1e12).round(3) for index in other.to_cells(x, y))
    return Box(math.floor(row.min()), math.ceil(row.max()), math.floor(column.min()), math.ceil(column.max()))


def window_of(grid: Grid, box: Box) -> Grid:
    """The grid of a window's own cells."""
    own, (x, y) = grid.transform, grid.to_map(np.array(box.left), np.array(box.top))
    transform = Affine(own.a, own.b, float(x), own.d, own.e, float(y))
    return replace(grid, transform=transform, height=box.shape[0], width=box.shape[1])


def common_grid(grids: Sequence[Grid]) -> Grid:
    """The grid with the smallest cells, extended to cover all the `grids`."""
    finest = min(grids, key=lambda grid: round(math.prod(grid.middle_cell_m()), 1))
    boxes = np.array([covering(grid.box, grid, finest) for grid in grids])
    whole = Box(int(boxes[:, 0].min()), int(boxes[:, 1].max()), int(boxes[:, 2].min()), int(boxes[:, 3].max()))
    if whole.size > _MOST_CELLS:
        raise InputError(
            f"One map of these regions would have {whole.shape[1]:,} x {whole.shape[0]:,} cells, and the limit is "
            f"{_MOST_CELLS:,}. Map them one by one, or as smaller batches."
        )
    return window_of(finest, whole)


def resampled(values: np.ndarray, grid: Grid, target: Grid, nodata: float) -> np.ndarray:
    """The `values` of `grid` put on `target`, by nearest neighbour."""
    result = np.full(target.box.shape, nodata, dtype=values.dtype)
    grids = {
        "src_transform": grid.transform,
        "src_crs": grid.crs,
        "dst_transform": target.transform,
        "dst_crs": target.crs,
    }
    warp.reproject(values, result, src_nodata=nodata, dst_nodata=nodata, **grids)
    return result
