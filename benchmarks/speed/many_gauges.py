"""Time the calibration of many synthetic gauges: python -m benchmarks.speed.many_gauges [GAUGES].

The default is the 7,270 of Johnson et al., with 100 measurements each.
"""

import sys
import tempfile
import time
from pathlib import Path

import handsrc
from benchmarks.generators.gauged_rivers import write_region


def main(count):
    with tempfile.TemporaryDirectory() as folder:
        region = write_region(Path(folder), count)
        for method in ("single", "auto"):
            start = time.perf_counter()
            run = handsrc.build_tables(region | {"roughness": {"calibration": method}}, Path(folder, method))
            seconds, gauges = time.perf_counter() - start, run.gauges
            print(f"{method}: {seconds:.1f} s for the whole run; {gauges.method.value_counts().to_dict()};", end=" ")
            print(f"median stage RMSE left out {gauges.stage_rmse_left_out_m.median():.3f} m", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 7270)
