"""Write the HAND, slope and catchment rasters, on the DEM's own grid."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base.errors import Progress
from handsrc.files.rasters.geotiff import geotiff, tile_windows
from handsrc.files.rasters.windows import Box, for_each_window, read_padded
from handsrc.files.store import layout
from handsrc.science.floodplain.ownership import fill_hand
from handsrc.science.geometry.slope import ground_slope
from handsrc.workflows.build.dem.floodplains import Owners
from handsrc.workflows.build.dem.ground import Ground

_NODATA = -9999


@dataclass(frozen=True)
class Drainage:
    """For each cell of the routing grid: the reach that it drains to, or -1, and the ground where it does."""

    reach: np.ndarray
    bed_m: np.ndarray


def write_rasters(
    ground: Ground,
    owners: Owners,
    drainage: Drainage,
    codes: np.ndarray,
    top_stage_m: float,
    folder: Path,
    threads: int,
    progress: Progress,
) -> None:
    grid, side = ground.grid, ground.block_side
    width_m, height_m, _ = grid.cell_sizes(np.arange(grid.height))
    code_of = np.append(codes, _NODATA).astype(np.int32)
    with ExitStack() as stack:
        write = {
            name: stack.enter_context(
                geotiff(folder / layout.DERIVED_RASTERS[name], grid, dtype, _NODATA, threads, name, tags)
            )
            for name, dtype, tags in (
                ("hand", "float32", {"units": "m"}),
                ("slope", "float32", {}),
                ("catchments", "int32", {}),
            )
        }

        def write_window(box: Box) -> None:
            rimmed_m = read_padded(ground.elevation.values, box.grown(1))
            hand_m, reach = np.empty(box.shape, dtype=np.float32), np.empty(box.shape, dtype=np.int32)
            fill_hand(
                np.ascontiguousarray(rimmed_m[1:-1, 1:-1]),
                box.top,
                box.left,
                owners.values,
                side,
                drainage.reach,
                drainage.bed_m,
                side * ground.per_routing_cell,
                float(top_stage_m),
                hand_m,
                reach,
            )
            slope = ground_slope(rimmed_m, width_m[box.top : box.bottom], height_m[box.top : box.bottom])
            unknown = reach < 0
            hand_m[unknown] = slope[unknown] = _NODATA
            for name, values in (("hand", hand_m), ("slope", slope), ("catchments", code_of[reach])):
                write[name](box, values)
            ground.release()
            owners.release()

        @contextmanager
        def worker() -> Iterator[Callable[[Box], None]]:
            yield write_window

        for_each_window(
            tile_windows([], grid, aligned=True), worker, threads, lambda *done: progress("Writing HAND", *done)
        )
