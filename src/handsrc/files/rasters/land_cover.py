"""A land-cover raster on any grid, read as a value for each cell of the HAND grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from handsrc.base.errors import InputError
from handsrc.files.hydrofabric.roughness_tables import MOST_CLASSES
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.raster import Reader, open_raster
from handsrc.files.rasters.windows import Box


class LandCover:
    def __init__(self, path: Path, assumed_crs: str | None, grid: Grid, classes: dict[int, float]) -> None:
        self.raster, self.classes = open_raster(path, assumed_crs).on(grid, resample=True), classes
        self._met = np.zeros(MOST_CLASSES + 1, dtype=bool)  # the last stands for no class

    @contextmanager
    def reader(self, values: np.ndarray) -> Iterator[Reader]:
        """`values` has one for each of the classes. A cell of any other class is NaN."""
        table = np.full(MOST_CLASSES + 1, np.nan)
        table[list(self.classes)] = values
        with self.raster.reader(np.float32, np.nan) as stored:

            def read(box: Box) -> np.ndarray:
                codes = stored(box)
                known = (codes >= 0) & (codes < MOST_CLASSES) & (codes != self.raster.nodata)
                index = np.where(known, codes, MOST_CLASSES).astype(np.intp)
                self._met[index] = True
                return table[index]

            yield read

    def unknown_classes(self) -> list[int]:
        """Those met so far that have no n. NLCD fills its margins with 0."""
        return sorted(set(np.flatnonzero(self._met[:-1]).tolist()) - {0, *self.classes})


def no_cover(path: Path | None) -> InputError:
    return InputError(
        f"{path}: no reach has a class with an n on most of its floodplain. Check that it covers the region, "
        "and that it has NLCD's classes; for others, give a table under [roughness] classes."
    )
