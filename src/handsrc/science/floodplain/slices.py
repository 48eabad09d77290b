"""Cut a river into short slices, and sum the cells that carry flow in each, as they are summed for a reach."""

import numpy as np

from handsrc.base.compiled import helper, kernel
from handsrc.science.floodplain.bridges import to_bridge_m
from handsrc.science.floodplain.stations import Lattice, station_gradient
from handsrc.science.floodplain.wetting import Cells, Stretch
from handsrc.science.geometry.sums import BED, CELLS, SURFACE, VOLUME
from handsrc.science.network.attributes import bankfull_width_m
from handsrc.science.rivers.river import River
from handsrc.science.terrain.hydraulic_grid import HydraulicGrid, drained_level, low_at, mean_at

_WIDTHS = 2.0  # a slice is about this many channel widths long: water levels follow nothing shorter
_FEWEST_CELLS = 4  # along a slice, so that its section is an average
_SHORTEST_M = 40.0
_LONGEST_M = 300.0
_AT_DATUM_M = 1e-4  # float32 rounds elevations by about this
_LEAST_OPEN = 0.3  # of a slice's length; if a bridge takes more, the slice has its neighbour's section
_MOST_SINUOSITY = 1.5  # more is the blur of two limbs of a bend meeting, and not a short cut that water takes


def slice_edges_m(river: River, cell_m: float) -> np.ndarray:
    """The stations between slices. Each reach has a whole number of them."""
    wanted_m = np.clip(_WIDTHS * bankfull_width_m(river.area_m2), _SHORTEST_M, _LONGEST_M)
    counts = np.maximum(np.round(np.diff(river.ends_m) / np.maximum(wanted_m, _FEWEST_CELLS * cell_m)), 1)
    return np.interp(np.arange(counts.sum() + 1), np.r_[0, np.cumsum(counts)], river.ends_m)


def open_lengths_m(river: River, edges_m: np.ndarray) -> np.ndarray:
    """Of each slice, without its bridges; 0 if too little is left."""
    spacing_m = river.nodes_m[1]
    borders_m = np.r_[river.nodes_m, river.nodes_m[-1] + spacing_m] - spacing_m / 2
    open_m = np.diff(np.interp(edges_m, borders_m, np.r_[0, np.cumsum(~river.datum.blocked) * spacing_m]))
    return np.where(open_m > _LEAST_OPEN * np.diff(edges_m), open_m, 0)


@helper
def _bed_per_area(grid: HydraulicGrid, row: int, column: int) -> float:
    """From the steepest fall toward the four neighbours, as for a slope raster."""
    here = low_at(grid, row, column)
    across = down = 0.0
    for way in (-1, 1):
        fall = (here - low_at(grid, row, column + way)) / grid.width_m
        across = fall if fall > across else across
        fall = (here - low_at(grid, row + way, column)) / grid.height_m
        down = fall if fall > down else down
    return np.sqrt(1 + across * across + down * down)


@helper
def _first_above(values: np.ndarray, value: float) -> int:
    low, high = 0, values.size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[np.uint64(middle)] <= value else (low, middle)
    return low


@kernel
def bin_slices(
    grid: HydraulicGrid,
    stretch: Stretch,
    lattice: Lattice,
    cells: Cells,
    open_m: np.ndarray,
    conveying_m: np.ndarray,
    edges_m: np.ndarray,
    stages_m: np.ndarray,
    bins: np.ndarray,
    rim_m: np.ndarray,
) -> int:
    """Add each cell to `bins`, (slices, stages, 4), in cells' areas, at the first stage at which it carries flow.

    A cell is shared between the slices that it spans. `rim_m`, (slices, stages), gains the length of the DEM's rim
    that each stage gets to.
    """
    cell_m = np.sqrt(grid.width_m * grid.height_m)
    parts = 1 if grid.cells.shape[2] == 1 else 3  # a block is taken as a ramp, from its lowest point through its mean
    for cell in range(conveying_m.size):
        row, column, station = cells.row[cell], cells.column[cell], cells.station_m[cell]
        if (
            not (conveying_m[cell] < stages_m[stages_m.size - 1] and cells.own[cell])
            or to_bridge_m(stretch, station) == 0
        ):
            continue
        down, right = station_gradient(grid, lattice, row, column)
        gradient = np.sqrt(down * down + right * right)
        half_m = max(min(gradient, 2.0), 0.1) * cell_m / 2
        bed, mean_m = _bed_per_area(grid, row, column), mean_at(grid, row, column)
        around = low_at(grid, row - 1, column) + low_at(grid, row + 1, column)
        around += low_at(grid, row, column - 1) + low_at(grid, row, column + 1)
        first = max(_first_above(edges_m, station - half_m) - 1, 0)
        # Where stations crowd together, the water cuts across the line's bends. Its section is then larger than
        # volume over length by this factor, and so is its slope, whose square root counts.
        sinuosity = min(gradient, _MOST_SINUOSITY)
        weight = sinuosity * np.sqrt(sinuosity) / parts
        for part in range(parts):
            ground = mean_m + (mean_m - low_at(grid, row, column)) * (2 * part + 1 - parts) / parts
            height = max(max(ground, drained_level(grid, row, column)) - cells.datum_m[cell], 0.0)
            height = min(height, open_m[cell]) if open_m[cell] < cells.wetting_m[cell] else height  # an embankment
            level = max(conveying_m[cell], height)
            stage = 0 if level < _AT_DATUM_M else _first_above(stages_m, level)
            if stage == stages_m.size:
                break
            at = first
            while at < edges_m.size - 1 and edges_m[at] < station + half_m:
                within_m = min(edges_m[at + 1], station + half_m) - max(edges_m[at], station - half_m)
                share = within_m / (2 * half_m) * weight
                bins[at, stage, CELLS] += share
                bins[at, stage, SURFACE] += share
                bins[at, stage, BED] += share * bed
                bins[at, stage, VOLUME] += share * max(stages_m[stage] - height, 0.0)
                if around != around:
                    rim_m[at, stage] += share * cell_m
                at += 1
    return 0
