"""Floors for the DEM route: python -m benchmarks.baselines.copy_dem DEM OUT_FOLDER MODEL...

It reads the DEM on all cores, and writes one raster like each MODEL. It computes nothing. So that it compresses what
handsrc does, it repeats a few of the model's tiles.
"""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import rasterio

SIDE = 512


def main(dem: str, folder: Path, models: list[Path]) -> None:
    own, lock, outputs = threading.local(), threading.Lock(), []
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

    def copy(window: rasterio.windows.Window) -> None:
        if not hasattr(own, "dem"):
            own.dem = rasterio.open(dem, sharing=False)
        own.dem.read(1, window=window)
        for target, tiles in outputs:
            tile = tiles[(window.row_off + window.col_off) // SIDE % len(tiles)]
            with lock:
                target.write(tile[:, : window.height, : window.width], window=window)

    with rasterio.Env(GDAL_CACHEMAX=2**21), ExitStack() as stack:
        for path in models:
            with rasterio.open(path) as model:
                windows = [window for _, window in model.block_windows()]
                whole = [window for window in windows if window.width == window.height == SIDE]
                tiles = [model.read(window=window) for window in whole[:: len(whole) // 12 + 1]]
                target = rasterio.open(folder / f"floor-{path.name}", "w", num_threads=cores, zlevel=1, **model.profile)
            outputs.append((stack.enter_context(target), tiles))
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(copy, windows))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), [Path(name) for name in sys.argv[3:]])
