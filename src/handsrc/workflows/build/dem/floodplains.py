"""Find every river's floodplain, on all threads, and keep what maps need of it."""

import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base.errors import Progress
from handsrc.base.threads import in_order
from handsrc.files.rasters.disk_array import DiskArray
from handsrc.files.store import layout
from handsrc.files.store.packed import npz_writer
from handsrc.files.store.rivers import GridShape, pack_lattice, sections_writer, write_cover, write_rivers
from handsrc.science.floodplain.floodplain import Floodplain, StretchPlan, Valleys, find_floodplain, plan_stretches
from handsrc.science.floodplain.ownership import claim_cells
from handsrc.science.floodplain.sections import TracedSections, without_gaps
from handsrc.science.floodplain.slices import slice_edges_m
from handsrc.science.floodplain.wetting import Drainage
from handsrc.science.floodplain.workspace import Workspace
from handsrc.science.geometry.land_cover import IN_CHANNEL
from handsrc.science.rivers.profiles import Profiles, Stretches
from handsrc.science.rivers.river import River, join_profiles
from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.streams import Streams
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
    profiles: Profiles
    stretches: Stretches


def drainage_of(streams: Streams, dem: Dem, reach: np.ndarray, rivers: list[River], traced_m: np.ndarray) -> Drainage:
    """`reach` is that of each stream cell, and `traced_m` the stage up to which each reach's section is traced."""
    river_of = np.full(traced_m.size + 1, -1, dtype=np.int32)
    for number, river in enumerate(rivers):
        river_of[river.reaches] = number if river.main < 0 else river.main
    reach, bed_m = np.append(reach, np.int32(-1)), np.append(dem.elevation_m.ravel()[streams.cells], np.float32(0))
    return Drainage(
        streams.drain.reshape(dem.shape),
        reach,
        river_of[reach],
        bed_m,
        np.append(traced_m, 0).astype(np.float32)[reach],
    )


def find_floodplains(
    ground: Ground, valleys: Valleys, reach_count: int, folder: Path, threads: int, progress: Progress
) -> Floodplains:
    """Writes their stations and sections into `folder`."""
    rivers, owners = valleys.rivers, Owners(valleys.grid.cells.shape[:2], folder / "owners.scratch")
    edges_m = [slice_edges_m(river, max(ground.cell_m)) for river in rivers]
    profiles = join_profiles(rivers, edges_m, reach_count)
    plans = [plan for number, edges in enumerate(edges_m) for plan in plan_stretches(number, edges)]

    def work(plan: StretchPlan, workspace: Workspace) -> tuple[Floodplain, np.ndarray]:
        river, edges = rivers[plan.river], edges_m[plan.river][plan.first_slice : plan.end_slice + 1]
        found = find_floodplain(valleys, plan.river, edges, workspace)
        low_m = edges[0] if plan.first_slice else -np.inf
        high_m = edges[-1] if plan.end_slice < edges_m[plan.river].size - 1 else np.inf
        with owners.lock:
            claim_cells(
                found.stretch, found.cells, found.count, low_m, high_m, river.ends_m, river.reaches, owners.values
            )
        return found, pack_lattice(found.lattice)

    placed, parts, rim_m = list[dict[str, float]](), list[TracedSections](), []
    flood_rows = int(np.searchsorted(valleys.stages_m, _FLOOD_M)) + 1
    with (
        npz_writer(folder / layout.STATIONS) as add_lattice,
        sections_writer(folder / layout.SECTIONS, valleys.stages_m) as add_sections,
    ):
        for plan, (found, lattice) in zip(plans, in_order(work, plans, Workspace, threads), strict=True):
            add_lattice(str(len(placed)), lattice)
            placed.append(_placement(found))
            parts.append(found.sections)
            rim_m.append(found.rim_m[:, :flood_rows].sum(axis=1))
            if plan.end_slice == edges_m[plan.river].size - 1:  # the river is complete
                add_sections(without_gaps(TracedSections.joined(parts), edges_m[plan.river]))
                parts = []
            ground.release()
            owners.release()
            progress("Finding floodplains", len(placed), len(plans))

    columns = {name: np.array([row[name] for row in placed]) for name in placed[0]}
    rim_by_reach_m = np.bincount(profiles.slice_reach, np.concatenate(rim_m), reach_count)
    return Floodplains(owners, rim_by_reach_m, profiles, Stretches(**columns, step=found.lattice.step))


def save_rivers(shape: GridShape, valleys: Valleys, floodplains: Floodplains, folder: Path) -> None:
    write_rivers(folder / layout.RIVERS, shape, valleys.grid.spill_m, floodplains.profiles, floodplains.stretches)
    valleys.cover[valleys.is_channel] = IN_CHANNEL
    write_cover(folder, valleys.cover)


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
