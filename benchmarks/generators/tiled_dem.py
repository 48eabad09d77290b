"""Mirror a DEM to any size, at its own cell size: python -m benchmarks.generators.tiled_dem DEM FOLDER SIDE.

The whole is tilted slightly, so that its basins join into large rivers.
"""

import sys
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

NODATA, STRIP, TILT = -9999.0, 512, 0.002


def mirrored(places: np.ndarray, size: int) -> np.ndarray:
    places = places % (2 * size)
    return np.minimum(places, 2 * size - 1 - places)


def main(source: Path, folder: Path, side: int) -> None:
    with rasterio.open(source) as dem:
        ground, profile = dem.read(1)[12:-12, 24:-24], dem.profile
    folder.mkdir(parents=True, exist_ok=True)
    profile |= {"width": side, "height": side, "nodata": NODATA, "compress": "lzw", "bigtiff": "if_safer"}
    profile |= {"tiled": True, "blockxsize": STRIP, "blockysize": STRIP}
    columns = mirrored(np.arange(side), ground.shape[1])
    with rasterio.open(folder / "dem.tif", "w", **profile) as target:
        for top in range(0, side, STRIP):
            rows = np.arange(top, min(top + STRIP, side))
            fall = TILT * profile["transform"].a * (rows[:, None] + np.arange(side))
            strip = ground[mirrored(rows, ground.shape[0])][:, columns] + 500 - fall
            target.write(strip.astype("f4"), 1, window=Window(0, top, side, rows.size))
    (folder / "region.toml").write_text('[inputs]\ndem = "dem.tif"\n')


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
