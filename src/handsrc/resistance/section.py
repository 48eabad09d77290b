"""A surveyed cross-section, taken as one channel. Depth is measured from its lowest point."""

from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from handsrc.base.errors import InputError, require_positive
from handsrc.resistance.law import Law
from handsrc.science.curves.inverse import invert

if TYPE_CHECKING:
    import pandas


class CrossSection:
    """Points from one bank to the other. Water above either end is held by a vertical wall."""

    def __init__(self, station_m: ArrayLike, elevation_m: ArrayLike) -> None:
        station, elevation = (np.asarray(values, dtype=float) for values in (station_m, elevation_m))
        if station.shape != elevation.shape or station.size < 2 or not np.isfinite([station, elevation]).all():
            raise InputError("a cross-section needs two or more points, each with a station and an elevation.")
        steps = np.diff(station) * np.sign(station[-1] - station[0])
        if (steps < 0).any() or not steps.any():
            raise InputError(f"the stations turn back at point {int(steps.argmin()) + 2}. List them from bank to bank.")
        self.station_m, self.elevation_m = station, elevation
        self.bed_m = float(elevation.min())
        """The lowest elevation."""
        self.bankfull_depth_m = float(min(elevation[0], elevation[-1])) - self.bed_m
        """The depth at which water reaches an end of the survey."""

    @classmethod
    def rectangle(cls, width_m: float) -> Self:
        """A flat bed of this width between vertical walls."""
        require_positive(width_m=width_m)
        return cls([0, width_m], [0, 0])

    def geometry(self, depth_m: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Flow area (m2), hydraulic radius (m) and top width (m)."""
        water = self.bed_m + np.asarray(depth_m, dtype=float)[..., None] - self.elevation_m
        deep, shallow = np.maximum(water[..., 1:], water[..., :-1]), np.minimum(water[..., 1:], water[..., :-1])
        across, rise = np.abs(np.diff(self.station_m)), np.abs(np.diff(self.elevation_m))
        wet = np.where(rise > 0, np.clip(deep / np.where(rise > 0, rise, 1), 0, 1), deep > 0)  # share of each segment
        area = (wet * across * (np.maximum(deep, 0) + np.maximum(shallow, 0)) / 2).sum(axis=-1)
        perimeter = wet @ np.hypot(across, rise) + np.maximum(water[..., [0, -1]], 0).sum(axis=-1)
        return area, area / np.where(perimeter > 0, perimeter, 1), wet @ across

    def discharge(self, law: Law, slope: float, depth_m: ArrayLike) -> np.ndarray:
        """The uniform flow, in m3/s, at each depth in metres, by this `law` and `slope`."""
        require_positive(slope=slope)
        area, radius, _ = self.geometry(depth_m)
        return area * law.velocity(radius, slope)

    def depth(self, law: Law, slope: float, discharge_cms: ArrayLike) -> np.ndarray:
        """Where a wide bench makes flow fall with depth, this is the lowest depth that carries the flow."""
        corners = np.unique(self.elevation_m - self.bed_m)  # flow can peak only at one of these
        peaks = np.maximum.accumulate(self.discharge(law, slope, corners))

        def most_so_far(depth: np.ndarray) -> np.ndarray:
            return np.maximum(self.discharge(law, slope, depth), peaks[np.searchsorted(corners, depth, "right") - 1])

        return invert(most_so_far, discharge_cms)

    def table(self, law: Law, slope: float, depth_m: ArrayLike) -> "pandas.DataFrame":
        """Geometry, velocity, flow and the equivalent n at each depth."""
        import pandas

        depth = np.atleast_1d(np.asarray(depth_m, dtype=float))
        area, radius, width = self.geometry(depth)
        columns = {"depth_m": depth, "stage_m": depth + self.bed_m, "top_width_m": width, "flow_area_m2": area}
        columns |= {"hydraulic_radius_m": radius, "manning_n": law.manning_n(radius)}
        columns |= {"velocity_ms": law.velocity(radius, slope), "discharge_cms": self.discharge(law, slope, depth)}
        return pandas.DataFrame(columns)
