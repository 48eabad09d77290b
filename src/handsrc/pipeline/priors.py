"""The roughness that each reach has before any gauge is consulted."""

from dataclasses import dataclass

import numpy as np

from handsrc import ids
from handsrc.curves.manning import average_section, manning_flow
from handsrc.curves.resistance import height_for_n, roughness_from_d84
from handsrc.curves.table import Channels
from handsrc.errors import InputError
from handsrc.inputs.geometry_table import TableFlows
from handsrc.network.reaches import Reaches
from handsrc.settings import DEFAULT_N, Roughness


@dataclass(frozen=True)
class Prior:
    setting: float | str | None  # what [roughness] prior came to
    name: str  # for roughness_source
    description: str
    roughness: np.ndarray  # the law's n or k: (reaches, stages), or (reaches, 1) if it is the same at every stage
    imported_cms: np.ndarray | None = None  # the flows that it is meant to give back


def choose_prior(settings: Roughness, reaches: Reaches, channels: Channels, flows: TableFlows | None) -> Prior:
    wanted, law = settings.prior, settings.law
    if settings.d84_m or law != "manning":
        value = settings.k_m or (roughness_from_d84(law, settings.d84_m) if settings.d84_m else None)
        value = value or height_for_n(law, float(wanted or DEFAULT_N))
        described = f"n = {value:.3g}" if law == "manning" else f"k = {value:.3g} m in the {law} law"
        return Prior(wanted, "prior", described, np.full((len(reaches), 1), value))
    if wanted in (None, "table") and flows:
        return _imported(reaches, channels, flows)
    if isinstance(wanted, str):
        raise InputError('[roughness] prior = "table" needs a geometry or rating_table with flows. Give an n.')
    value = wanted or DEFAULT_N
    return Prior(value, "prior", f"n = {value:g}", np.full((len(reaches), 1), float(value)))


def _imported(reaches: Reaches, channels: Channels, flows: TableFlows) -> Prior:
    """The n at each stage that gives a table's own flows, which NOAA has subdivided and calibrated."""
    row, stages = ids.locate(flows.ids, reaches.ids), channels.geometry.stages_m
    column = np.minimum(np.searchsorted(flows.stages_m, stages - 1e-4), flows.stages_m.size - 1)
    if not np.allclose(flows.stages_m[column], stages, atol=1e-4):
        raise InputError("The rating_table does not have the run's stages. Make [stages] match it, or set a prior.")
    flow = np.where(row[:, None] >= 0, flows.flow_cms[row][:, column], np.nan)
    stated = np.where(flows.stated_n[row][:, column] > 0, flows.stated_n[row][:, column], DEFAULT_N)
    with np.errstate(divide="ignore", invalid="ignore"):  # lengths of 0, and dry rows
        section = average_section(channels.geometry.sums, channels.length_m)
        n = manning_flow(section.flow_area_m2, section.hydraulic_radius_m, channels.slope[:, None], flow)
    # Where the table has no flow, or differs from its stated n only by rounding, the stated n stands.
    n = np.where(np.isfinite(n) & (n > 0) & ~np.isclose(n, stated, rtol=1e-9, atol=0), n, stated)
    return Prior("table", "table", "the roughness of the imported table", n, flow)
