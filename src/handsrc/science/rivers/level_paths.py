"""Join reaches into level paths, and judge how large each is.

At a confluence the branch that drains most goes on. A branch that enters over the DEM's edge drains an unknown area,
and is judged by its channel instead: a larger river is gentler (Playfair's law) and wider.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from handsrc.science.network.attributes import area_for_width_m2
from handsrc.science.network.topology import Topology
from handsrc.science.rivers.bed import Line, at_edge, channel_widths_m, find_bed, off_channel_m
from handsrc.science.terrain.hydraulic_grid import HydraulicGrid

_COMPARED_OVER_M = 2000.0  # far enough for two beds to part by more than that error
_SAMPLES = 41
_DEM_ERROR_M = 0.5  # beside a river, with a line that may miss the channel
_SLOPE_AT_1_KM2 = 0.02  # Flint's law, with usual values for hill country: slope = 0.02 x km2 ^ -0.45
_CONCAVITY = 0.45
_INLAND_HEAD = 0.1  # a judgement: a line that starts inside the DEM is seldom as large a river as it looks


@dataclass(frozen=True)
class ReachLines:
    """The reaches that lie on the DEM."""

    shapes: np.ndarray  # running downstream
    downstream: np.ndarray  # a row, or -1
    local_area_m2: np.ndarray  # that drains to it directly, on the DEM
    stated_area_m2: np.ndarray  # NaN if none
    canal: np.ndarray  # it is never the main branch, and no larger than what drains to it


@dataclass(frozen=True)
class LevelPath:
    reaches: np.ndarray  # from the mouth up
    area_m2: np.ndarray  # what each drains, with a guess at what enters the DEM
    fed_from_outside: bool  # it enters the DEM, branches off a river, or is a canal


def level_paths(grid: HydraulicGrid, lines: ReachLines) -> list[LevelPath]:
    """Each is listed after the one that it joins."""
    order = Topology(lines.downstream, np.empty((0, 2), dtype=int)).headwaters_first
    leaves = _leaves_a_line(lines, grid)
    is_arm = leaves >= 0
    area_m2, continues = _drainage_areas_m2(lines, order, leaves), _continues(lines, off_channel_m(grid))
    upstream, enters = np.full(area_m2.size, -1), np.zeros(area_m2.size, dtype=bool)
    for reach in order:
        if upstream[reach] < 0 and not lines.canal[reach]:
            enters[reach] = at_edge(grid, shapely.get_coordinates(lines.shapes[reach])[0])
        if continues[reach]:
            below = lines.downstream[reach]
            pair = [upstream[below], reach]
            if pair[0] < 0 or lines.canal[pair[0]] != lines.canal[reach]:
                larger = pair[0] < 0 or not lines.canal[reach]
            elif is_arm[pair[0]] != is_arm[reach]:
                larger = is_arm[pair[0]]
            elif enters[pair].any() and np.isnan(lines.stated_area_m2[pair]).any():
                branches = [_line_above(lines, upstream, branch) for branch in pair]
                larger = _larger_channel(grid, branches, enters[pair]) == 1
            else:
                larger = area_m2[reach] > area_m2[pair[0]]
            upstream[below] = pair[int(larger)]
            enters[below] |= enters[reach]
            is_arm[below] = is_arm[upstream[below]]

    paths = []
    for mouth in reversed(order):
        below = lines.downstream[mouth]
        if below < 0 or upstream[below] != mouth:
            chain = _chain(upstream, mouth)
            if (enters[mouth] or below < 0) and np.isnan(lines.stated_area_m2[chain]).all() and not lines.canal[mouth]:
                apparent_m2 = _apparent_area_m2(grid, Line.of_reaches(lines.shapes[chain]))
                apparent_m2 = min(
                    apparent_m2 * (1 if enters[mouth] else _INLAND_HEAD), np.inf if below < 0 else area_m2[below] / 2
                )
                area_m2[chain] += max(apparent_m2 - area_m2[mouth], 0)
            paths.append(
                LevelPath(chain, area_m2[chain], bool(enters[mouth] or is_arm[chain].any() or lines.canal[chain].any()))
            )
    return paths


def _leaves_a_line(lines: ReachLines, grid: HydraulicGrid) -> np.ndarray:
    """For each reach that nothing flows into, the reach from which it branches off; else -1."""
    fed, source = np.isin(np.arange(lines.downstream.size), lines.downstream), np.full(lines.downstream.size, -1)
    heads, within_m = np.flatnonzero(~fed), max(grid.width_m, grid.height_m) * grid.per_routing_cell
    points = shapely.line_interpolate_point(lines.shapes[heads], 0)
    place, other = shapely.STRtree(lines.shapes).query(points, "dwithin", within_m)
    along_m = shapely.line_locate_point(lines.shapes[other], points[place])
    branches = (
        (other != heads[place])
        & (fed[other] | (along_m > 2 * within_m))
        & (shapely.length(lines.shapes[heads[place]]) > 2 * within_m)
    )
    source[heads[place[branches]]] = other[branches]
    return source


def _drainage_areas_m2(lines: ReachLines, headwaters_first: list[int], leaves: np.ndarray) -> np.ndarray:
    """An arm that `leaves` a river is not as large as that river, whatever area is stated for it."""
    area_m2, stated_m2 = lines.local_area_m2.astype(float), lines.stated_area_m2
    inherited_m2 = np.where((leaves >= 0) & (stated_m2 > stated_m2[leaves] / 2), stated_m2[leaves], 0)
    for reach in headwaters_first:
        if area_m2[reach] < inherited_m2[reach] / 2:
            stated = np.nan  # it is still the arm
        else:
            stated, inherited_m2[reach] = stated_m2[reach], 0
        area_m2[reach] = stated if stated > 0 else area_m2[reach]
        if (below := lines.downstream[reach]) >= 0:
            area_m2[below] += area_m2[reach]
            inherited_m2[below] = max(inherited_m2[below], inherited_m2[reach])
    return area_m2


def _continues(lines: ReachLines, tolerance_m: float) -> np.ndarray:
    """Whether each reach ends at the head of the next, rather than at its side."""
    linked = np.flatnonzero(lines.downstream >= 0)
    last = np.cumsum(shapely.get_num_coordinates(lines.shapes)) - 1
    feet = shapely.points(shapely.get_coordinates(lines.shapes)[last[linked]])
    continues = np.zeros(lines.downstream.size, dtype=bool)
    continues[linked] = shapely.line_locate_point(lines.shapes[lines.downstream[linked]], feet) <= tolerance_m
    return continues


def _chain(upstream: np.ndarray, mouth: int) -> np.ndarray:
    chain = [mouth]
    while upstream[chain[-1]] >= 0:
        chain.append(upstream[chain[-1]])
    return np.array(chain)


def _line_above(lines: ReachLines, upstream: np.ndarray, mouth: int) -> Line:
    shapes = lines.shapes[_chain(upstream, mouth)]
    return Line.of_reaches(shapes[: np.searchsorted(np.cumsum(shapely.length(shapes)), _COMPARED_OVER_M) + 1])


def _bed_and_width_m(grid: HydraulicGrid, line: Line, length_m: float) -> tuple[np.ndarray, float]:
    """The known bed at even steps up from the mouth, and the channel's median width."""
    bed = find_bed(grid, line, np.linspace(0, length_m, _SAMPLES))
    known = ~np.isnan(bed.elevation_m)
    return bed.elevation_m[known], float(np.median(channel_widths_m(grid, line, bed)[known])) if known.any() else 0.0


def _larger_channel(grid: HydraulicGrid, branches: list[Line], enters: np.ndarray) -> int:
    """Of two: the one whose bed is lower; else the one that enters, if the other is a mere stub; else the wider."""
    lengths_m = np.array([branch.length_m for branch in branches])
    beds_m, widths_m = zip(
        *(_bed_and_width_m(grid, line, min(*lengths_m, _COMPARED_OVER_M)) for line in branches), strict=True
    )
    levels_m = [np.median(bed_m) if bed_m.size else np.nan for bed_m in beds_m]
    if abs(levels_m[0] - levels_m[1]) > _DEM_ERROR_M:
        return int(np.argmin(levels_m))
    stub = ~enters & (lengths_m < _COMPARED_OVER_M)
    return int(np.argmin(stub) if stub.any() else np.argmax(widths_m))


def _apparent_area_m2(grid: HydraulicGrid, line: Line) -> float:
    """A large river is both wide and gentle, so the smaller of the two estimates holds."""
    bed_m, width_m = _bed_and_width_m(grid, line, line.length_m)
    if bed_m.size < 3 or line.length_m == 0:
        return 0.0
    third = bed_m.size // 3
    fall_m = max(np.median(bed_m[-third:]) - np.median(bed_m[:third]), _DEM_ERROR_M)
    by_slope_m2 = 1e6 * (_SLOPE_AT_1_KM2 * line.length_m * 2 / 3 / fall_m) ** (1 / _CONCAVITY)
    return min(by_slope_m2, float(area_for_width_m2(np.array(width_m))))
