"""Synthetic rating curves from HAND rasters, calibrated against stream gauges.

    >>> import handsrc
    >>> run = handsrc.build_tables("sample", "runs/sample")
    >>> run.tables.discharge_cms.sel(stage_m=3.048)

The names in `__all__` are the public API. Every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING

from handsrc._version import __version__
from handsrc.errors import HandsrcError, InputError

if TYPE_CHECKING:
    from handsrc.flags import FLAGS
    from handsrc.pipeline.build import build_tables
    from handsrc.runs.run import Run, open_run
    from handsrc.sample import copy_sample

__all__ = ["FLAGS", "HandsrcError", "InputError", "Run", "__version__", "build_tables", "copy_sample", "open_run"]

# Imported on first use, so that `handsrc --help` does not wait for GDAL.
_HOMES = {
    "FLAGS": "flags",
    "Run": "runs.run",
    "build_tables": "pipeline.build",
    "copy_sample": "sample",
    "open_run": "runs.run",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'handsrc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"handsrc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
