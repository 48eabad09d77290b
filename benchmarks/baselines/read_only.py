"""The floor: decode a region's three rasters on all cores, and do nothing with them.

python -m benchmarks.baselines.read_only FOLDER
"""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as handsrc does

import rasterio

NAMES = ("hand", "slope", "catchments")


def main(folder: str) -> None:
    own = threading.local()

    def read(window: tuple[tuple[int, int], tuple[int, int]]) -> None:
        if not hasattr(own, "rasters"):
            own.rasters = [rasterio.open(f"{folder}/{name}.tif", sharing=False) for name in NAMES]
        for raster in own.rasters:
            raster.read(1, window=window)

    with rasterio.open(f"{folder}/hand.tif") as hand:
        windows = [window.toranges() for _, window in hand.block_windows()]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with rasterio.Env(GDAL_CACHEMAX=2**21), ThreadPoolExecutor(cores) as pool:
        list(pool.map(read, windows))


if __name__ == "__main__":
    main(sys.argv[1])
