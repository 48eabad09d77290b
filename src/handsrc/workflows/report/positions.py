"""Where to draw each reach: along its line, at its catchment's centre, or failing both in a grid of tiles."""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from handsrc.files.store.run import Run

_MOST_VERTICES = 800_000
_DETAIL = 1 / 20_000  # of the map's width


@dataclass(frozen=True)
class Positions:
    """Strokes of one or more points, on a plane with equal scales and north up."""

    kind: str  # "lines", "centres" or "tiles"
    points: np.ndarray  # (points, 2)
    stroke_sizes: np.ndarray
    stroke_reach: np.ndarray

    def strokes(self) -> list[np.ndarray]:
        return np.split(self.points, np.cumsum(self.stroke_sizes)[:-1])


def reach_positions(run: Run) -> Positions:
    reaches = run.reaches
    if reaches.geometry.notna().any():
        parts, reach = shapely.get_parts(reaches.geometry.to_numpy(), return_index=True)
        west, south, east, north = shapely.total_bounds(parts)
        tolerance = max(east - west, north - south) * _DETAIL
        while True:
            parts = shapely.simplify(parts, tolerance, preserve_topology=False)
            sizes = shapely.get_num_coordinates(parts)
            if sizes.sum() <= max(_MOST_VERTICES, 2 * parts.size):
                break
            tolerance *= 2
        points = _flat(shapely.get_coordinates(parts), reaches.crs)
        return Positions("lines", points, sizes[sizes > 0], reach[sizes > 0])
    centres = reaches[["centre_x", "centre_y"]].to_numpy()
    placed = np.flatnonzero(~np.isnan(centres[:, 0]))
    if placed.size:
        points = _flat(centres[placed], pyproj.CRS(run.info["centre_crs"]))
        return Positions("centres", points, np.ones(placed.size, int), placed)
    each = np.arange(len(reaches))
    row, column = np.divmod(each, int(np.ceil((1.5 * each.size) ** 0.5)))
    return Positions("tiles", np.column_stack([column, -row]).astype(float), np.ones(each.size, int), each)


def _flat(points: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    return points * (np.cos(np.radians(points[:, 1].mean())), 1) if crs.is_geographic else points
