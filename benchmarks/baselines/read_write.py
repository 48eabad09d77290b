"""The floor for a map: read HAND and catchments, and write one raster like a depth map, on all cores.

python -m benchmarks.baselines.read_write FOLDER

It computes nothing. So that it compresses what a map does, it repeats a few tiles of FOLDER/run/depth.tif.
"""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import rasterio

OPTIONS = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate", "zlevel": 1}


def main(folder: str) -> None:
    own, lock = threading.local(), threading.Lock()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with rasterio.open(f"{folder}/hand.tif") as source:
        profile, windows = source.profile | OPTIONS, [window for _, window in source.block_windows()]

    with rasterio.open(f"{folder}/run/depth.tif") as depth:
        tiles = [
            depth.read(window=window)
            for window in windows[:: len(windows) // 12 + 1]
            if window.width == window.height == 512
        ]

    def copy(window: rasterio.windows.Window) -> None:
        if not hasattr(own, "rasters"):
            own.rasters = [rasterio.open(f"{folder}/{name}.tif", sharing=False) for name in ("hand", "catchments")]
        for raster in own.rasters:
            raster.read(1, window=window)
        tile = tiles[(window.row_off + window.col_off) // 512 % len(tiles)]
        with lock:
            target.write(tile[:, : window.height, : window.width], window=window)

    with (
        rasterio.Env(GDAL_CACHEMAX=2**21),
        rasterio.open(f"{folder}/run/floor.tif", "w", num_threads=cores, **profile) as target,
        ThreadPoolExecutor(cores) as pool,
    ):
        list(pool.map(copy, windows))


if __name__ == "__main__":
    main(sys.argv[1])
