"""Print the seconds that the raster pass takes, from the first window to the finished sums.

python benchmarks/raster_pass.py FOLDER STAGES
"""

import sys
import time

from handsrc.inputs.reaches import read_reaches
from handsrc.inputs.region import load_region
from handsrc.inputs.windows import available_cores
from handsrc.pipeline.raster_pass import RasterRegion
from handsrc.settings import DEFAULT_TOP_M, Stages


def main(folder: str, stages: int) -> None:
    region, _ = load_region(folder)
    region = region.model_copy(update={"stages": Stages(step=DEFAULT_TOP_M / (stages - 1))})
    rasters = RasterRegion(region, read_reaches(region, print)[0], print)
    start = time.perf_counter()
    geometry = rasters.sum(available_cores(), lambda *_: None)
    seconds = time.perf_counter() - start
    assert geometry.stages_m.size == stages
    print(seconds)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
