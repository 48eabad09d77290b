"""Turn streams into reaches: the part of each line on the DEM, split if long, with its link."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from handsrc.science.terrain.dem import Dem
from handsrc.science.terrain.streams import Streams

_WHOLE = 0.995  # of a line's length; the rest is rounding
_CLEARLY_NEARER = 0.25  # one end of a line, against the other
_STUB_CELLS = 3  # a line no longer than this is all foot
_APART_CELLS = 6  # a longer gap in a line's cells is a stretch off the DEM, and not a confluence


@dataclass(frozen=True)
class Pieces:
    """In order of line, and within a line from its foot up."""

    line: np.ndarray
    shapes: np.ndarray  # running downstream
    share: np.ndarray  # of the line's length
    downstream: np.ndarray  # a piece, or -1
    enters: np.ndarray  # whether it comes in over the DEM's rim


def linked_feet(lines: np.ndarray, downstream: np.ndarray) -> np.ndarray:
    """The point at which each line ends, as far as the lines linked above or below it show; else None."""
    feet, (linked,) = np.full(lines.size, None, dtype=object), np.nonzero(downstream >= 0)
    for own, other, toward in ((downstream[linked], linked, False), (linked, downstream[linked], True)):
        ends = np.array([shapely.get_point(shapely.line_merge(lines[own]), end) for end in (0, -1)])
        apart = shapely.distance(ends, lines[other])
        nearer, clear = np.less(*apart[::-1]), apart.min(axis=0) < _CLEARLY_NEARER * apart.max(axis=0)
        feet[own[clear]] = np.where(nearer == toward, ends[1], ends[0])[clear]
    return feet


def cut_pieces(
    dem: Dem, streams: Streams, longest_m: float | None, known_feet: np.ndarray
) -> tuple[Pieces, np.ndarray]:
    """The pieces, and the piece of each stream cell. `known_feet` are the `linked_feet` of the first lines."""
    order = np.argsort(streams.line, kind="stable")
    lines, starts = np.unique(streams.line[order], return_index=True)
    piece_of, rows = np.zeros(streams.cells.size, dtype=np.int32), list[tuple]()
    feet: list[int] = []
    for line, own in zip(lines.tolist(), np.split(order, starts[1:]), strict=True):
        shape, points = shapely.line_merge(streams.lines[line]), dem.centres(streams.cells[own])
        if shape.is_empty:  # it has no length
            shape = shapely.LineString([points[0], points[0] + 1e-3])
        along = _distances_along(shape, points)
        foot, at_rim = streams.area_m2[own].argmax(), dem.rim.ravel()[streams.cells[own]].any()
        stretches = _stretches(dem, along) * at_rim
        # Where the rim cuts a line in two, most water may leave by the upper part, and only the ground can tell.
        rising = _trend(along, _bed_m(dem, streams.cells[own])) > 0 if stretches.any() else along[foot] < along.mean()
        if at_rim and line < known_feet.size and known_feet[line]:  # a stub on a level river may drain either way
            rising = shapely.line_locate_point(shape, known_feet[line]) < shape.length / 2
        if rising:  # drawn from the foot up, as TauDEM's are
            shape, along, stretches = _reversed(shape), shape.length - along, stretches.max() - stretches
        feet.append(own[np.lexsort((streams.area_m2[own], stretches))[-1]])
        parts, ends = _split(dem, shape, longest_m, along)
        part = np.minimum(np.searchsorted(ends, along), len(parts) - 1)
        piece_of[own] = len(rows) + len(parts) - 1 - part
        for number in reversed(range(len(parts))):
            here = part == number
            head = streams.cells[own[along.argmin()]]
            enters = (number == 0 and dem.rim.ravel()[head]) or (stretches[here] > 0).any()
            share = parts[number].length / shape.length
            rows.append((line, parts[number], 1.0 if share > _WHOLE else share, enters))
    line_of, shapes, share_of, entering = (np.array(column) for column in zip(*rows, strict=True))

    below = _cells_below(dem, streams, lines, np.array(feet))
    downstream = np.arange(line_of.size) - 1
    last_pieces = np.searchsorted(line_of, lines)
    downstream[last_pieces] = np.where(below >= 0, piece_of[below], -1)
    _link_touching(shapes, last_pieces, downstream, min(dem.cell_m) / 10)
    return Pieces(line_of, shapes, share_of, downstream, entering), piece_of


def _distances_along(shape: shapely.Geometry, points: np.ndarray) -> np.ndarray:
    """A traced line has a vertex in each of its cells, which saves searching its whole length for every one."""
    vertices, wanted = shapely.get_coordinates(shape) @ (1, 1j), points @ (1, 1j)
    order = np.argsort(vertices, kind="stable")
    nearest = order[np.minimum(np.searchsorted(vertices[order], wanted), order.size - 1)]
    if isinstance(shape, shapely.LineString) and (vertices[nearest] == wanted).all():
        return np.r_[0, np.cumsum(np.abs(np.diff(vertices)))][nearest]
    return shapely.line_locate_point(shape, shapely.points(points))


def _link_touching(shapes: np.ndarray, feet: np.ndarray, downstream: np.ndarray, within_m: float) -> None:
    """A line that ends on the very head of another flows into it, wherever the DEM would send its water.

    `feet` are the pieces at the foot of each line.
    """
    heads = np.r_[feet[1:], shapes.size] - 1
    points, ends = shapely.get_coordinates(shapes), np.cumsum(shapely.get_num_coordinates(shapes))
    tree = shapely.STRtree(shapely.points(points[np.r_[0, ends][heads]]))
    above, below = tree.query(shapely.points(points[ends[feet] - 1]), predicate="dwithin", distance=within_m)
    above, below = feet[above[above != below]], heads[below[above != below]]
    disagrees = ~np.isin(above, above[downstream[above] == below])
    downstream[above[disagrees]] = below[disagrees]


def _stretches(dem: Dem, along: np.ndarray) -> np.ndarray:
    """Number a line's cells by stretch: a new one starts wherever it comes back onto the DEM."""
    ordered = np.sort(along)
    return np.searchsorted(ordered[1:][np.diff(ordered) > _APART_CELLS * max(dem.cell_m)], along, side="right")


def _cells_below(dem: Dem, streams: Streams, lines: np.ndarray, feet: np.ndarray) -> np.ndarray:
    """For each of the lines, whose last cells are `feet`, the stream cell that it flows into, or -1.

    Lines share the cell at a confluence. One that seems to join the very foot of another joins what that one does.
    """
    below, sizes = streams.below[feet], np.bincount(streams.line)
    for _ in range(2):
        joined = np.searchsorted(lines, streams.line[below])
        apart = np.abs(dem.centres(streams.cells[below]) - dem.centres(streams.cells[feet[joined]])) / dem.cell_m
        at_foot = (below >= 0) & (apart.max(axis=1) < 1.5) & (sizes[lines[joined]] > _STUB_CELLS)
        below = np.where(at_foot & (below[joined] >= 0), below[joined], below)
    return below


def _reversed(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.reverse(shapely.get_parts(shape))[::-1]
    return parts[0] if parts.size == 1 else shapely.multilinestrings(parts)


def _trend(x: np.ndarray, y: np.ndarray) -> float:
    """The slope of the least-squares line; NaN from one point."""
    x = x - x.mean()
    return float(x @ (y - y.mean()) / (x @ x)) if x.any() else math.nan


def _bed_m(dem: Dem, cells: np.ndarray) -> np.ndarray:
    """The lowest ground beside each cell, since a line can miss the channel."""
    row, column = np.divmod(cells, dem.shape[1])
    rows = np.clip(row[:, None, None] + np.array([[-1], [0], [1]]), 0, dem.shape[0] - 1)
    columns = np.clip(column[:, None, None] + np.array([-1, 0, 1]), 0, dem.shape[1] - 1)
    return np.nanmin(dem.elevation_m[rows, columns], axis=(1, 2)).astype(float)


def _split(
    dem: Dem, shape: shapely.Geometry, longest_m: float | None, cells_at: np.ndarray
) -> tuple[list[shapely.Geometry], np.ndarray]:
    """Equal parts of the line on the DEM, each with a cell, and the distance along it at which each ends."""
    points, part = shapely.get_coordinates(
        shapely.get_parts(shapely.segmentize(shape, min(dem.cell_m) / 2)), return_index=True
    )
    steps = np.stack([points[:-1], points[1:]], axis=1)[np.diff(part) == 0]
    lengths = np.hypot(*(steps[:, 1] - steps[:, 0]).T)
    inside = dem.covers(steps.mean(axis=1))
    count = math.ceil(lengths[inside].sum() / longest_m) if longest_m else 1
    if not inside.any() or (count <= 1 and inside.all()):
        return [shape], np.array([shape.length])
    steps, lengths, reached = steps[inside], lengths[inside], np.cumsum(lengths)[inside]
    number = ((np.cumsum(lengths) - lengths / 2) / lengths.sum() * count).astype(int)
    ends = reached[np.r_[np.flatnonzero(np.diff(number)), -1]]
    ends = np.r_[ends[np.unique(np.minimum(np.searchsorted(ends, cells_at), ends.size - 1))][:-1], ends[-1]]
    number = np.searchsorted(ends, reached)
    merged = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(steps), indices=number), directed=True)
    return list(shapely.simplify(merged, 1e-6)), ends
