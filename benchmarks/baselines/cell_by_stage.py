"""The usual algorithm, given every advantage: test each cell against each stage, in numba, on all cores.

It streams blocks as handsrc does, and writes nothing. It prints the total volume at the top stage.

python -m benchmarks.baselines.cell_by_stage FOLDER
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numba
import numpy as np
import rasterio

STAGES = np.round(np.arange(84) * 0.3048, 9)


@numba.njit(nogil=True, cache=True)
def add(hand, slope, catchments, row_of, stages, area, sums):
    for i in range(hand.shape[0]):
        for j in range(hand.shape[1]):
            h, s = hand[i, j], slope[i, j]
            if catchments[i, j] <= 0 or h < 0 or s < 0:
                continue
            reach, bed = row_of[catchments[i, j]], area * np.sqrt(1.0 + s * s)
            for k in range(stages.size):
                if h < stages[k] or h < 1e-6:
                    sums[reach, k, 0] += 1
                    sums[reach, k, 1] += area
                    sums[reach, k, 2] += bed
                    sums[reach, k, 3] += area * (stages[k] - h)


def main(folder: str) -> None:
    ids = np.loadtxt(f"{folder}/reaches.csv", delimiter=",", skiprows=1, usecols=0, dtype=np.int64)
    row_of = np.zeros(ids.max() + 1, dtype=np.int64)
    row_of[ids] = np.arange(ids.size)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

    def share(thread: int) -> np.ndarray:
        rasters = [rasterio.open(f"{folder}/{name}.tif", sharing=False) for name in ("hand", "slope", "catchments")]
        sums, area = np.zeros((ids.size, STAGES.size, 4)), abs(rasters[0].transform.determinant)
        for _, window in list(rasters[0].block_windows())[thread::cores]:
            add(*(raster.read(1, window=window) for raster in rasters), row_of, STAGES, area, sums)
        return sums

    with rasterio.Env(GDAL_CACHEMAX=2**21), ThreadPoolExecutor(cores) as pool:
        print(sum(pool.map(share, range(cores)))[:, -1, 3].sum())


if __name__ == "__main__":
    main(sys.argv[1])
