"""What became of each high-water mark."""

from collections import defaultdict

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import Warn
from handsrc.files.store import layout
from handsrc.workflows.tables.observed.marks import Mark
from handsrc.workflows.tables.roughness.gauges import Gauge


def mark_columns(marks: list[Mark], gauges: list[Gauge]) -> dict[str, np.ndarray]:
    """The columns of marks-used.csv."""
    site_of = {id(mark): gauge.site_no for gauge in gauges for mark in gauge.marks}
    return {
        "mark": np.array([mark.name for mark in marks], dtype=object),
        "site_no": np.array([site_of.get(id(mark), "") for mark in marks], dtype=object),
        **{
            name: np.array([getattr(mark, name) for mark in marks]).round(3)
            for name in ("elevation_m", "error_m", "flow_cms", "miss_m")
        },
        "set_aside": np.array([mark.set_aside for mark in marks], dtype=object),
    }


def warn_of_marks(source: object, marks: list[Mark], gauges: list[Gauge], warn: Warn) -> None:
    """Warn of marks that were set aside, and of those that lie under the ground."""
    by_reason = defaultdict(list)
    for mark in marks:
        by_reason[mark.set_aside].append(mark.name)
    if reasons := [f"{ids.preview(names)}, as {reason}" for reason, names in by_reason.items() if reason]:
        count = len(marks) - len(by_reason[""])
        warn(
            f"{source}: {count:,} of {len(marks):,} marks were set aside: {'; '.join(reasons)}. "
            f"{layout.MARKS} lists each."
        )
    if buried := [
        gauge.site_no for gauge in gauges if gauge.marks and gauge.calibration and gauge.calibration.datum_disagrees
    ]:
        warn(
            f"{source}: nearly all the marks of {ids.preview(buried)} lie under the DEM's ground, where no water could "
            "leave one. Check that both are on one vertical datum; the maps will be too low."
        )
