"""Run the command line without paying for its imports each time, which would be a third of the suite."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

LIBRARIES = """geopandas matplotlib.figure netCDF4 pyarrow.parquet pydantic.main pyogrio rasterio scipy.ndimage
scipy.optimize typer xarray"""


def _command(arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["handsrc", *arguments]
    from handsrc.cli import main

    main()


def run_forked(arguments, folder):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES.split())
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("stdout", "stderr")]
        process = context.Process(target=_command, args=(arguments, folder, dict(os.environ), outputs))
        process.start()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))
