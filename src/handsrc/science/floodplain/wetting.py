"""The stage at which a river's water gets to each cell: the highest height above its datum on the lowest way there."""

from typing import NamedTuple

import numpy as np

from handsrc.base.compiled import helper, kernel
from handsrc.science.floodplain.stations import (
    DISTANCE,
    SHARE,
    STATION,
    Guides,
    Lattice,
    along,
    fill_point,
    interpolated,
    square_of,
)
from handsrc.science.terrain.hydraulic_grid import HydraulicGrid, drained_level, low_at, sill_toward

FALLS_AWAY_M = 0.3  # ground further than a DEM's error under a river's bed, and not in a hollow, drains elsewhere
LEAST_SHARE = 0.05  # a tributary's floodplain ends where ground is twice as near to the river that it joins
UTMOST_FLOOD = 2.5  # times a rare one: above this a river is followed only on ground that drains straight to it
BUCKETS_PER_M = 100  # the search takes stages in order to the centimetre


class Stretch(NamedTuple):
    """A river, or as much of a long one as is worked on at once. The arrays are of all the river's nodes."""

    river: int
    spacing_m: float
    length_m: float
    datum_m: np.ndarray
    floor_m: np.ndarray
    to_bridge_m: np.ndarray  # along the river to the nearest bridge or road across it; 0 under one
    flood_stage_m: np.ndarray  # of a rare flood
    usual_width_m: np.ndarray  # of a wide floodplain, on each side
    outlet_slope: float  # at which the datum goes on past the mouth
    low_m: float  # the stations between which ground is taken
    high_m: float
    half_width_m: float
    top_stage_m: float


class Cells(NamedTuple):
    """The cells that the search has met, in that order."""

    slot: np.ndarray  # over the lattice's window: each cell's place in these arrays plus 1, or 0
    row: np.ndarray
    column: np.ndarray
    station_m: np.ndarray
    datum_m: np.ndarray
    height_m: np.ndarray  # the stage that covers it; inf if it is not part of the floodplain
    wetting_m: np.ndarray  # the stage that gets to it; inf if none does
    direct: np.ndarray  # whether it drains straight to this river
    own: np.ndarray  # whether it does that, or is nearer to it than to a larger one


class Buckets(NamedTuple):
    """A queue of cells by wetting stage: a linked list for each centimetre."""

    first: np.ndarray
    cell: np.ndarray
    following: np.ndarray


@helper
def slot_of(cells: Cells, lattice: Lattice, row: int, column: int) -> int:
    """A cell's place in `cells`; -1 if it has not been met, and -2 outside the window."""
    row, column = row - lattice.top, column - lattice.left
    if 0 <= row < cells.slot.shape[0] and 0 <= column < cells.slot.shape[1]:
        return cells.slot[np.uint64(row), np.uint64(column)] - 1
    return -2


@helper
def _meet(
    grid: HydraulicGrid,
    drains_to: np.ndarray,
    stretch: Stretch,
    guides: Guides,
    lattice: Lattice,
    cells: Cells,
    cell: int,
    row: int,
    column: int,
    spilled: bool,
) -> bool:
    """Add a cell. Returns whether the water has now spilled over a divide, to ground below the river's own bed.

    From then on it would follow contours round other valleys, so other ground is taken only near the river.
    """
    i, j, down, right = square_of(lattice, row, column)
    for corner in range(4):
        fill_point(lattice, guides, i + corner // 2, j + corner % 2, grid.width_m, grid.height_m)
    station = interpolated(lattice.points, STATION, i, j, down, right)
    share = interpolated(lattice.points, SHARE, i, j, down, right)
    node, past_mouth_m = station / stretch.spacing_m, min(station, 0.0) * stretch.outlet_slope
    datum = along(stretch.datum_m, node) + past_mouth_m
    # Water that runs off downhill thins out, so such ground is reached only by a higher stage.
    fallen = along(stretch.floor_m, node) + past_mouth_m - FALLS_AWAY_M - drained_level(grid, row, column)
    height = max(low_at(grid, row, column) - datum, fallen / 2, 0.0)

    side = np.uint32(grid.per_routing_cell)
    direct = drains_to[np.uint32(row) // side, np.uint32(column) // side] == stretch.river
    inside = stretch.low_m <= station <= stretch.high_m and lattice.points[i, j, DISTANCE] <= stretch.half_width_m
    if not direct:
        flood = along(stretch.flood_stage_m, node)
        inside &= share >= LEAST_SHARE and height < UTMOST_FLOOD * flood and fallen < flood
        spilled |= inside and fallen > 0
        inside &= not spilled or lattice.points[i, j, DISTANCE] <= along(stretch.usual_width_m, node)
    cells.slot[row - lattice.top, column - lattice.left] = cell + 1
    cells.row[cell], cells.column[cell], cells.station_m[cell], cells.datum_m[cell] = row, column, station, datum
    cells.height_m[cell], cells.wetting_m[cell] = height if inside else np.inf, np.inf
    cells.own[cell] = direct or share >= 0.5
    cells.direct[cell] = direct
    return spilled


@helper
def _queue(cells: Cells, buckets: Buckets, queued: int, cell: int, stage_m: float, top_stage_m: float) -> int:
    """Returns the number of entries used."""
    if not stage_m < min(top_stage_m, cells.wetting_m[cell] - 1 / BUCKETS_PER_M) or queued == buckets.cell.size:
        return queued
    cells.wetting_m[cell] = stage_m
    bucket = int(cells.wetting_m[cell] * BUCKETS_PER_M)
    buckets.cell[queued], buckets.following[queued], buckets.first[bucket] = cell, buckets.first[bucket], queued
    return queued + 1


@kernel
def find_wetting_stages(
    grid: HydraulicGrid,
    drains_to: np.ndarray,
    stretch: Stretch,
    seeds: np.ndarray,
    guides: Guides,
    lattice: Lattice,
    cells: Cells,
    buckets: Buckets,
) -> int:
    """A priority flood (Barnes et al. 2014) from the `seeds`, (n, 2). Fills `cells` and `lattice`; returns the count.

    `drains_to` is the river of each cell of the routing grid. Water moves only between cells that share a side.
    """
    count, queued, spilled = 0, 0, False
    for seed in range(seeds.shape[0]):
        row, column = seeds[seed, 0], seeds[seed, 1]
        if slot_of(cells, lattice, row, column) == -1 and low_at(grid, row, column) < np.inf:
            spilled = _meet(grid, drains_to, stretch, guides, lattice, cells, count, row, column, spilled)
            queued = _queue(cells, buckets, queued, count, cells.height_m[count], stretch.top_stage_m)
            count += 1
    for bucket in range(buckets.first.size):
        while buckets.first[bucket] >= 0:
            entry = buckets.first[bucket]
            cell, buckets.first[bucket] = buckets.cell[entry], buckets.following[entry]
            if int(cells.wetting_m[cell] * BUCKETS_PER_M) < bucket:  # a lower way to it was found since
                continue
            for side in range(4):
                down, right = (0, 0, -1, 1)[side], (-1, 1, 0, 0)[side]
                row, column = cells.row[cell] + down, cells.column[cell] + right
                beside = slot_of(cells, lattice, row, column)
                if beside == -1 and low_at(grid, row, column) < np.inf:
                    spilled = _meet(grid, drains_to, stretch, guides, lattice, cells, count, row, column, spilled)
                    beside, count = count, count + 1
                if beside >= 0 and cells.wetting_m[beside] > cells.wetting_m[cell]:
                    sill = sill_toward(grid, cells.row[cell], cells.column[cell], down, right) - cells.datum_m[beside]
                    stage = max(cells.wetting_m[cell], cells.height_m[beside], sill)
                    queued = _queue(cells, buckets, queued, beside, stage, stretch.top_stage_m)
    return count
