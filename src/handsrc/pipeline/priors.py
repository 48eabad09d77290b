"""The roughness that each reach has before any gauge is consulted."""

from dataclasses import dataclass

import numpy as np

from handsrc import ids
from handsrc.curves.manning import average_section, manning_flow
from handsrc.curves.resistance import height_for_n, roughness_from_d84
from handsrc.errors import InputError
from handsrc.inputs.geometry_table import GeometryTable
from handsrc.inputs.reach_columns import QUANTITIES
from handsrc.network.reaches import Reaches
from handsrc.settings import DEFAULT_N, Region


@dataclass(frozen=True)
class Prior:
    setting: float | str | None  # what [roughness] prior came to
    name: str  # for roughness_source
    description: str
    roughness: np.ndarray  # the law's n or k: (reaches, stages), or (reaches, 1) if it is the same at every stage


def choose_prior(region: Region, reaches: Reaches, table: GeometryTable | None) -> Prior:
    settings = region.roughness
    wanted, law = settings.prior, settings.law
    if settings.d84_m or law != "manning":
        value = settings.k_m or (roughness_from_d84(law, settings.d84_m) if settings.d84_m else None)
        value = value or height_for_n(law, float(wanted or DEFAULT_N))
        described = f"n = {value:.3g}" if law == "manning" else f"k = {value:.3g} m in the {law} law"
        return Prior(wanted, "prior", described, np.full((len(reaches), 1), value))
    if wanted in (None, "table") and table and (n := _roughness_of(table)) is not None:
        return Prior("table", "table", "the roughness of the imported table", n[ids.locate(table.ids, reaches.ids)])
    if isinstance(wanted, str):
        raise InputError('[roughness] prior = "table" needs a geometry table with flow, length and slope. Give an n.')
    value = wanted or DEFAULT_N
    return Prior(value, "prior", f"n = {value:g}", np.full((len(reaches), 1), float(value)))


def _roughness_of(table: GeometryTable) -> np.ndarray | None:
    """The n at each stage that gives the table's own flows, which NOAA has subdivided and calibrated."""
    length, slope = (QUANTITIES[name].find(table.attributes) for name in ("length_m", "slope"))
    if table.flow_cms is None or not (length and length.to_si and slope):
        return None
    with np.errstate(divide="ignore", invalid="ignore"):  # slopes of -9998, lengths of 0, and dry rows
        section = average_section(table.sums, table.attributes.numbers(length.name) * length.to_si)
        slopes = table.attributes.numbers(slope.name)[:, None]
        n = manning_flow(section.flow_area_m2, section.hydraulic_radius_m, slopes, table.flow_cms)
    stated = np.full(n.shape, DEFAULT_N) if table.stated_n is None else table.stated_n
    stated = np.where(stated > 0, stated, DEFAULT_N)
    # Where the table has no flow, or differs from its stated n only by rounding, the stated n stands.
    return np.where(np.isfinite(n) & (n > 0) & ~np.isclose(n, stated, rtol=1e-9, atol=0), n, stated)
