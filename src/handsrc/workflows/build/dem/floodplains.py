"""Find every river's floodplain, on all threads, and keep what maps need of it."""

import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base.errors import Progress
from handsrc.base.threads import in_order
from handsrc.files.rasters.disk_array import DiskArray, row_writer
from handsrc.files.store import layout
from handsrc.files.store.rivers import GridShape, hydraulic_grid, write_cover, write_rivers
from handsrc.science.floodplain.floodplain import Floodplain, StretchPlan, find_floodplain, plan_stretches
from handsrc.science.floodplain.ownership import claim_cells
from handsrc.science.floodplain.sections import SliceSections, without_gaps
from handsrc.science.floodplain.slices import slice_edges_m
from handsrc.science.floodplain.stations import DISTANCE
from handsrc.science.floodplain.workspace import Workspace
from handsrc.science.geometry.land_cover import IN_CHANNEL
from handsrc.science.rivers.profiles import Stretches
from handsrc.science.rivers.river import River, join_profiles
from handsrc.workflows.build.dem.ground import Ground

_OWNERS_IN_MEMORY = 2**24  # cells, at 16 bytes each
_FLOOD_M = 3.0  # a large flood on most streams


class Owners:
    """Who has claimed each cell of the hydraulic grid: in memory, or in a scratch file."""

    def __init__(self, shape: tuple[int, ...], scratch: Path) -> None:
        self._file = DiskArray.zeros(scratch, (*shape, 4)) if np.prod(shape) > _OWNERS_IN_MEMORY else None
        self.values = self._file.values if self._file else np.zeros((*shape, 4), dtype=np.float32)
        self.lock = threading.Lock()

    def release(self) -> None:
        if self._file:
            self._file.release()


@dataclass(frozen=True)
class Floodplains:
    owners: Owners
    flooded_rim_m: np.ndarray  # for each reach: the length of the DEM's rim that a large flood gets to


def find_floodplains(
    ground: Ground,
    shape: GridShape,
    rivers: list[River],
    drain_reach: np.ndarray,
    cover: np.ndarray,
    reach_count: int,
    stages_m: np.ndarray,
    top_stage_m: float,
    folder: Path,
    threads: int,
    progress: Progress,
) -> Floodplains:
    """Writes the rivers' files into `folder`. `drain_reach` is that of each cell of the routing grid, or -1."""
    grid = hydraulic_grid(ground.cells, shape)
    edges_m = [slice_edges_m(river, max(ground.cell_m)) for river in rivers]
    profiles, river_of = join_profiles(rivers, edges_m, reach_count), np.full(reach_count + 1, -1, dtype=np.int32)
    for number, river in enumerate(rivers):
        river_of[river.reaches] = number if river.main < 0 else river.main
    drains_to, owners = river_of[drain_reach], Owners(grid.cells.shape[:2], folder / "owners.scratch")
    is_channel = np.zeros(cover.shape, dtype=bool)
    plans = [plan for number, edges in enumerate(edges_m) for plan in plan_stretches(number, edges)]

    def work(plan: StretchPlan, workspace: Workspace) -> Floodplain:
        river, edges = rivers[plan.river], edges_m[plan.river][plan.first_slice : plan.end_slice + 1]
        found = find_floodplain(
            grid,
            drains_to,
            cover,
            is_channel,
            rivers,
            profiles.first_node,
            plan.river,
            edges,
            stages_m,
            top_stage_m,
            workspace,
        )
        low_m = edges[0] if plan.first_slice else -np.inf
        high_m = edges[-1] if plan.end_slice < edges_m[plan.river].size - 1 else np.inf
        with owners.lock:
            claim_cells(
                found.stretch, found.cells, found.count, low_m, high_m, river.ends_m, river.reaches, owners.values
            )
        return found

    placed, parts, sections, rim_m = list[dict[str, float]](), list[SliceSections](), [], []
    flood_rows = int(np.searchsorted(stages_m, _FLOOD_M)) + 1
    written = 0
    with row_writer(folder / layout.STATIONS, (DISTANCE,)) as write:
        for plan, found in zip(plans, in_order(work, plans, Workspace, threads), strict=True):
            points = found.lattice.points
            write(written, points.reshape(-1, DISTANCE))
            written += points.size // DISTANCE
            placed.append(_placement(found))
            parts.append(found.sections)
            rim_m.append(found.rim_m[:, :flood_rows].sum(axis=1))
            if plan.end_slice == edges_m[plan.river].size - 1:  # the river is complete
                sections.append(without_gaps(SliceSections.joined(parts), edges_m[plan.river]))
                parts = []
            ground.release()
            owners.release()
            progress("Finding floodplains", len(placed), len(plans))
    columns = {name: np.array([row[name] for row in placed]) for name in placed[0]}
    stretches = Stretches(**columns, step=found.lattice.step)
    write_rivers(folder, shape, profiles, stretches, SliceSections.joined(sections))
    cover[is_channel] = IN_CHANNEL
    write_cover(folder, cover)
    return Floodplains(owners, np.bincount(profiles.slice_reach, np.concatenate(rim_m), reach_count))


def _placement(found: Floodplain) -> dict[str, float]:
    """A row of `Stretches`."""
    stretch, lattice = found.stretch, found.lattice
    return {
        "river": stretch.river,
        "low_m": stretch.low_m,
        "high_m": stretch.high_m,
        "outlet_slope": stretch.outlet_slope,
        "top": lattice.top,
        "left": lattice.left,
        "rows": lattice.points.shape[0],
        "columns": lattice.points.shape[1],
    }
