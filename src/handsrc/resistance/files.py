"""Read cross-sections, and measurements of velocity."""

from pathlib import Path

import numpy as np
import pandas

from handsrc import units
from handsrc.errors import InputError
from handsrc.inputs.columns import Quantity, measured
from handsrc.inputs.reach_columns import QUANTITIES
from handsrc.inputs.stage_flow import AREA, SITE_NO, WIDTH
from handsrc.inputs.table import read_table
from handsrc.resistance.section import CrossSection
from handsrc.writers.atomic import PathLike

_STATION = Quantity("station", units.LENGTH, ("station", "distance", "offset", "x"))
_ELEVATION = Quantity("elevation", units.LENGTH, ("elevation", "elev", "z", "height", "y"))
_MEASURED = {
    "radius": Quantity("hydraulic_radius", units.LENGTH, ("hydraulicradius", "radius", "r")),
    "depth": Quantity("depth", units.LENGTH, ("depth", "meandepth", "h")),
    "stage": Quantity("stage", units.LENGTH, ("stage", "waterlevel", "wse")),
    "velocity": Quantity("velocity", units.VELOCITY, ("velocity", "meanvelocity", "v", "u")),
    "flow": Quantity("discharge", units.FLOW, ("discharge", "flow", "q")),
    "d84": Quantity("d84", units.LENGTH, ("d84",)),
    "slope": QUANTITIES["slope"],
    "width": WIDTH,
    "area": AREA,
}


def read_section(path: PathLike, *, us_units: bool | None = None) -> CrossSection:
    """A table of station and elevation. `us_units` says whether columns that name no unit are in feet."""
    table = read_table(Path(path).expanduser(), {*_STATION.spellings, *_ELEVATION.spellings})
    station, elevation = (measured(table, quantity, us_units, needed=True) for quantity in (_STATION, _ELEVATION))
    try:
        return CrossSection(station, elevation)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None


def read_measurements(
    path: PathLike, *, section: CrossSection | None = None, slope: float | None = None, us_units: bool | None = None
) -> pandas.DataFrame:
    """The usable rows, as `site`, `radius_m`, `slope`, `velocity_ms`, `discharge_cms` and `d84_m`.

    Mean depth stands in for a missing hydraulic radius, and flow over area for a missing velocity. With a
    `section`, a stage or depth and a flow are enough, and depth is that at the section's lowest point.
    """
    expected = {*SITE_NO, "sitename"}.union(*(quantity.spellings for quantity in _MEASURED.values()))
    table = read_table(Path(path).expanduser(), expected)
    given = pandas.DataFrame({name: measured(table, quantity, us_units) for name, quantity in _MEASURED.items()})
    if section:
        area, radius, _ = section.geometry(given.depth.fillna(given.stage - section.bed_m).to_numpy())
        given = given.assign(
            area=given.area.fillna(pandas.Series(area)), radius=given.radius.fillna(pandas.Series(radius))
        )
    area = given.area.fillna(given.depth * given.width)
    site = table.find([*SITE_NO, "sitename"])
    frame = pandas.DataFrame(
        {
            "site": table.text(site) if site else "",
            "radius_m": given.radius.fillna(given.depth).fillna(area / given.width),
            "slope": given.slope.fillna(np.nan if slope is None else slope),
            "velocity_ms": given.velocity.fillna(given.flow / area),
            "discharge_cms": given.flow.fillna(given.velocity * area),
            "d84_m": given.d84,
        }
    )
    needed = frame[["radius_m", "slope", "velocity_ms"]]
    usable = (np.isfinite(needed) & (needed > 0)).all(axis=1)
    if not usable.any():
        raise InputError(
            f"{table.source}: no row gives a depth, a slope and a velocity. Use columns such as depth_m, slope, "
            "and velocity_ms or else discharge_cms with width_m."
        )
    frame = frame[usable].reset_index(drop=True)
    frame.attrs["left_out"] = int((~usable).sum())
    return frame
