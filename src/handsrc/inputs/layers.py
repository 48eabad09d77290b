"""A region's HAND and catchments, opened and placed on the HAND grid. Tables and maps both start here."""

from functools import cached_property
from pathlib import Path

import numpy as np

from handsrc.errors import Warn
from handsrc.inputs.catchments import Catchments, raster_catchments
from handsrc.inputs.raster import Raster, open_raster
from handsrc.inputs.table import holds_shapes
from handsrc.inputs.terrain import hand_surface
from handsrc.inputs.windows import Box
from handsrc.settings import Region


class Layers:
    def __init__(self, region: Region, reach_ids: np.ndarray, raster_code: np.ndarray, warn: Warn) -> None:
        inputs = region.inputs
        assert inputs.hand is not None and inputs.catchments is not None
        self.region, self.catchments_path = region, inputs.catchments
        self.reach_ids, self.raster_code = reach_ids, raster_code
        self.hand = hand_surface(open_raster(inputs.hand, inputs.crs), region.units.hand, warn)
        self.grid = self.hand.raster.grid
        self.rasters = [self.hand.raster]
        self._id_raster = None if holds_shapes(inputs.catchments) else self.place(inputs.catchments, warn)

    def place(self, path: Path, warn: Warn) -> Raster:
        """Open one more raster, on the HAND grid."""
        raster = open_raster(path, self.region.inputs.crs).on(self.grid, self.region.inputs.resample)
        if raster.resampled_to:
            warn(f"{path}: resampled onto the HAND grid by nearest neighbour.")
        elif raster.extent != self.grid.box:
            warn(f"{path}: its extent differs from that of the HAND raster; their overlap was used.")
        self.rasters.append(raster)
        return raster

    @cached_property
    def catchments(self) -> Catchments:
        if self._id_raster:
            by_code = bool(self.region.columns.raster_code)
            return raster_catchments(self._id_raster, self.reach_ids, self.raster_code, by_code)
        from handsrc.inputs.polygons import PolygonCatchments, read_polygons

        known = self.raster_code if self.region.columns.raster_code else self.reach_ids
        return PolygonCatchments(*read_polygons(self.region, known), known, self.grid)

    def reach_at(self, x: float, y: float) -> int:
        """The reach whose catchment holds a point given in the CRS of the grid, or -1."""
        column, row = (int(np.floor(cell)) for cell in self.grid.to_cells(np.array(x), np.array(y)))
        with self.catchments.reader() as read:
            code = read(Box(row, row + 1, column, column + 1))[0, 0]
        found = np.flatnonzero(self.catchments.codes == code)
        return int(found[0]) if found.size and code != self.catchments.outside else -1
