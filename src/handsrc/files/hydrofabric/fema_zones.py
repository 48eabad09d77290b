"""Which of FEMA's flood hazard areas (S_FLD_HAZ_AR) are in the 1% flood, or the 0.2%."""

import re

import numpy as np

from handsrc.base.errors import InputError, Warn
from handsrc.base.ids import preview
from handsrc.files.tabular.table import Table

_ONE_PERCENT = re.compile(r"[AV](E|H|O|R|[0-9]{1,2})?(/.*)?|OPEN WATER|FLOODWAY")
_OUTSIDE = re.compile(r"[BC]|X(500| .*)?|0\.2.*")
_SHADED = re.compile(r"B |X500|(X )?(0\.2|1 PCT|1 PERCENT)")  # also the 1% flood where it is shallow, small or future
_NOT_STUDIED = ("D", "AREA NOT INCLUDED", "ANI")


def _zones(table: Table) -> list[str]:
    column = table.find(["fldzone"])
    return [text.upper().removeprefix("ZONE").strip() for text in table.text(column)] if column else []


def has_fema_zones(table: Table) -> bool:
    """Whether any row of a layer names one of FEMA's flood zones."""
    return any(_ONE_PERCENT.fullmatch(zone) or _OUTSIDE.fullmatch(zone) for zone in _zones(table))


def fema_flooded(table: Table, flood_zone: str | None, warn: Warn) -> np.ndarray:
    """For each of FEMA's areas: 1 if it is in the flood of `flood_zone`, 0 if not, and NaN if that is not known."""
    chance = (flood_zone or "1").strip().removesuffix("%")
    if chance not in ("1", "0.2"):
        raise InputError(f"unknown flood zone {flood_zone!r}. Use 1% or 0.2%.")
    zones, column = _zones(table), table.find(["zonesubty"])
    if chance == "0.2" and column is None and "X" in zones:
        raise InputError(f"{table.source}: it has no ZONE_SUBTY, which tells the 0.2% flood from dry zone X. Add it.")
    flooded = np.full(len(zones), np.nan)
    for row, (zone, subtype) in enumerate(zip(zones, table.text(column) if column else [""] * len(zones), strict=True)):
        if _ONE_PERCENT.fullmatch(zone):
            flooded[row] = 1
        elif _OUTSIDE.fullmatch(zone):
            flooded[row] = chance == "0.2" and bool(_SHADED.match(f"{zone} {subtype.upper()}"))
    if unknown := sorted(
        {zone for zone, value in zip(zones, flooded, strict=True) if np.isnan(value)} - {*_NOT_STUDIED}
    ):
        warn(f"{table.source}: {preview(map(repr, unknown))} in FLD_ZONE are not FEMA's zones, and were not compared.")
    return flooded
