"""Synthetic rating curves from HAND rasters, calibrated against stream gauges.

    >>> import handsrc
    >>> run = handsrc.build_tables("sample", "runs/sample")
    >>> run.tables.discharge_cms.sel(stage_m=3.048)

The names in `__all__` are the public API, with those in the `__all__` of the three subpackages among them.
Every other submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING

from handsrc._version import __version__
from handsrc.errors import HandsrcError, InputError

if TYPE_CHECKING:
    from handsrc import doublemanning, gisrating, resistance
    from handsrc.batch.running import Batch, build_batch
    from handsrc.fetch.region import Fetched, fetch_region
    from handsrc.flags import FLAGS
    from handsrc.jobs.evaluating import Evaluation, evaluate_run
    from handsrc.jobs.exporting import export_run
    from handsrc.jobs.mapping import FloodMap, map_flood
    from handsrc.jobs.reporting import write_report
    from handsrc.jobs.scoring import score_map
    from handsrc.jobs.sensitivity import analyse_sensitivity
    from handsrc.jobs.training import Training, train_model
    from handsrc.maps.skill import Skill
    from handsrc.pipeline.build import build_tables
    from handsrc.report.plots import plot_curve, plot_depth, plot_gauge, plot_reaches, plot_sensitivity
    from handsrc.runs.run import Run, open_run
    from handsrc.sample import copy_sample

__all__ = [
    "FLAGS",
    "Batch",
    "Evaluation",
    "Fetched",
    "FloodMap",
    "HandsrcError",
    "InputError",
    "Run",
    "Skill",
    "Training",
    "__version__",
    "analyse_sensitivity",
    "build_batch",
    "build_tables",
    "copy_sample",
    "doublemanning",
    "evaluate_run",
    "export_run",
    "fetch_region",
    "gisrating",
    "map_flood",
    "open_run",
    "plot_curve",
    "plot_depth",
    "plot_gauge",
    "plot_reaches",
    "plot_sensitivity",
    "resistance",
    "score_map",
    "train_model",
    "write_report",
]

# Imported on first use, so that `handsrc --help` does not wait for GDAL.
_MODULES = {
    "batch.running": "Batch build_batch",
    "fetch.region": "Fetched fetch_region",
    "flags": "FLAGS",
    "maps.skill": "Skill",
    "pipeline.build": "build_tables",
    "jobs.evaluating": "Evaluation evaluate_run",
    "jobs.exporting": "export_run",
    "jobs.mapping": "FloodMap map_flood",
    "jobs.scoring": "score_map",
    "jobs.sensitivity": "analyse_sensitivity",
    "jobs.training": "Training train_model",
    "jobs.reporting": "write_report",
    "report.plots": "plot_curve plot_depth plot_gauge plot_reaches plot_sensitivity",
    "runs.run": "Run open_run",
    "sample": "copy_sample",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}


def __getattr__(name: str) -> object:
    if name in ("doublemanning", "gisrating", "resistance"):
        return importlib.import_module(f"handsrc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'handsrc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"handsrc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
