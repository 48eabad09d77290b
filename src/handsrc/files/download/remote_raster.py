"""A window of a Cloud-Optimised GeoTIFF in degrees, on a server."""

from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from handsrc.files.download.http import RemoteFile, Unavailable
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.windows import Box


def read_remote(url: str, box: Box | None, nodata: int) -> tuple[Grid, np.ndarray]:
    """The grid of a raster on a server, and its values in `box`, with this `nodata`."""
    remote, name = RemoteFile(url), url.rpartition("/")[2]

    def opener(path: str, mode: str = "rb") -> RemoteFile:
        if path != name:  # GDAL looks for sidecars
            raise FileNotFoundError(path)
        remote.seek(0)
        return remote

    try:
        with rasterio.open(name, driver="GTiff", opener=opener) as tile:
            grid = Grid(Path(name), tile.crs, tile.transform, *tile.shape)
            values = tile.read(1, window=box.within(grid.box)) if box else np.empty(0)
            values[values == tile.nodata] = nodata  # a masked read could fetch each block twice
    except RasterioError as error:
        raise remote.failure or Unavailable(f"{url}: not a sound GeoTIFF ({error}). Run again later.") from None
    if remote.failure or not (grid.crs and grid.crs.is_geographic):
        raise remote.failure or Unavailable(f"{url}: it is not in degrees. Check the address.")
    return grid, values
