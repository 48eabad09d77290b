"""A flood's extent, as a raster or polygons, read on any grid: above 0 is flooded, and NaN is unknown."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base.errors import InputError, Warn
from handsrc.files.gauges.records import without_sentinels
from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.raster import Raster, Reader, open_raster
from handsrc.files.rasters.windows import Box
from handsrc.files.tabular.table import Table, holds_shapes, read_table
from handsrc.files.tabular.vector import choose_layer

Source = Callable[[], AbstractContextManager[Reader]]
_ONE_PERCENT_ZONE = re.compile(r"[AV](E|H|O|R|[0-9]{1,2})?(/.*)?|OPEN WATER")
_SHADED_X = ("0.2", "1 PCT", "1 PERCENT")  # the 0.2% flood; and the 1% flood where it is shallow, small or future


@dataclass(frozen=True)
class ExtentCoding:
    """What in a file means flooded."""

    nodata_is_dry: bool = False
    wet_values: Sequence[float] | None = None  # else all above 0
    flood_zone: str | None = None  # of FEMA's hazard areas


def open_extent(path: Path, grid: Grid, warn: Warn, coding: ExtentCoding | None = None) -> Source:
    coding = coding or ExtentCoding()
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path.")
    if not holds_shapes(path):
        if coding.flood_zone:
            raise InputError(f"{path}: it is a raster, and a flood zone goes with FEMA's polygons. Leave that out.")
        return raster_source(open_raster(path, None).on(grid, resample=True), warn, coding)
    table = _polygon_table(path)
    if table.find(["fldzone"]):
        flooded = fema_flooded(table, coding.flood_zone)
        shows_dry = (flooded == 0).any() and not coding.nodata_is_dry  # or else it was cut to the flood
        return _coded_polygons(table, flooded, np.nan if shows_dry else 0, grid)
    if coding.flood_zone or coding.wet_values:
        raise InputError(f"{path}: it has no FLD_ZONE, so all its polygons are flood. Give no zone and no wet values.")
    return _coded_polygons(table, np.ones(len(table)), 0, grid)


def raster_source(raster: Raster, warn: Warn, coding: ExtentCoding, option: str = "--wet") -> Source:
    """`option` is the one that names the wet values."""
    unknown, warned = 0 if coding.nodata_is_dry else np.nan, list[bool]()

    @contextmanager
    def source() -> Iterator[Reader]:
        with raster.reader(np.float32 if raster.dtype == np.float32 else np.float64, np.nan) as stored:

            def read(box: Box) -> np.ndarray:
                values = stored(box)
                missing = np.isnan(without_sentinels(values)) | (values == raster.nodata) | (values == 32767)
                if coding.wet_values:
                    return np.where(missing, unknown, np.isin(values, coding.wet_values))
                if not warned and _holds_classes(values[~missing]):
                    warned.append(True)
                    warn(
                        f"{raster.path}: its values look like codes, and all above 0 were taken as flooded. "
                        f"If 1 is dry and 2 flooded, add {option} 2."
                    )
                values[missing] = unknown
                if raster.dtype == np.uint8 and raster.nodata != 255 and (values == 255).any() and (values == 1).any():
                    raise InputError(f"{raster.path}: it holds both 1 and 255. If 255 is nodata, declare it so.")
                return values

            yield read

    return source


def _holds_classes(values: np.ndarray) -> bool:
    """Several small whole numbers above 0, as depths and a mask have not."""
    wet = values[values > 0]
    return bool(wet.size and wet.min() < wet.max() < 255 and (wet % 1 == 0).all())


def _polygon_table(path: Path) -> Table:
    table = read_table(path, (), choose_layer(path, None, ("flood_extent", "S_FLD_HAZ_AR"), "Polygon", None))
    if table.shapes is None or table.shapes.dimension() != 2:
        raise InputError(f"{path}: it holds no polygons. Give polygons or a raster.")
    return table


def polygon_source(path: Path, grid: Grid) -> Source:
    """1 inside the polygons, 0 outside."""
    table = _polygon_table(path)
    return _coded_polygons(table, np.ones(len(table)), 0, grid)


def _coded_polygons(table: Table, flooded: np.ndarray, outside: float, grid: Grid) -> Source:
    """`flooded` is 1, 0 or NaN for each polygon."""
    from handsrc.files.rasters.polygons import PolygonCatchments

    assert table.shapes is not None
    known = np.flatnonzero(~np.isnan(flooded))
    shapes = table.shapes.checked(None, None).take(known)
    classes = PolygonCatchments(flooded[known].astype(np.int64), shapes, np.arange(2), grid)

    @contextmanager
    def source() -> Iterator[Reader]:
        with classes.reader() as read:

            def read_flooded(box: Box) -> np.ndarray:
                codes = read(box)
                return np.select([codes == code for code in classes.codes], [0, 1], outside).astype(np.float32)

            yield read_flooded

    return source


def fema_flooded(table: Table, flood_zone: str | None) -> np.ndarray:
    """For each of FEMA's hazard areas: 1 if it is in that flood, 0 if not, and NaN if it was not studied."""
    chance = (flood_zone or "1").strip().removesuffix("%")
    if chance not in ("1", "0.2"):
        raise InputError(f"unknown flood zone {flood_zone!r}. Use 1% or 0.2%.")
    zones, kind = table.text(table.find(["fldzone"]) or ""), table.find(["zonesubty"])
    if chance == "0.2" and kind is None and "X" in map(str.upper, zones):
        raise InputError(f"{table.source}: it has no ZONE_SUBTY, which tells the 0.2% flood from dry zone X. Add it.")

    def flooded(zone: str, subtype: str) -> float:
        if _ONE_PERCENT_ZONE.fullmatch(zone):
            return 1
        if zone not in ("X", "B", "C", "X500") and not zone.startswith(("0.2", "X ")):
            return np.nan  # D is undetermined; the rest are not included
        shaded = zone in ("B", "X500") or f"{zone} {subtype}".removeprefix("X ").startswith(_SHADED_X)
        return chance == "0.2" and shaded

    subtypes = table.text(kind) if kind else [""] * len(table)
    return np.array(
        [flooded(zone.upper(), subtype.upper()) for zone, subtype in zip(zones, subtypes, strict=True)], float
    )
