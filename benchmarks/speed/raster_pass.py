"""Time the raster pass: python -m benchmarks.speed.raster_pass FOLDER STAGES.

It prints two times in seconds. The first is the pass as a run meets it. The second repeats it with the memory for
its result already in hand: a virtual machine that fetches each new page from its host can take longer to supply
that memory than the pass takes to fill it.
"""

import sys
import time
from unittest import mock

from handsrc.files.rasters.windows import thread_count
from handsrc.files.region_file.load import load_region
from handsrc.science.geometry.summation import Summation
from handsrc.settings.region import DEFAULT_TOP_M, Stages
from handsrc.workflows.inputs import read_region_reaches
from handsrc.workflows.tables.geometry.raster_pass import RasterPass


def timed_pass(rasters: RasterPass) -> float:
    start = time.perf_counter()
    rasters.sum(thread_count(), lambda *_: None)
    return time.perf_counter() - start


def main(folder: str, stages: int) -> None:
    region, _ = load_region(folder)
    region = region.model_copy(update={"stages": Stages(step=DEFAULT_TOP_M / (stages - 1))})
    rasters = RasterPass(region, read_region_reaches(region, print)[0], print)
    assert rasters.stages_m.size == stages
    fresh = timed_pass(rasters)
    ready = Summation(
        rasters.layers.catchments.codes, rasters.layers.catchments.outside, rasters.stages_m, thread_count()
    )
    ready._bins.fill(0)
    with mock.patch("handsrc.workflows.tables.geometry.raster_pass.Summation", return_value=ready):
        print(fresh, timed_pass(rasters))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
