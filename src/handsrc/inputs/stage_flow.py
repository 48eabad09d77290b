"""Tables with a row for each stage and flow: USGS field measurements in RDB, and anyone's own."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from handsrc import ids, units
from handsrc.inputs.columns import Quantity
from handsrc.inputs.records import Record, without_sentinels
from handsrc.inputs.table import Table
from handsrc.settings import Region
from handsrc.units import words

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
_DATE = ("measurementdt", "date", "datetime", "measurementdate", "timestamp", "time")
EXPECTED = {*SITE_NO, *STAGE.spellings, *FLOW.spellings, *_DATE}


def read_stage_flow(table: Table, path: Path, region: Region) -> list[Record]:
    """A record for each site in the table. Undated rows in which flow rises with stage are a rating."""
    height = _in_si(table, STAGE, region, '"m" or "ft"')
    flow = _in_si(table, FLOW, region, '"cms" or "cfs"')
    if used := table.find(["qmeasusedfg"]):
        flow[np.array([text.lower() == "no" for text in table.text(used)], dtype=bool)] = np.nan
    date = table.find(filter(None, [region.columns.date, *_DATE]))
    dates = table.dates(date) if date and region.gauges and region.gauges.since else None

    site = table.find(filter(None, [region.columns.site_no, *SITE_NO]))
    sites = table.text(site) if site else [""] * len(table)
    # The expanded RDB format repeats a measurement for each of its channels.
    number = table.find(["measurementnu"]) if table.find(["channu"]) else None
    visits = zip(sites, table.text(number), table.text(date), strict=True) if number and date else range(len(table))
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row in {visit: row for row, visit in enumerate(visits)}.values():
        rows_of[sites[row]].append(row)
    return [
        Record(
            site=ids.site_number(name),
            kind="rating" if date is None and _is_rating(height[rows], flow[rows]) else "measurements",
            source=path.name,
            height_m=height[rows],
            flow_cms=flow[rows],
            dates=None if dates is None else dates[rows],
        )
        for name, rows in rows_of.items()
    ]


def _in_si(table: Table, quantity: Quantity, region: Region, choices: str) -> np.ndarray:
    """One folder may mix formats, so the settings apply only to files that do not speak for themselves."""
    chosen, unit = getattr(region.columns, quantity.setting), getattr(region.units, quantity.setting)
    column = (quantity.find(table, chosen) if chosen else None) or quantity.find(table)
    if column is None:
        raise table.missing(f"the {quantity.setting}", quantity.setting, chosen)
    factor = column.to_si or (quantity.factors[unit] if unit else None)
    if factor is None:
        raise quantity.unit_unknown(table, column, choices)
    return without_sentinels(table.numbers(column.name)) * factor


def _is_rating(height: np.ndarray, flow: np.ndarray) -> bool:
    known = np.isfinite(height) & np.isfinite(flow)
    order = np.argsort(height[known])
    return bool((np.diff(height[known][order]) > 0).all() and (np.diff(flow[known][order]) >= 0).all())
