"""Tables with a row for each stage and flow: USGS field measurements in RDB, and anyone's own."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from handsrc.base import units
from handsrc.base.errors import InputError
from handsrc.base.units import squeeze, words
from handsrc.files.gauges.records import GaugeRecord, without_sentinels
from handsrc.files.tabular.quantities import ColumnChoices, Quantity
from handsrc.files.tabular.table import Table
from handsrc.science.roughness.at_gauge.observations import Kind

SITE_NO = words(
    "siteno sitenumber siteid monitoringlocationnumber monitoringlocationid locationid sourcefea staid "
    "stationid stationno gaugeid gageid site gauge gage station"
)
STAGE = Quantity(
    "stage",
    units.LENGTH,
    ("stage", "gageheight", "gaugeheight", "gh", "height", "waterlevel", "level", "elevation", "wse", "depth", "h"),
    {"gageheightva": "ft"},
)
FLOW = Quantity("flow", units.FLOW, ("discharge", "flow", "streamflow", "q"), {"dischargeva": "cfs"})
AREA = Quantity("area", units.AREA, ("area", "flowarea"), {"chanarea": "ft2"})
_DATE = ("measurementdt", "date", "datetime", "measurementdate", "timestamp")
EXPECTED = {*SITE_NO, *STAGE.spellings, *FLOW.spellings, *_DATE, "time"}


def read_stage_flow(table: Table, path: Path, columns: ColumnChoices, with_dates: bool) -> list[GaugeRecord]:
    """A record for each site in the table. Undated rows in which flow rises with stage are a rating."""
    measures = _column(table, STAGE, columns, '"m" or "ft"'), _column(table, FLOW, columns, '"cms" or "cfs"')
    dated = [name for name in table.names if re.search(r"(?i)(^|[\W_])date|date($|[\W_])", name)]
    date = table.find(filter(None, [columns.names.get("date"), *_DATE, *dated, "time"]))
    taken = {squeeze(name) for name, _ in measures}
    site = table.find(name for name in (columns.names.get("site_no"), *SITE_NO) if name and squeeze(name) not in taken)
    sites = table.site_numbers(site) if site else [""] * len(table)

    rows_of: dict[str, list[int]] = defaultdict(list)
    for row in np.unique(visit_of_row(table)).tolist():
        rows_of[sites[row]].append(row)

    def parsed(part: Table) -> list[np.ndarray]:
        height, flow = (without_sentinels(part.numbers(name)) * factor for name, factor in measures)
        flow[rejected(part)] = np.nan
        return [height, flow, *([part.dates(date)] if date and with_dates else [])]

    try:
        whole = parsed(table)
    except InputError:  # find the sites that it concerns, so that the others are still used
        whole = None
    records = []
    for name, rows in rows_of.items():
        try:
            height, flow, *dates = [column[rows] for column in whole] if whole else parsed(table.take(np.array(rows)))
        except InputError as error:
            records.append(GaugeRecord(name, "measurements", path.name, np.empty(0), np.empty(0), problem=str(error)))
            continue
        kind: Kind = "rating" if date is None and _is_rating(height, flow) else "measurements"
        records.append(GaugeRecord(name, kind, path.name, height, flow, dates[0] if dates else None))
    return records


def visit_of_row(table: Table) -> np.ndarray:
    """Each row's first row of the same measurement: the expanded RDB format repeats one for each of its channels."""
    if not (table.find(["channu"]) and table.find(["measurementnu"])):
        return np.arange(len(table))
    names = filter(None, (table.find([name]) for name in ("siteno", "measurementnu", "measurementdt")))
    first: dict[tuple[str, ...], int] = {}
    return np.array(
        [first.setdefault(key, row) for row, key in enumerate(zip(*map(table.text, names), strict=True))], int
    )


def rejected(table: Table) -> np.ndarray:
    """The measurements that the USGS marks as not used."""
    used = table.find(["qmeasusedfg"])
    return np.array([text.lower() == "no" for text in table.text(used)], bool) if used else np.zeros(len(table), bool)


def _column(table: Table, quantity: Quantity, columns: ColumnChoices, choices: str) -> tuple[str, float]:
    """A column and its factor to SI. A folder may mix formats, so USGS's own names need no setting."""
    chosen, unit = columns.names.get(quantity.setting), columns.units.get(quantity.setting)
    column = quantity.find(table, chosen) or quantity.find(table, next(iter(quantity.fixed)))
    if column is None:
        raise table.missing(f"the {quantity.setting}", quantity.setting, chosen)
    factor = column.to_si or (quantity.factors[unit] if unit else None)
    if factor is None:
        raise quantity.unit_unknown(table, column, choices)
    return column.name, factor


def _is_rating(height: np.ndarray, flow: np.ndarray) -> bool:
    known = np.isfinite(height) & np.isfinite(flow)
    order = np.argsort(height[known])
    return bool((np.diff(height[known][order]) > 0).all() and (np.diff(flow[known][order]) >= 0).all())
