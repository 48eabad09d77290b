"""The axis of a river's valley: the path of a flood, which cuts across the bends of the channel where it can."""

import numpy as np
from scipy import ndimage

from handsrc.base.compiled import kernel
from handsrc.science.network.attributes import bankfull_width_m, rare_flood_stage_m
from handsrc.science.rivers.bed import Line
from handsrc.science.rivers.river import River
from handsrc.science.terrain.hydraulic_grid import HydraulicGrid, low_at

_LONGEST_BEND_M = 1500.0  # or this many channel widths, if that is more: about a meander's length
_LONGEST_BEND_WIDTHS = 15.0
_BANK_WIDTHS, _BANK_M = 2.0, 50.0  # from the line to ground that is surely past the bank
_OVER_BANK = 0.25  # of a rare flood's stage: how far above the banks a flood stands that runs down the valley
_BLOCKED = 0.1  # of a bend; less is a farm or a road's embankment, which a flood passes


def valley_axis(grid: HydraulicGrid, river: River, blur_m: float) -> Line | None:
    """The line, smoothed over longer and longer bends for as long as it crosses only ground that floods.

    Each point keeps the station that it had on the line. None if that is nowhere further off than `blur_m`, within
    which the line's own stations are blurred anyway.
    """
    line = river.line
    if line.length_m < 4 * blur_m:
        return None
    stations_m = np.linspace(0, line.length_m, round(2 * line.length_m / blur_m) + 1)
    area_m2, spacing_m = np.maximum(river.area_m2[river.reach_at(stations_m)], 1e6), stations_m[1]
    on_line = line.at(stations_m)
    level_m = _flood_levels_m(grid, river, stations_m, area_m2)
    longest_m = max(_LONGEST_BEND_M, _LONGEST_BEND_WIDTHS * float(bankfull_width_m(area_m2[0])))
    axis, free, scale_m = on_line, np.ones(stations_m.size), blur_m
    while scale_m <= min(longest_m, line.length_m / 2) and free.max() > 0.01:
        points = scale_m / spacing_m
        smoothed, highest_m = _smoothed(axis, points), np.empty(stations_m.size)
        highest_between(grid, axis, smoothed, highest_m)
        blocked = ndimage.uniform_filter1d((~(highest_m < level_m)).astype(float), 2 * round(points) + 1)
        passes = ndimage.minimum_filter1d((blocked <= _BLOCKED).astype(float), 2 * round(points / 2) + 1)
        free = np.minimum(free, ndimage.uniform_filter1d(passes, 2 * round(points) + 1))
        axis, scale_m = axis + free[:, None] * (smoothed - axis), 2 * scale_m
    return Line(axis, stations_m) if np.hypot(*(axis - on_line).T).max() > blur_m else None


def _flood_levels_m(grid: HydraulicGrid, river: River, stations_m: np.ndarray, area_m2: np.ndarray) -> np.ndarray:
    """The elevation of a flood that is well over the lower bank, but no higher than a rare one."""
    datum_m, rare_m = np.interp(stations_m, river.nodes_m, river.datum.elevation_m), rare_flood_stage_m(area_m2)
    away_m = _BANK_WIDTHS * bankfull_width_m(area_m2) + _BANK_M
    across = river.line.upstream_at(stations_m, _BANK_M)[:, ::-1] * (-1, 1) * away_m[:, None]
    sides_m = np.empty((2, stations_m.size))
    for side, ground_m in zip((-1, 1), sides_m, strict=True):
        points = river.line.at(stations_m) + side * across
        highest_between(grid, points, points, ground_m)
    bank_m = np.nan_to_num(np.fmin(*sides_m) - datum_m, nan=np.inf).clip(0, rare_m)
    bank_m = ndimage.uniform_filter1d(bank_m, 2 * round(_LONGEST_BEND_M / 3 / stations_m[1]) + 1)
    return datum_m + np.minimum(bank_m + _OVER_BANK * rare_m, rare_m)


def _smoothed(points: np.ndarray, scale: float) -> np.ndarray:
    """About a Gaussian of `scale` points, by three running means. The ends stay where they are."""
    half = round(scale)
    smoothed = np.pad(points, ((3 * half, 3 * half), (0, 0)), mode="reflect", reflect_type="odd")
    for _ in range(3):
        smoothed = ndimage.uniform_filter1d(smoothed, 2 * half + 1, axis=0)
    return np.ascontiguousarray(smoothed[3 * half : -3 * half])


@kernel
def highest_between(grid: HydraulicGrid, starts: np.ndarray, ends: np.ndarray, highest_m: np.ndarray) -> int:
    """Fill `highest_m` with the highest ground on the straight way between each pair of points; NaN if unknown."""
    for i in range(starts.shape[0]):
        right, down = (ends[i, 0] - starts[i, 0]) / grid.width_m, (ends[i, 1] - starts[i, 1]) / grid.height_m
        steps, highest_m[i] = int(max(abs(right), abs(down))) + 1, -np.inf
        for step in range(1, steps + 1):
            row = int(np.floor(starts[i, 1] / grid.height_m + down * step / steps))
            ground = low_at(grid, row, int(np.floor(starts[i, 0] / grid.width_m + right * step / steps)))
            if np.isnan(ground):
                highest_m[i] = np.nan
                break
            highest_m[i] = max(highest_m[i], ground)
    return 0
