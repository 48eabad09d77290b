"""Land cover on the hydraulic grid, from which each overbank cell takes its roughness."""

from pathlib import Path

import numpy as np

from handsrc.base.priors import OPEN_WATER, UNCLASSED_N
from handsrc.files.rasters.disk_array import DiskArray
from handsrc.files.rasters.land_cover import overbank_cover
from handsrc.settings.region import Region
from handsrc.workflows.build.dem.ground import Ground, strips


def cells_per_n(region: Region, ground: Ground, folder: Path) -> np.ndarray:
    """1 / n of each cell, or OPEN_WATER, in a scratch file in `folder`. Empty without land cover."""
    if not (region.overbank_by_cell and region.inputs.land_cover):
        return np.empty((0, 0), np.float32)
    cover = overbank_cover(region.inputs.land_cover, region.inputs.crs, ground.grid, region.roughness.classes)
    n, side = np.array([*cover.classes.values()]), ground.block_side
    per_n = DiskArray.zeros(folder / "cover.scratch", ground.cells.values.shape[:2])
    with cover.reader(np.where(n == OPEN_WATER, OPEN_WATER, 1 / n), 1 / UNCLASSED_N) as read:
        for box in strips(ground.grid.box.shape, side):
            padded = np.pad(read(box), [(0, -size % side) for size in box.shape], mode="edge")
            middles = padded[side // 2 :: side, side // 2 :: side]  # land cover is no finer than a block
            per_n.values[box.top // side :][: len(middles)] = middles
            per_n.release()
    return per_n.values
