"""The largest flow of each year, from a long series or a list of peaks: by reach, or at gauges."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base import ids, units
from handsrc.base.errors import InputError
from handsrc.base.units import squeeze, words
from handsrc.files.flows import tables
from handsrc.files.flows.model_output import is_model_output
from handsrc.files.flows.read import read_flow_steps
from handsrc.files.tabular.table import Table, read_table

_SITE = words("siteno site sitenumber monitoringlocationid usgssitecode gauge gage")
_YEAR = words("wateryear year wy")
_DATE = words("peakdt datetime date time valuetime timestamp validtime")
_USGS_FLOW = re.compile(r"peakva|[0-9]+00060(0000[13])?")  # in ft3/s: peaks, daily means and maxima, and readings
_WHOLE_YEAR = 0.75  # of the values that a site's years usually have
_YEAR_STARTS = 10  # October, as the USGS's water year does


@dataclass(frozen=True)
class AnnualPeaks:
    ids: np.ndarray  # of reaches; or the numbers of gauges, "" for one that is not named
    at_gauges: bool
    by_feature: bool
    peaks_cms: np.ndarray  # (years, ids); NaN for a year that is missing, or far from whole
    daily: bool  # whether they are the largest of daily values


def read_annual_peaks(paths: Sequence[Path], column: str | None, unit: str | None) -> AnnualPeaks:
    """Each year's highest flow at each site or reach. The files together are one record."""
    import pandas

    parts = [
        _of_model(path, column, unit) if is_model_output(path) else _of_table(path, column, unit) for path in paths
    ]
    if len(kinds := {part[0] for part in parts}) > 1:
        raise InputError(f"{ids.preview(paths, 3)}: some are by gauge, reach or feature, and some not. Give one kind.")
    columns = dict(
        zip(
            ("id", "month", "flow", "count"),
            map(np.concatenate, zip(*(p[1:] for p in parts), strict=True)),
            strict=True,
        )
    )
    rows = pandas.DataFrame(columns).dropna()
    if rows.empty:
        raise InputError(f"{paths[0]}: it has no flow with a date. Check its columns.")
    listed_by_year = (
        not rows.assign(year=rows.month // 12).duplicated(["id", "year"]).any() and rows["count"].max() == 1
    )
    rows["year"] = (rows.month + (0 if listed_by_year else 13 - _YEAR_STARTS)) // 12
    peaks, counts = (
        rows.pivot_table(name, "year", "id", aggfunc=how) for name, how in (("flow", "max"), ("count", "sum"))
    )
    whole = (counts >= _WHOLE_YEAR * counts.median()) | (counts.median() < 12)
    kind, daily = kinds.pop(), bool(counts.median().between(300, 366).any())
    return AnnualPeaks(
        counts.columns.to_numpy(), kind == "gauge", kind == "feature", peaks.where(whole).to_numpy(), daily
    )


_Rows = tuple[str, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""What the ids are of; and the id, the month since 1970, the largest flow and the number of values, of each row."""


def _months(times: np.ndarray) -> np.ndarray:
    return np.where(np.isnat(times), np.nan, times.astype("datetime64[M]").astype(float))


def _of_model(path: Path, column: str | None, unit: str | None) -> _Rows:
    peaks, counts = dict[float, np.ndarray](), Counter[float]()
    for step in read_flow_steps(path, column, unit, each_time=True):
        if not isinstance(step.time, np.datetime64):
            raise InputError(f"{path}: its flows have no dates. Give a series with a time variable.")
        month = float(_months(np.array([step.time]))[0])
        peaks[month], counts[month] = np.fmax(peaks.get(month, step.values), step.values), counts[month] + 1
    months, count = (np.repeat(list(values), step.ids.size) for values in (peaks, counts.values()))
    return "feature", np.tile(step.ids, len(peaks)), months, np.concatenate(list(peaks.values())), count


def _of_table(path: Path, column: str | None, unit: str | None) -> _Rows:
    table = read_table(path, {*tables.EXPECTED, *_SITE, *_YEAR, *_DATE, squeeze(column or "peakva")}, shapes=False)
    if year := table.find(_YEAR) if not table.find_time(_DATE) or table.find(["wateryear"]) else None:
        months = 12 * (table.numbers(year) - 1970) + 5
    elif date := table.find_time(_DATE):  # the USGS writes 00 for a day or a month that is not known
        months = _months(table.rewritten(date, lambda text: re.sub("-00(?=-|$)", "-06", text)).dates(date))
    else:
        raise InputError(f"{table.source}: no column of dates or years among {ids.preview(table.names, 30)}. Add one.")
    flow_cms, count = _flows_cms(table, column, unit), np.ones(len(table))
    if key := table.find(tables.ID_NAMES):
        return "feature" if squeeze(key) in tables.FEATURE_ID else "reach", table.ids(key), months, flow_cms, count
    sites = table.site_numbers(site) if (site := table.find(_SITE)) else [""] * len(table)
    return "gauge", np.array(sites, dtype=object), months, flow_cms, count


def _flows_cms(table: Table, column: str | None, unit: str | None) -> np.ndarray:
    if not column and (name := next((name for name in table.names if _USGS_FLOW.fullmatch(squeeze(name))), None)):
        worded = re.compile("[A-Za-z*].*")  # such as Ice
        flow_cms = table.rewritten(name, lambda text: worded.sub("", text)).numbers(name) * units.FLOW["cfs"]
    else:
        named = column or next(
            (name for name in table.names if squeeze(name).startswith("peak") and tables.names_flow(name)), None
        )
        flow_cms = tables.column_in_si(table, tables.FLOW, named or table.find(["value"]), unit)
    return np.where(flow_cms >= 0, flow_cms, np.nan)
