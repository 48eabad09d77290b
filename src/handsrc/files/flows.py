"""Flows or stages to map: NOAA's flow file, any table, or National Water Model channel files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base import ids, units
from handsrc.base.errors import InputError
from handsrc.base.units import squeeze
from handsrc.files.gauges.records import without_sentinels
from handsrc.files.tabular.quantities import Column, Quantity
from handsrc.files.tabular.table import Table, read_table

_FEATURE_ID = ("featureid", "comid", "stationid")
_REACH_ID = ("reachid", "hydroid", "nhdplusid", "linkno", "catchid", "id", "link", "hyrivid", "id3dhp", "flowpathid")
FLOW = Quantity("flow", units.FLOW, ("discharge", "streamflow", "flow", "q"))
STAGE = Quantity("stage", units.LENGTH, ("stage", "h"))
_TIME = ("time", "datetime", "date", "validtime", "timestamp")
# NOAA's recurrence flows, and the mean flows of NHDPlus.
_IN_CFS = re.compile(r"[0-9]+yearrecurrenceflow(17c)?|q[a-f](ma|0[1-9]|1[0-2])")
_NETCDF_STARTS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
EXPECTED = {*_FEATURE_ID, *_REACH_ID, *FLOW.spellings, *STAGE.spellings}


@dataclass(frozen=True)
class ValuesById:
    """One value for each id, NaN where the source has none."""

    ids: np.ndarray
    values: np.ndarray
    by_feature: bool  # as opposed to by reach id
    source: str


def _is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(4) in _NETCDF_STARTS
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None


def read_flows(path: Path, column: str | None, unit: str | None) -> ValuesById:
    if _is_netcdf(path):
        return _read_channel_file(path, column or "streamflow", unit)
    return from_table(read_table(path, EXPECTED | {squeeze(column or "")}, shapes=False), FLOW, column, unit)


def read_event_flows(path: Path, event: str | None, unit: str | None) -> ValuesById:
    """An event's column has its name, with or without a unit after it. A file with one flood needs no event."""
    if _is_netcdf(path):
        return read_flows(path, None, unit)
    names = [event, *(f"{event}_{suffix}" for suffix in units.FLOW)] if event else []
    table = read_table(path, EXPECTED | {*map(squeeze, names)}, shapes=False)
    others = [name for name in table.names if squeeze(name) not in EXPECTED]
    if not event and FLOW.find(table, None):
        return from_table(table, FLOW, None, unit)
    if (column := others[0] if not event and len(others) == 1 else table.find(names)) is None:
        problem, remedy = f"no column for the event {event!r}", f"Add {event}_cms."
        if not event:
            problem, remedy = "no one column of flows", "Name it as [observed] event."
        raise InputError(f"{table.source}: {problem} among {ids.preview(table.names, 30)}. {remedy}")
    return from_table(table, FLOW, column, unit)


def read_stages(path: Path, unit: str | None) -> ValuesById:
    return from_table(read_table(path, EXPECTED, shapes=False), STAGE, None, unit)


def from_table(
    table: Table, quantity: Quantity, chosen: str | None, unit: str | None, id_names: Sequence[str] = ()
) -> ValuesById:
    """With a time column, an id's rows are a series, and its peak is taken."""
    key, column = table.find([*id_names, *_REACH_ID[:2], *_FEATURE_ID, *_REACH_ID]), quantity.find(table, chosen)
    if key is None or column is None:
        lacking = "feature_id or reach_id" if key is None else chosen or quantity.stems[0]
        remedy = "Add it." if key is None or quantity is STAGE else "Name the column of flows with --flow-column."
        raise InputError(f"{table.source}: no column {lacking} among {ids.preview(table.names, 30)}. {remedy}")
    keys, values = table.ids(key), without_sentinels(table.numbers(column.name))
    values *= _factor(table, quantity, column, key, unit)
    if quantity is FLOW:
        values[values < 0] = np.nan
    rows = np.flatnonzero(~ids.is_missing(keys))
    first = rows[ids.locate(keys[rows], keys[rows])]
    peak = values.copy()
    np.fmax.at(peak, first, values[rows])
    if not table.find(_TIME) and (clash := rows[values[rows] < peak[first]]).size:
        raise InputError(
            f"{table.place(clash[0])}: {keys[clash[0]]} is listed twice, with different values. "
            "Keep one row, or add a time column to map the peak."
        )
    kept = rows[first == rows]
    return ValuesById(keys[kept], peak[kept], squeeze(key) in _FEATURE_ID and not id_names, table.source)


def unit_factor(unit: str, factors: units.Factors) -> float:
    if squeeze(unit) not in factors:
        choices = "cms or cfs for flows" if factors is units.FLOW else "m or ft for heights"
        raise InputError(f"unknown unit {unit!r}. Use {choices}.")
    return factors[squeeze(unit)]


def _factor(table: Table, quantity: Quantity, column: Column, key: str, unit: str | None) -> float | np.ndarray:
    name = squeeze(column.name)
    if not column.to_si and (stated := table.find(["unit", "units", "measurementunit", "unitofmeasure"])):
        texts = table.text(stated)
        if unknown := [text for text in set(texts) if squeeze(text) not in quantity.factors]:
            raise InputError(
                f"{table.place(texts.index(unknown[0]))}: unknown unit {unknown[0]!r}. Write it as m3/s or m."
            )
        return np.array([quantity.factors[squeeze(text)] for text in texts])
    implied = column.to_si or (units.FLOW["cfs"] if _IN_CFS.fullmatch(name) else None)
    given = unit_factor(unit, quantity.factors) if unit else None
    if given and implied and given != implied:
        raise InputError(f"{table.source}: column {column.name!r} is not in {unit}, by its name. Leave out --unit.")
    # NOAA's flow file, the NWM's own name, and CFIM's forecast table are all SI by definition.
    if name in ("discharge", "streamflow") or (squeeze(key) == "comid" and name in ("q", "h")):
        implied = 1.0
    if factor := given or implied:
        return factor
    choices = "cms or cfs" if quantity is FLOW else "m or ft"
    raise InputError(f"{table.source}: the unit of column {column.name!r} is not known. Give it with --unit {choices}.")


def _read_channel_file(path: Path, variable: str, unit: str | None) -> ValuesById:
    """netCDF4 unpacks the values and masks fill values and those outside the valid range."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            key = next((name for name in ("feature_id", "station_id") if name in file.variables), None)
            if (
                key is None
                or variable not in file.variables
                or file[key].dimensions[0] not in file[variable].dimensions
            ):
                raise InputError(
                    f"{path}: it has no {variable} by feature_id, only {ids.preview(file.variables, 20)}. "
                    "Give a channel_rt or CHRTOUT file."
                )
            flow, keys = file[variable], np.ma.getdata(file[key][:]).astype(np.int64)
            factor = unit_factor(getattr(flow, "units", unit or "cms"), units.FLOW)
            values = np.ma.filled(flow[:].astype(np.float64), np.nan)
            values = np.moveaxis(values, flow.dimensions.index(file[key].dimensions[0]), -1).reshape(-1, keys.size)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as NetCDF ({error}). Download it again.") from None
    values[~(without_sentinels(values) >= 0)] = np.nan
    return ValuesById(keys, np.fmax.reduce(values, axis=0, initial=np.nan) * factor, True, str(path))
