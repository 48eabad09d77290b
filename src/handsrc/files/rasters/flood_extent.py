"""A flood's extent, as a raster or polygons, read on any grid: above 0 is flooded, and NaN is unknown."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from handsrc.base.errors import InputError
from handsrc.files.gauges.records import without_sentinels
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.raster import Raster, Reader, open_raster
from handsrc.files.rasters.windows import Box
from handsrc.files.tabular.table import holds_shapes, read_table
from handsrc.files.tabular.vector import choose_layer

Source = Callable[[], AbstractContextManager[Reader]]


def open_extent(path: Path, grid: Grid, nodata_is_dry: bool = False) -> Source:
    if holds_shapes(path):
        return polygon_source(path, grid)
    return raster_source(open_raster(path, None).on(grid, resample=True), 0 if nodata_is_dry else np.nan)


def raster_source(raster: Raster, unknown: float) -> Source:
    @contextmanager
    def source() -> Iterator[Reader]:
        with raster.reader(np.float32 if raster.dtype == np.float32 else np.float64, np.nan) as stored:

            def read(box: Box) -> np.ndarray:
                values = stored(box)
                values[np.isnan(without_sentinels(values)) | (values == raster.nodata) | (values == 32767)] = unknown
                if raster.dtype == np.uint8 and raster.nodata != 255 and (values == 255).any() and (values == 1).any():
                    raise InputError(f"{raster.path}: it holds both 1 and 255. If 255 is nodata, declare it so.")
                return values

            yield read

    return source


def polygon_source(path: Path, grid: Grid) -> Source:
    """1 inside the polygons, 0 outside."""
    from handsrc.files.rasters.polygons import PolygonCatchments

    table = read_table(path, (), choose_layer(path, None, ("flood_extent",), "Polygon", None))
    if table.shapes is None or table.shapes.dimension() != 2:
        raise InputError(f"{path}: it holds no polygons. Give polygons or a raster.")
    as_one = PolygonCatchments(np.zeros(len(table), int), table.shapes.checked(None, None), np.zeros(1, int), grid)

    @contextmanager
    def source() -> Iterator[Reader]:
        with as_one.reader() as read:
            yield lambda box: (read(box) == 0).astype(np.float32)

    return source
