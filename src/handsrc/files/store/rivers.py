"""The rivers of a run built from a DEM, in numpy's own files. docs/outputs.md lists them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from handsrc.files.rasters.disk_array import DiskArray
from handsrc.files.store import layout
from handsrc.science.floodplain.sections import SliceSections
from handsrc.science.floodplain.stations import Lattice
from handsrc.science.rivers.profiles import Profiles, Stretches
from handsrc.science.surface.backwater import Capacity
from handsrc.science.terrain.hydraulic_grid import HydraulicGrid

T = TypeVar("T")


@dataclass(frozen=True)
class GridShape:
    """How the hydraulic and routing grids lie on the DEM."""

    width_m: float  # of a cell of the hydraulic grid
    height_m: float
    block_side: int  # cells of the DEM along one of those
    per_routing_cell: int
    spill_m: np.ndarray


def _arrays(prefix: str, value: Any) -> dict[str, Any]:
    return {f"{prefix}.{field.name}": getattr(value, field.name) for field in fields(value)}


def _built(kind: type[T], prefix: str, stored: Mapping[str, np.ndarray]) -> T:
    arrays = {name.removeprefix(f"{prefix}."): stored[name] for name in stored if name.startswith(f"{prefix}.")}
    return kind(**{name: array if array.ndim else array.item() for name, array in arrays.items()})


def write_rivers(
    folder: Path, shape: GridShape, profiles: Profiles, stretches: Stretches, sections: SliceSections
) -> None:
    np.savez(
        folder / layout.RIVERS,
        **_arrays("grid", shape),
        **_arrays("profiles", profiles),
        **_arrays("stretches", stretches),
    )
    np.savez(folder / layout.SECTIONS, **_arrays("sections", sections))


def write_cover(folder: Path, cover: np.ndarray) -> None:
    """As runs of one value, since most of a grid without land cover is 0."""
    flat = cover.ravel()
    starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1]
    np.savez(
        folder / layout.COVER,
        shape=cover.shape,
        codes=flat[starts],
        counts=np.diff(starts, append=flat.size).astype(np.uint32),
    )


def read_cover(path: Path) -> np.ndarray:
    with np.load(path, allow_pickle=False) as stored:
        return np.repeat(stored["codes"], stored["counts"]).reshape(stored["shape"])


def read_profiles(path: Path) -> Profiles:
    with np.load(path, allow_pickle=False) as stored:
        count, arrays = stored["profiles.datum_m"].size, {n: stored[n] for n in stored if n.startswith("profiles.")}
    not_in_earlier_runs = {"profiles.beside_node": np.full(count, np.nan), "profiles.gate": np.zeros(count, dtype=bool)}
    return _built(Profiles, "profiles", not_in_earlier_runs | arrays)


def read_grid_shape(path: Path) -> GridShape:
    with np.load(path, allow_pickle=False) as stored:
        return _built(GridShape, "grid", stored)


def read_sections(path: Path) -> SliceSections:
    with np.load(path, allow_pickle=False) as stored:
        return _built(SliceSections, "sections", stored)


def write_capacity(path: Path, capacity: Capacity, run_rows: np.ndarray) -> None:
    """`run_rows` is each derived reach's row in the run's reach table."""
    np.savez(path, run_rows=run_rows, **capacity._asdict())


def read_capacity(path: Path) -> tuple[Capacity, np.ndarray]:
    with np.load(path, allow_pickle=False) as stored:
        arrays = {name: stored[name] for name in stored}
    if "crest_share" not in arrays:  # format version 2 has straight lines between rows
        roots = arrays["root_conveyance"]
        arrays |= {"crest_share": np.ones_like(roots), "root_at_crest": roots}
    return Capacity(*(arrays[name] for name in Capacity._fields)), arrays["run_rows"]


def hydraulic_grid(cells: DiskArray, shape: GridShape) -> HydraulicGrid:
    """`cells` is the blocks, or where there are none the ground itself."""
    values = cells.values.reshape(*cells.values.shape[:2], -1)
    return HydraulicGrid(values, shape.width_m, shape.height_m, shape.spill_m, shape.per_routing_cell)


class StoredFloodplains:
    """The ground and each stretch's lattice, left on disk. `file` gives the checked path of a derived file."""

    def __init__(self, file: Callable[[str], Path], rivers_path: Path) -> None:
        with np.load(rivers_path, allow_pickle=False) as stored:
            self.shape, self.stretches = _built(GridShape, "grid", stored), _built(Stretches, "stretches", stored)
        self.ground = DiskArray(file(layout.GROUND))
        self._cells = DiskArray(file(layout.BLOCKS)) if self.shape.block_side > 1 else self.ground
        self._stations = DiskArray(file(layout.STATIONS))
        self._starts = np.r_[0, np.cumsum(self.stretches.rows * self.stretches.columns)]
        self.grid = hydraulic_grid(self._cells, self.shape)

    def lattice(self, stretch: int) -> Lattice:
        stretches, points = self.stretches, self._stations.values[self._starts[stretch] : self._starts[stretch + 1]]
        points = points.reshape(stretches.rows[stretch], stretches.columns[stretch], -1)
        return Lattice(int(stretches.top[stretch]), int(stretches.left[stretch]), stretches.step, points)

    def release(self) -> None:
        for array in (self.ground, self._cells, self._stations):
            array.release()
