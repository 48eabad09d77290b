"""Find the stream cells of a DEM: from lines, or from drainage area."""

from dataclasses import dataclass

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize
from scipy import ndimage

from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.inflows import add_inflows, route_inward, valley_mouths
from handsrc.science.terrain.routing import Routing, route

_TILT, _TILTED_M = 0.005, 150.0  # steeper than any wide river, and gentler than most ground
_TRENCH_M = 100.0
_SHORTEST_GAP_CELLS = 5  # a shorter gap between lines is part of the line above it


@dataclass(frozen=True)
class Streams:
    lines: np.ndarray  # the user's, then those traced on the DEM
    cells: np.ndarray
    line: np.ndarray  # of each of the cells
    area_m2: np.ndarray  # that drains through each of them, within the DEM
    below: np.ndarray  # for each of them, the place in `cells` of the next on the water's way, or -1
    drain: np.ndarray  # for every cell of the DEM, the place in `cells` of the first on its way, or -1
    spill_m: np.ndarray  # for every cell in a closed hollow, the level of its lip; else -inf


def _streams(dem: Dem, lines: list, label: np.ndarray, routing: Routing, area_m2: np.ndarray) -> Streams:
    spill_m = routing.spill_levels_m(dem.elevation_m, label >= 0)
    cells = np.flatnonzero(label >= 0)
    onward, drain = routing.downstream[cells], routing.first_met(cells)
    below = np.where(onward == cells, -1, drain[onward])
    return Streams(np.array(lines, dtype=object), cells, label[cells], area_m2[cells], below, drain, spill_m)


def _outlets(line: np.ndarray, area_m2: np.ndarray) -> np.ndarray:
    """For each line that has cells, in order, the place of the one through which most water passes."""
    order = np.lexsort((-area_m2, line))
    return order[np.unique(line[order], return_index=True)[1]]


def along_lines(dem: Dem, lines: np.ndarray) -> Streams:
    """The lines are cut into the DEM as trenches. Where one ends short of the next, the DEM bridges the gap."""
    drawn = [(lines[i], i) for i in np.argsort(-np.nan_to_num(shapely.length(lines)), kind="stable") if lines[i]]
    label: np.ndarray = np.full(dem.shape, -1, dtype=np.int32)
    if drawn:
        rasterize(drawn, out=label, transform=Affine.scale(*dem.cell_m))
    label[~dem.known] = -1
    # The rim is not cut, so a trench spills where the ground is lowest, and not back out where a river enters.
    routing, _ = route(dem, dem.elevation_m - _cut_m(dem, label >= 0) * ~dem.rim)
    label = label.ravel()
    area_m2, found = routing.areas_m2(dem), list(lines)
    if (cells := np.flatnonzero(label >= 0)).size:
        ends = np.zeros(dem.shape)
        ends.ravel()[last := cells[_outlets(label[cells], area_m2[cells])]] = 1
        gaps = np.flatnonzero((routing.accumulate(ends) > 0) & (label < 0) & (routing.first_met(cells) >= 0))
        gaps = _only_below(last, gaps, routing)
        for above, chain in _chains(gaps, last, routing, area_m2):
            if chain.size < _SHORTEST_GAP_CELLS:
                label[chain] = label[above]
            else:
                label[chain] = len(found)
                found.append(_traced(dem, routing, chain))
    return _streams(dem, found, label, routing, area_m2)


def _cut_m(dem: Dem, on_line: np.ndarray) -> np.ndarray:
    """The trench, and a slight tilt toward it. Water on a wide, level river would otherwise run beside its line."""
    cell_m, cut_m = max(dem.cell_m), np.zeros(dem.shape, dtype=np.float32)
    cut_m[:] = _TILTED_M / cell_m - ndimage.distance_transform_cdt(~on_line, "taxicab")
    np.maximum(cut_m, 0, out=cut_m)
    cut_m *= _TILT * cell_m
    cut_m[on_line] = _TRENCH_M
    return cut_m


def _only_below(starts: np.ndarray, cells: np.ndarray, routing: Routing) -> np.ndarray:
    """Those of `cells` that water from the `starts` reaches before it meets any other."""
    allowed, found = set(cells.tolist()), []
    for cell in routing.downstream[starts].tolist():
        while cell in allowed:
            allowed.remove(cell)
            found.append(cell)
            cell = int(routing.downstream[cell])
    return np.array(found, dtype=np.int64)


def _chains(
    cells: np.ndarray, others: np.ndarray, routing: Routing, area_m2: np.ndarray
) -> list[tuple[int, np.ndarray]]:
    """Cut `cells` at confluences, and where one of the `others` flows in. Each chain runs downstream.

    With each comes the largest cell that feeds it, or -1. A chain is listed after those above it.
    """
    every = np.r_[cells, others]
    every = every[np.argsort(area_m2[every], kind="stable")]
    feeders: dict[int, list[int]] = {}
    chains: list[tuple[int, list[int]]] = []
    chain_of: dict[int, list[int]] = {}
    for cell, onward, own in zip(
        *(a.tolist() for a in (every, routing.downstream[every], np.isin(every, cells))), strict=True
    ):
        above = feeders.pop(cell, [-1])
        if own and len(above) == 1 and above[0] in chain_of:
            chain_of[cell] = chain_of.pop(above[0])
            chain_of[cell].append(cell)
        elif own:
            chain_of[cell] = [cell]
            chains.append((above[-1], chain_of[cell]))
        feeders.setdefault(onward, []).append(cell)
    return [(above, np.array(chain)) for above, chain in chains]


def _traced(dem: Dem, routing: Routing, chain: np.ndarray) -> shapely.LineString:
    return shapely.LineString(dem.centres(np.r_[chain, routing.downstream[chain[-1]]]))


def by_area(dem: Dem, threshold_m2: float) -> Streams:
    """Cells that drain this much, and rivers that enter over the rim."""
    mouths = valley_mouths(dem)
    routing, level_m = route_inward(dem, mouths, threshold_m2)
    area_m2 = routing.areas_m2(dem)
    stream, none = (area_m2 >= threshold_m2) & dem.known.ravel(), np.empty(0, dtype=np.int64)
    heads = [chain for above, chain in _chains(np.flatnonzero(stream), none, routing, area_m2) if above < 0]
    add_inflows(dem, mouths, routing, level_m, heads, stream)
    label, found = np.full(stream.size, -1, dtype=np.int32), list[shapely.LineString]()
    for _, chain in _chains(np.flatnonzero(stream), none, routing, area_m2):
        if chain.size > 1 or routing.downstream[chain[0]] != chain[0]:
            label[chain] = len(found)
            found.append(_traced(dem, routing, chain))
    return _streams(dem, found, label, routing, area_m2)
