"""Compressed, tiled GeoTIFF, written a window at a time from any thread."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from handsrc.inputs.grid import Grid
from handsrc.inputs.windows import Box, split, window_shape

TILE = 512
OPTIONS = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "compress": "deflate", "zlevel": 1}
_MOST_CELLS = 2**24


def tile_windows(blocks: Sequence[tuple[int, int]], grid: Grid, aligned: bool) -> list[Box]:
    """Windows that suit the blocks being read, and hold whole tiles of the output."""
    height, width = (-(-size // TILE) * TILE for size in window_shape([*blocks, (TILE, TILE)], grid.box, aligned))
    return split(grid.box, (height, min(width, max(_MOST_CELLS // height // TILE, 1) * TILE)))


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(str(error.__cause__ or error)) from None


@contextmanager
def geotiff(
    path: Path, grid: Grid, dtype: str, nodata: float, threads: int, description: str, tags: Mapping[str, str]
) -> Iterator[Callable[[Box, np.ndarray], None]]:
    """Yields a function that writes a window. Windows never written are nodata. A tag "units" sets the unit."""
    lock = threading.Lock()
    profile = {"height": grid.height, "width": grid.width, "crs": grid.crs, "transform": grid.transform}
    profile |= {"count": 1, "dtype": dtype, "nodata": nodata, "bigtiff": "if_safer", "num_threads": threads}
    with _as_os_error(), rasterio.open(path, "w", driver="GTiff", **profile, **OPTIONS) as target:
        target.update_tags(**tags)
        target.descriptions, target.units = [description], [tags.get("units", "")]

        def write(box: Box, values: np.ndarray) -> None:
            with lock:
                target.write(values[None], window=box.within(grid.box))

        yield write
    _check_whole(path)


def _check_whole(path: Path) -> None:
    """GDAL can fail to write, on a full disk, without raising."""
    size = path.stat().st_size
    with _as_os_error(), rasterio.open(path) as written:
        for (row, column), _ in written.block_windows():
            place = (written.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", 1) for item in ("OFFSET", "SIZE"))
            offset, length = (int(text or 0) for text in place)
            if length == 0 or offset + length > size:
                raise OSError("the raster was cut short")


def to_cog(path: Path, threads: int) -> None:
    """Rewrite a GeoTIFF in place as a Cloud-Optimised one, with overviews."""
    import rasterio.shutil

    plain = path.rename(path.with_name(f"plain-{path.name}"))
    with _as_os_error(), rasterio.Env(GDAL_CACHEMAX=2**26):
        options = {"compress": "deflate", "blocksize": TILE, "resampling": "average", "bigtiff": "if_safer"}
        rasterio.shutil.copy(plain, path, driver="COG", num_threads=threads, **options)
    plain.unlink()
    _check_whole(path)
