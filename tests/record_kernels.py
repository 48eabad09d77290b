"""Run each job on the sample, and print the kernels that it alone needs. So it also compiles them.

After changing a kernel's arguments: python tests/record_kernels.py --write
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import handsrc
from handsrc.base.compiled import decorators, kernel_sets
from handsrc.files.store import packed

SAMPLES = Path(__file__).parents[1] / "data-samples"


def size(used):
    """Lines of source, which the time to compile follows."""
    return sum(len({line for *_, line in part.__code__.co_lines()}) for part in decorators.with_helpers(used[0]))


def kernels_of(job):
    before = len(decorators.USED)
    job()
    return [kernel_sets.listing(*used) for used in sorted(decorators.USED[before:], key=lambda used: -size(used))]


with tempfile.TemporaryDirectory() as scratch:
    given, derived, depth = (Path(scratch, name) for name in ("given", "derived", "depth.tif"))
    handsrc.map_flood(handsrc.build_tables("sample", given), depth, flows=SAMPLES / "sample" / "flows.csv")
    handsrc.view_flood(given, flows=SAMPLES / "sample" / "flows.csv")
    packed.unpack(packed.pack(np.zeros((1, 1, 1))))  # every job on a DEM needs these
    sets = {
        "tables": kernels_of(lambda: handsrc.build_tables("sample-dem", derived)),
        "profile": kernels_of(lambda: handsrc.map_flood(derived, depth, flows={880001: 800})),
        "2d": kernels_of(lambda: handsrc.map_flood(derived, depth, flows={880001: 800}, method="2d")),
    }
    handsrc.map_flood(derived, depth, flows={880001: 800}, method="hand")
lists = (f'"{job}": [\n' + ",\n".join(map(json.dumps, kernels)) + "\n]" for job, kernels in sets.items())
text = "{\n" + ",\n".join(lists) + "\n}\n"
if sys.argv[1:] == ["--write"]:
    kernel_sets.LISTED.write_text(text)
else:
    print(text)
