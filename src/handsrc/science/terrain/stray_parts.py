"""Drop the parts of a multi-line that are not its river."""

import numpy as np
import shapely

_JOINED_M = 40.0  # a gap this small is a slip of the pen, or a culvert
_ONWARD = 0.5  # the cosine of the angle, 60 degrees, within which a part lies ahead of the rest


def without_stray_parts(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lines, which are in metres or None, and the mask of those that lost a part."""
    lines, dropped = lines.copy(), np.zeros(lines.size, dtype=bool)
    several = np.flatnonzero(shapely.get_num_geometries(lines) > 1)
    tree = shapely.STRtree(lines) if several.size else None
    for line in several.tolist():
        assert tree is not None
        parts = sorted(shapely.get_parts(shapely.line_merge(lines[line])), key=lambda part: -part.length)
        kept, rest = parts[:1], parts[1:]
        while joining := [part for part in rest if any(_continues(part, own, tree, line) for own in kept)]:
            kept, rest = kept + joining, [part for part in rest if part not in joining]
        if rest:
            lines[line], dropped[line] = shapely.multilinestrings([part for part in parts if part in kept]), True
    return lines, dropped


def _continues(part: shapely.LineString, river: shapely.LineString, others: shapely.STRtree, line: int) -> bool:
    """Across a wider gap, a river goes on only from an end that no other line takes up: ahead, or to another line."""
    ends, own_ends = (shapely.get_coordinates(shape)[[0, -1]] for shape in (river, part))
    gaps_m = np.hypot(*(ends[:, None] - own_ends).transpose(2, 0, 1))
    end, near = np.unravel_index(gaps_m.argmin(), gaps_m.shape)
    if gaps_m.min() <= _JOINED_M or part.distance(river) == 0:
        return True

    def taken_up(point: np.ndarray) -> bool:
        return bool((others.query(shapely.Point(point), "dwithin", _JOINED_M) != line).any())

    back_m = min(gaps_m.min(), river.length)
    heading = ends[end] - shapely.get_coordinates(river.interpolate(river.length - back_m if end else back_m))[0]
    ahead = heading @ (own_ends[near] - ends[end]) > _ONWARD * np.hypot(*heading) * gaps_m.min()
    return not taken_up(ends[end]) and bool(ahead or taken_up(own_ends[1 - near]))
