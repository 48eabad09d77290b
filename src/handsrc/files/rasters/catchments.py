"""Catchments as a raster of ids."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError
from handsrc.files.rasters.raster import Raster, Reader
from handsrc.files.rasters.windows import Box, split, window_shape
from handsrc.files.tabular.table import FLOAT32_EXACT
from handsrc.files.tabular.text import read_text

_ENOUGH_TO_TELL = 50  # values that match one way or the other


class Catchments(Protocol):
    """Whole-number codes on the HAND grid."""

    @property
    def path(self) -> Path:
        """The file that the catchments are in."""

    @property
    def extent(self) -> Box:
        """The part of the grid in which there may be catchments."""

    @property
    def codes(self) -> np.ndarray:
        """Each reach's code, or NO_ID."""

    @property
    def outside(self) -> int:
        """The code of a cell in no catchment."""

    @property
    def drawn_cells(self) -> np.ndarray:
        """The size of each reach's catchment in cells, where that is known without reading it; else 0."""

    def reader(self) -> AbstractContextManager[Reader]:
        """For one thread: a function from a window to the catchment code of each of its cells."""

    def unmatched(self, codes: list[int | str]) -> list[int | str]:
        """The ids of the catchments that have no reach, given the codes met that had none."""


@dataclass(frozen=True)
class RasterCatchments:
    raster: Raster
    codes: np.ndarray

    @property
    def path(self) -> Path:
        """The raster's file."""
        return self.raster.path

    @property
    def extent(self) -> Box:
        """The part of the grid that the raster covers."""
        return self.raster.extent

    @property
    def drawn_cells(self) -> np.ndarray:
        """Zero for each reach: only polygons have an area to check the cells against."""
        return np.zeros(self.codes.size)

    @property
    def _dtype(self) -> type:
        return np.int32 if np.can_cast(self.raster.dtype, np.int32) else np.int64

    @property
    def outside(self) -> int:
        """The code of cells in no catchment: the raster's nodata, if its type can hold that."""
        nodata, limits = self.raster.nodata, np.iinfo(self._dtype)
        whole = nodata is not None and limits.min <= nodata < limits.max + 1 and nodata == int(nodata)
        return int(nodata) if whole and nodata is not None else limits.min

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        """For one thread: a function from a window to its cells' codes, as whole numbers."""
        if self.raster.dtype.kind == "f" or self.raster.resampled_to:
            with self.raster.reader(np.float64, np.nan) as read:
                yield lambda box: self._whole(read(box), box)
        else:
            with self.raster.reader(self._dtype, self.outside) as read:
                yield read

    def _whole(self, values: np.ndarray, box: Box) -> np.ndarray:
        values[~(np.abs(values) < 1e18) | (values == self.raster.nodata)] = self.outside
        codes = values.astype(np.int64)
        if (codes != values).any():
            row, column = np.argwhere(codes != values)[0]
            raise InputError(
                f"{self.path}: {values[row, column]:g} at row {box.top + row}, column {box.left + column} is "
                "not a whole number. Catchments must hold reach ids; resample them by nearest neighbour only."
            )
        if self.raster.dtype == np.float32 and (np.abs(codes[codes != self.outside]) > FLOAT32_EXACT).any():
            raise _rounded(self.path)
        return codes

    def unmatched(self, codes: list[int | str]) -> list[int | str]:
        """The names of catchments that have no reach, from their `codes`. In a raster those are the same."""
        return codes


def _rounded(path: Path) -> InputError:
    return InputError(
        f"{path}: the ids are stored as float32, which rounds those above {FLOAT32_EXACT:,} into one another. "
        "Make the raster again as int32 from its source, or give the catchment polygons instead."
    )


def raster_catchments(
    raster: Raster, reach_ids: np.ndarray, raster_code: np.ndarray, by_code: bool
) -> RasterCatchments:
    """Match a raster to the reaches by id, or by GridCode when told to or when it holds more of those."""
    numbers = ids.as_integers(reach_ids)
    chosen = by_id = RasterCatchments(raster, np.where(ids.is_missing(numbers), numbers, numbers - _id_offset(raster)))
    if not ids.is_missing(raster_code).all() and (raster_code != by_id.codes).any():
        seen = _some_codes(by_id, np.r_[by_id.codes, raster_code])
        as_codes, as_ids = np.isin(seen, raster_code).sum(), np.isin(seen, by_id.codes).sum()
        if by_code or as_codes > as_ids:
            chosen = RasterCatchments(raster, raster_code)
        elif as_codes == as_ids > 0:
            raise InputError(
                f"{raster.path}: its values could be the reaches' ids or their GridCodes. "
                'Name the column that it holds: [columns] raster_code = "...".'
            )
    codes, counts = np.unique(chosen.codes[~ids.is_missing(chosen.codes)], return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"{raster.path}: several reaches have the GridCode {codes[counts > 1][0]}, which is unique only "
            "within one processing unit. Run one unit at a time, or give the catchment polygons."
        )
    if raster.dtype == np.float32 and (codes == FLOAT32_EXACT + 1).any():  # it would pass as 2**24
        raise _rounded(raster.path)
    return chosen


def _id_offset(raster: Raster) -> int:
    """NOAA's int16 rasters hold the last four digits of each HydroID, and a file beside them the first."""
    path = raster.path.with_name("hydroid_prefix.txt")
    if not path.is_file() and raster.path.parent.parent.name == "branches":
        path = raster.path.parents[2] / path.name  # the HUC's folder
    if raster.dtype != np.int16 or not path.is_file():
        return 0
    if not (prefix := read_text(path).strip()).isdecimal() or len(prefix) > 12:
        raise InputError(f"{path}: it must hold only the leading digits of the HydroIDs. Download it again.")
    return int(prefix) * 10_000


def _some_codes(catchments: RasterCatchments, wanted: np.ndarray) -> np.ndarray:
    raster, seen = catchments.raster, np.empty(0, dtype=np.int64)
    with catchments.reader() as read:
        for box in split(raster.extent, window_shape([raster.block], raster.extent, aligned=True)):
            seen = np.union1d(seen, read(box))
            if np.isin(seen, wanted).sum() >= _ENOUGH_TO_TELL:
                break
    return seen
