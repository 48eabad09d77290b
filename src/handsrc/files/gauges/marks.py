"""High-water marks: points with an elevation, and a flow or an event."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base import ids, units
from handsrc.base.errors import InputError
from handsrc.base.limits import MOST_MARKS
from handsrc.base.units import squeeze, words
from handsrc.files.gauges.sites import POSITION_NAMES, read_points
from handsrc.files.gauges.stage_flow import FLOW
from handsrc.files.tabular.quantities import Quantity, measured
from handsrc.files.tabular.table import is_vector, read_table
from handsrc.files.tabular.vector import choose_layer
from handsrc.science.shapes import Shapes

_ELEVATION = Quantity("elevation", units.LENGTH, words("elevation elev waterelevation waterlevel wse hwm level z"))
_EVENT = words("event eventname flood")


@dataclass(frozen=True)
class Marks:
    points: Shapes
    elevation_m: np.ndarray
    flow_cms: np.ndarray  # NaN where the event gives it
    events: list[str]
    places: list[str]  # in the file, for messages


def read_marks(path: Path, assumed_crs: str | None) -> Marks:
    expected = {*POSITION_NAMES, *_ELEVATION.spellings, *FLOW.spellings, *_EVENT}
    table = read_table(path, expected, choose_layer(path, None, ("marks",), "Point", None) if is_vector(path) else None)
    if (points := read_points(table, assumed_crs)) is None or not len(table):
        raise InputError(
            f"{table.source}: no marks with a longitude and latitude, or x and y, "
            f"among {ids.preview(table.names, 30)}. Add them."
        )
    if len(table) > MOST_MARKS:
        raise InputError(f"{table.source}: it has {len(table):,} marks, and the limit is {MOST_MARKS:,}. Thin them.")
    elevation_m, flow_cms = measured(table, _ELEVATION, None, needed=True), measured(table, FLOW, None)
    problems = {
        "it needs a position and an elevation. Fill them in": np.isnan(elevation_m) | ~points.present(),
        "its flow is not above 0. Correct it, or leave the cell empty": flow_cms <= 0,
    }
    if column := table.find(["verticaldatum", "verticaldatumname"]):
        old = np.array([squeeze(text).startswith("ngvd") for text in table.text(column)])
        problems["it is on NGVD29. Convert it to the DEM's datum"] = old
    for problem, rows in problems.items():
        if rows.any():
            raise InputError(f"{table.place(int(rows.argmax()))}: {problem}, or drop the mark.")
    events = table.text(event) if (event := table.find(_EVENT)) else [""] * len(table)
    places = [table.place(row) for row in range(len(table))]
    return Marks(points.checked(assumed_crs, "[observed] crs"), elevation_m, flow_cms, events, places)
