"""Share the ground out between reaches, for one HAND raster and one catchment raster.

Floodplains overlap, but these rasters have one value to a cell. It goes to the river whose rare flood would be
deepest over it, or else to the one that it drains to. So a river keeps its whole floodplain.
"""

import numpy as np

from handsrc.base.compiled import kernel
from handsrc.science.floodplain.stations import along
from handsrc.science.floodplain.wetting import Cells, Drainage, Stretch

CLAIM, REACH, DATUM, WETTING = range(4)
"""The last axis of the owners of the hydraulic grid. A claim of 0 is none."""
_OWN_CLAIM = 4096.0  # less the stage's shortfall, it stays positive
_OTHER_CLAIM = 2048.0


@kernel
def claim_cells(
    stretch: Stretch,
    cells: Cells,
    count: int,
    low_m: float,
    high_m: float,
    ends_m: np.ndarray,
    reaches: np.ndarray,
    owners: np.ndarray,
) -> int:
    """Claim the cells between two stations. The result does not depend on the order of the rivers."""
    place = 0
    for cell in range(count):
        station, row, column = cells.station_m[cell], cells.row[cell], cells.column[cell]
        if not (cells.wetting_m[cell] < np.inf and low_m <= station < high_m):
            continue
        depth_m = along(stretch.flood_stage_m, station / stretch.spacing_m) - cells.wetting_m[cell]
        claim = np.float32(
            (_OWN_CLAIM if cells.direct[cell] or (cells.own[cell] and depth_m > 0) else _OTHER_CLAIM) + depth_m
        )
        while place > 0 and station < ends_m[place]:
            place -= 1
        while place + 1 < reaches.size and station >= ends_m[place + 1]:
            place += 1
        earlier = owners[row, column, CLAIM]
        if claim > earlier or (claim == earlier and reaches[place] < owners[row, column, REACH]):
            owners[row, column, CLAIM], owners[row, column, REACH] = claim, reaches[place]
            owners[row, column, DATUM], owners[row, column, WETTING] = cells.datum_m[cell], cells.wetting_m[cell]
    return 0


@kernel
def fill_hand(
    ground_m: np.ndarray,
    top: int,
    left: int,
    owners: np.ndarray,
    side: int,
    drainage: Drainage,
    spill_m: np.ndarray,
    routing_side: int,
    hand_m: np.ndarray,
    reach: np.ndarray,
) -> int:
    """Fill `hand_m` and `reach`, or NaN and -1, for a window of the DEM whose corner is (`top`, `left`).

    `side` and `routing_side` are its cells along one of `owners`, and of the routing grid. Ground that no traced flood
    gets to goes to the reach that it drains to. It is measured from the bed there, and in a hollow from its `spill_m`.
    """
    for row in range(ground_m.shape[0]):
        i, routing_i = np.uint64((top + row) // side), np.uint64((top + row) // routing_side)
        for column in range(ground_m.shape[1]):
            j, ground = np.uint32(left + column) // np.uint32(side), ground_m[row, column]
            if owners[i, j, CLAIM] > 0:
                owner, height = int(owners[i, j, REACH]), max(ground - owners[i, j, DATUM], owners[i, j, WETTING])
            else:
                routing_j = np.uint32(left + column) // np.uint32(routing_side)
                stream = drainage.cell[routing_i, routing_j]
                height = max(ground, spill_m[routing_i, routing_j]) - drainage.bed_m[stream]
                owner = drainage.reach[stream] if height > drainage.traced_m[stream] / 2 else -1
                height = max(height, drainage.traced_m[stream])
            known = owner >= 0 and not np.isnan(ground)
            hand_m[row, column], reach[row, column] = height if known else np.nan, owner if known else -1
    return 0
