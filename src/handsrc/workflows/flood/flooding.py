"""Spread a water surface over a run's ground, river by river, and serve it a window at a time."""

import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from handsrc.base.errors import Progress
from handsrc.base.threads import in_order
from handsrc.files.rasters.windows import Box, read_padded, split
from handsrc.files.store.rivers import StoredFloodplains
from handsrc.science.flood.refine import HALO, refined_levels_m
from handsrc.science.flood.spreading import RiverSurface, WetCells, spread
from handsrc.science.flood.tiles import TILE, group_by_tile, paint_highest
from handsrc.science.floodplain.workspace import Workspace
from handsrc.science.rivers.profiles import Profiles
from handsrc.science.terrain.hydraulic_grid import LOW
from handsrc.workflows.flood.surface import WaterSurface

_IN_MEMORY_BYTES = 2**27


class Flood:
    """The wet cells of the hydraulic grid, by tile: in memory, or in a scratch file if they are many."""

    def __init__(self, floodplains: StoredFloodplains, scratch: IO[bytes]) -> None:
        self.floodplains, self._scratch, self._lock = floodplains, scratch, threading.Lock()
        self._tiles: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)

    def add(self, wet: WetCells) -> None:
        tiles = list(group_by_tile(wet))
        with self._lock:
            for tile, records in tiles:
                self._tiles[tile].append((self._scratch.seek(0, 2), records.nbytes))
                self._scratch.write(records.data)

    def _block_levels_m(self, box: Box) -> np.ndarray | None:
        level_m = None
        for part in split(box, (TILE, TILE)):
            tile = part.top // TILE, part.left // TILE
            for start, size in self._tiles.get(tile, ()):
                with self._lock:
                    self._scratch.seek(start)
                    records = np.frombuffer(self._scratch.read(size), dtype=np.float32).reshape(-1, 2)
                if level_m is None:
                    level_m = np.full(box.shape, -np.inf, dtype=np.float32)
                paint_highest(records, tile[0] * TILE - box.top, tile[1] * TILE - box.left, level_m)
        return level_m

    def levels_m(self, box: Box) -> np.ndarray | None:
        """The highest water on each cell of a window of the DEM, and -inf where there is none. None if all is dry."""
        floodplains, side = self.floodplains, self.floodplains.shape.block_side
        if side == 1:
            return self._block_levels_m(box)
        blocks = Box(box.top // side, -(-box.bottom // side), box.left // side, -(-box.right // side)).grown(HALO)
        if (block_level_m := self._block_levels_m(blocks)) is None:
            return None
        covered = Box(*(side * edge for edge in blocks))
        low_m, ground_m = (
            read_padded(floodplains.grid.cells[..., LOW], blocks),
            read_padded(floodplains.ground.values, covered),
        )
        (top, bottom), (left, right) = box.within(covered)
        return np.ascontiguousarray(refined_levels_m(block_level_m, low_m, ground_m, side)[top:bottom, left:right])


@contextmanager
def flooded(
    floodplains: StoredFloodplains,
    profiles: Profiles,
    surface: WaterSurface,
    scratch_folder: Path,
    threads: int,
    progress: Progress,
) -> Iterator[Flood]:
    stretches, level_m = floodplains.stretches, np.maximum(surface.level_m, profiles.datum_m)
    has_water = surface.mapped & (surface.level_m > profiles.datum_m)

    def work(stretch: int, workspace: Workspace) -> None:
        nodes = profiles.nodes_of(stretches.river[stretch])
        river = RiverSurface(
            spacing_m=profiles.spacing_m,
            level_m=level_m[nodes],
            datum_m=profiles.datum_m[nodes],
            floor_m=profiles.floor_m[nodes],
            mapped=surface.mapped[nodes],
            all_levels_m=level_m,
            outlet_slope=stretches.outlet_slope[stretch],
            low_m=stretches.low_m[stretch],
            high_m=stretches.high_m[stretch],
        )
        first, last = max(int(river.low_m / river.spacing_m), 0), int(river.high_m / river.spacing_m)
        seeds = profiles.seeds[nodes][first : last + 1][has_water[nodes][first : last + 1]].reshape(-1, 2)
        if seeds.size:
            flood.add(spread(floodplains.grid, river, floodplains.lattice(stretch), seeds, workspace))
        floodplains.release()

    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(scratch_folder)) as scratch:
        flood, order = Flood(floodplains, scratch), np.argsort(stretches.top, kind="stable").tolist()
        for done, _ in enumerate(in_order(work, order, Workspace, threads), start=1):
            progress("Spreading the water", done, len(order))
        yield flood
