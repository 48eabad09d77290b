"""Time the raster pass, from the first window to the finished sums: python benchmarks/raster_pass.py FOLDER STAGES.

It prints two times in seconds. The first is the pass as a run meets it. The second repeats it with the memory for
its result already in hand: a virtual machine that fetches each new page from its host can take longer to supply
that memory than the pass takes to fill it.
"""

import sys
import time
from unittest import mock

from handsrc.geometry.summation import Summation
from handsrc.inputs.reaches import read_reaches
from handsrc.inputs.region import load_region
from handsrc.inputs.windows import thread_count
from handsrc.pipeline.raster_pass import RasterRegion
from handsrc.settings import DEFAULT_TOP_M, Stages


def timed_pass(rasters: RasterRegion) -> float:
    start = time.perf_counter()
    rasters.sum(thread_count(), lambda *_: None)
    return time.perf_counter() - start


def main(folder: str, stages: int) -> None:
    region, _ = load_region(folder)
    region = region.model_copy(update={"stages": Stages(step=DEFAULT_TOP_M / (stages - 1))})
    rasters = RasterRegion(region, read_reaches(region, print)[0], print)
    assert rasters.stages_m.size == stages
    fresh = timed_pass(rasters)
    ready = Summation(rasters.catchments.codes, rasters.catchments.outside, rasters.stages_m, thread_count())
    ready._bins.fill(0)
    with mock.patch("handsrc.pipeline.raster_pass.Summation", return_value=ready):
        print(fresh, timed_pass(rasters))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
