"""Compile the kernels once, before the workers of the tests would each do so."""

import tempfile
from pathlib import Path

import handsrc

with tempfile.TemporaryDirectory() as folder:
    run = handsrc.build_tables("sample-dem", folder)
    for method in ("profile", "hand"):
        handsrc.map_flood(run, Path(folder, "depth.tif"), flows={880001: 800}, method=method)
