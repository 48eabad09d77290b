"""D8 flow routing in time proportional to the cells (Cordonnier et al. 2019).

Each cell drains to its steepest neighbour. That leaves basins that end in pits, which `hollows` then opens.
"""

from dataclasses import dataclass

import numpy as np

from handsrc.base.compiled import helper, kernel
from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.hollows import open_hollows

_UNKNOWN, _LEVEL = -1, -2  # in place of a cell's next


@dataclass(frozen=True)
class Routing:
    downstream: np.ndarray  # each cell's next; itself where the water ends, and -1 where unknown
    outlets_first: np.ndarray  # every known cell, after the one that it drains to

    def accumulate(self, values: np.ndarray) -> np.ndarray:
        """Each cell's value plus those of all cells above it, flattened."""
        totals = values.astype(np.float64).ravel()
        _accumulate(self.downstream, self.outlets_first, totals)
        return totals

    def areas_m2(self, dem: Dem) -> np.ndarray:
        return self.accumulate(np.broadcast_to(dem.row_area_m2[:, None], dem.shape))

    def path(self, cell: int, until: np.ndarray | None = None) -> np.ndarray:
        """The cells from this one down to the end, or to the first in the mask `until`."""
        cells = [cell]
        while not (until is not None and until[cells[-1]]) and self.downstream[cells[-1]] != cells[-1]:
            cells.append(self.downstream[cells[-1]])
        return np.array(cells)

    def first_met(self, cells: np.ndarray) -> np.ndarray:
        """For each cell, the place in `cells` of the first on its way down, or -1."""
        labels = np.full(self.downstream.size, -1, dtype=np.int32)
        labels[cells] = np.arange(cells.size)
        _label_upstream(self.downstream, self.outlets_first, labels)
        return labels

    def spill_levels_m(self, ground_m: np.ndarray, stream: np.ndarray) -> np.ndarray:
        """For a cell in a closed hollow, the highest ground on its way to a `stream` cell or the rim; else -inf."""
        level_m = np.where(stream, np.float32(-np.inf), ground_m.ravel())
        _raise_to_downstream(self.downstream, self.outlets_first, stream, level_m)
        level_m[~(level_m > ground_m.ravel())] = -np.inf
        return level_m.reshape(ground_m.shape)


def route(dem: Dem, surface_m: np.ndarray) -> tuple[Routing, np.ndarray]:
    """Route water over `surface_m` to the rim. Also gives the depth to which hollows were filled."""
    surface_m = np.ascontiguousarray(surface_m, dtype=np.float32)
    downstream, order, basin = np.empty((3, surface_m.size), dtype=np.int32)
    _steepest(surface_m, float(dem.cell_m[0]), float(dem.cell_m[1]), downstream)
    _cross_flats(surface_m, dem.rim, downstream, order)
    _order_basins(downstream, order, basin)
    basin = basin.reshape(dem.shape)
    level_m = open_hollows(surface_m, dem.rim, basin, downstream)
    depth_m = np.maximum(level_m[basin] - surface_m, 0)
    count = _order_basins(downstream, order, basin.ravel())
    return Routing(downstream, order[:count]), depth_m


@kernel
def _steepest(surface: np.ndarray, width_m: float, height_m: float, downstream: np.ndarray) -> int:
    rows, columns = surface.shape
    per_width, per_height, per_diagonal = 1 / width_m, 1 / height_m, 1 / np.sqrt(width_m**2 + height_m**2)
    for row in range(rows):
        for column in range(columns):
            here, steepest, onward = surface[row, column], 0.0, _LEVEL
            for side in range(8):  # the four straight sides first
                i, j = row + (0, 0, -1, 1, -1, -1, 1, 1)[side], column + (-1, 1, 0, 0, -1, 1, -1, 1)[side]
                if 0 <= i < rows and 0 <= j < columns:
                    fall = here - surface[np.uint64(i), np.uint64(j)]
                    fall *= per_width if side < 2 else per_height if side < 4 else per_diagonal
                    steepest, onward = (fall, i * columns + j) if fall > steepest else (steepest, onward)
            downstream[row * columns + column] = onward if here == here else _UNKNOWN
    return 0


@helper
def _drain_flats(surface: np.ndarray, downstream: np.ndarray, queue: np.ndarray, size: int) -> None:
    """Send level cells to those in the queue by the fewest steps."""
    rows, columns = surface.shape
    done = 0
    while done < size:
        cell, done = queue[done], done + 1
        row, column = cell // columns, cell % columns
        for side in range(8):
            i, j = row + (0, 0, -1, 1, -1, -1, 1, 1)[side], column + (-1, 1, 0, 0, -1, 1, -1, 1)[side]
            inside = 0 <= i < rows and 0 <= j < columns
            if inside and downstream[i * columns + j] == _LEVEL and surface[i, j] == surface[row, column]:
                downstream[i * columns + j], queue[size] = cell, i * columns + j
                size += 1


@kernel
def _cross_flats(surface: np.ndarray, rim: np.ndarray, downstream: np.ndarray, queue: np.ndarray) -> int:
    """A flat drains to lower ground if it can, since a river may be entering by it; else to the rim; else to a pit."""
    rows, columns = surface.shape
    size = 0
    for cell in range(downstream.size):
        if downstream[cell] == _LEVEL:
            row, column = cell // columns, cell % columns
            for side in range(8):
                i, j = row + (0, 0, -1, 1, -1, -1, 1, 1)[side], column + (-1, 1, 0, 0, -1, 1, -1, 1)[side]
                if 0 <= i < rows and 0 <= j < columns and surface[i, j] == surface[row, column]:
                    onward = downstream[i * columns + j]
                    if onward >= 0 and surface[onward // columns, onward % columns] < surface[i, j]:
                        downstream[cell], queue[size] = i * columns + j, cell
                        size += 1
                        break
    _drain_flats(surface, downstream, queue, size)
    size = 0
    for cell in range(downstream.size):
        if downstream[cell] == _LEVEL and rim[cell // columns, cell % columns]:
            downstream[cell], queue[size] = cell, cell
            size += 1
    _drain_flats(surface, downstream, queue, size)
    for cell in range(downstream.size):
        if downstream[cell] == _LEVEL:
            downstream[cell], queue[0] = cell, cell
            _drain_flats(surface, downstream, queue, 1)
    return 0


@kernel
def _order_basins(downstream: np.ndarray, outlets_first: np.ndarray, basin: np.ndarray) -> int:
    """Number each cell by where its water ends, from 1; 0 if it is unknown. Returns the count of known cells."""
    for cell in range(basin.size):
        basin[cell] = 0
    count = basins = 0
    for start in range(downstream.size):
        if downstream[start] == _UNKNOWN or basin[start]:
            continue
        cell, end = start, outlets_first.size  # the path down is kept at the unused end of the list
        while not basin[cell]:
            end -= 1
            outlets_first[end] = cell
            if downstream[cell] == cell:
                basins += 1
                basin[cell] = basins
            cell = downstream[cell]
        for place in range(end, outlets_first.size):
            basin[outlets_first[place]] = basin[cell]
            outlets_first[count] = outlets_first[place]
            count += 1
    return count


@kernel
def _accumulate(downstream: np.ndarray, outlets_first: np.ndarray, totals: np.ndarray) -> int:
    for place in range(outlets_first.size - 1, -1, -1):
        cell = outlets_first[place]
        if downstream[cell] != cell:
            totals[downstream[cell]] += totals[cell]
    return 0


@kernel
def _label_upstream(downstream: np.ndarray, outlets_first: np.ndarray, labels: np.ndarray) -> int:
    for cell in outlets_first:
        if labels[cell] < 0:
            labels[cell] = labels[downstream[cell]]
    return 0


@kernel
def _raise_to_downstream(
    downstream: np.ndarray, outlets_first: np.ndarray, stream: np.ndarray, level: np.ndarray
) -> int:
    for cell in outlets_first:
        if not stream[cell]:
            level[cell] = max(level[cell], level[downstream[cell]])
    return 0
