"""Stream a region's rasters through the kernel."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from handsrc.base.errors import InputError, Progress, Warn
from handsrc.base.limits import check_rows
from handsrc.base.priors import BY_NLCD_CLASS
from handsrc.files.fingerprint import version_stamp
from handsrc.files.hydrofabric.roughness_tables import read_classes
from handsrc.files.rasters.encodings import slope_raster
from handsrc.files.rasters.land_cover import LandCover
from handsrc.files.rasters.windows import Box, for_each_window, split, window_shape
from handsrc.files.store.cache import cache_key
from handsrc.science.geometry import land_cover
from handsrc.science.geometry.slope import slope_from_hand
from handsrc.science.geometry.summation import Summation
from handsrc.science.geometry.sums import SURFACE, Geometry
from handsrc.science.network.reaches import Reaches
from handsrc.settings.region import Region
from handsrc.workflows.inputs import open_hand_and_catchments

_MARGIN_CELLS = 1024  # catchments are followed this far beyond HAND, to notice those that it cuts off


class RasterPass:
    """HAND, catchments and slope, and the pass that sums them."""

    def __init__(self, region: Region, reaches: Reaches, warn: Warn) -> None:
        self.stages_m = np.array(region.stages.metres(), dtype=float)
        check_rows(region.inputs.reaches or region.inputs.dem_name, len(reaches), self.stages_m.size)
        self.region = region
        self.layers = open_hand_and_catchments(region, reaches.ids, reaches.raster_code, warn)
        inputs = region.inputs
        if self.layers.grid.distorted:
            warn(f"{inputs.hand}: its projection distorts area by over 2%, so cell sizes were corrected by row.")
        self.slope = slope_raster(self.layers.place(inputs.slope, warn), region.units.slope) if inputs.slope else None
        if self.slope is None:
            warn("No slope raster was given, so ground slope was derived from HAND.")
        self.cover = None
        if inputs.land_cover:
            classes = read_classes(region.roughness.classes) if region.roughness.classes else dict(BY_NLCD_CLASS)
            self.cover = LandCover(inputs.land_cover, inputs.crs, self.layers.grid, classes)

    def key(self, derived: dict[str, int] | None = None) -> str:
        """Changes whenever the geometry could. Derived rasters move with their run, and go by their checksums."""
        region = self.region
        files = [*(file for raster in self.layers.rasters for file in raster.files), self.layers.catchments_path]
        settings = [self.layers.hand.factor, region.units.slope, region.inputs.crs, region.inputs.catchments_layer]
        settings += [region.columns.catchment_id, region.columns.reach_id, region.columns.raster_code]
        roles = [str(path) for path in (region.inputs.hand, region.inputs.slope, region.inputs.catchments)]
        if derived:
            files, roles = [], [*map(str, derived.values())]
        if self.cover:
            files += self.cover.raster.files
            roles += [str(self.cover.raster.path), str(sorted(self.cover.classes.items()))]
        stamps = [version_stamp(file) for file in dict.fromkeys(files)]
        return cache_key([stamps, settings, roles], self.stages_m, self.layers.reach_ids, self.layers.raster_code)

    def sum(self, threads: int, progress: Progress, window: tuple[int, int] | None = None) -> Geometry:
        catchments = self.layers.catchments
        extent = catchments.extent.overlap(self.layers.grid.box.grown(_MARGIN_CELLS))
        aligned = self.slope is not None and all(raster.aligned for raster in self.layers.rasters)
        shape = window or window_shape([raster.block for raster in self.layers.rasters], extent, aligned)
        width_m, height_m, area_m2 = self.layers.grid.cell_sizes(np.arange(extent.top, extent.bottom))
        if not np.isfinite(area_m2).all():
            raise InputError(
                f"{self.layers.grid.describe()}: it lies outside the area of its CRS. Assign the right CRS."
            )
        weights = area_m2 / area_m2.max()
        summation = Summation(catchments.codes, catchments.outside, self.stages_m, threads)
        covered = Summation(catchments.codes, catchments.outside, self.stages_m, threads) if self.cover else None

        @contextmanager
        def worker() -> Iterator[Callable[[Box], None]]:
            with ExitStack() as stack:
                read_codes = stack.enter_context(catchments.reader())
                read_hand = stack.enter_context(self.layers.hand.reader())
                read_slope = stack.enter_context(self.slope.reader()) if self.slope else None
                if self.cover:
                    classes = land_cover.as_slope(np.array(list(self.cover.classes.values())))
                    read_cover = stack.enter_context(self.cover.reader(classes))

                def add(box: Box) -> None:
                    spans = summation.spans(read_codes(box))
                    if spans.size == 0:
                        return
                    rows = slice(*box.within(extent)[0])
                    if read_slope:
                        hand = read_hand(box)
                        slope = read_slope(box) if summation.floods(hand) else hand
                    else:
                        rimmed = read_hand(box.grown(1))
                        hand = np.ascontiguousarray(rimmed[1:-1, 1:-1])
                        slope = slope_from_hand(rimmed, width_m[rows], height_m[rows])
                    summation.add(spans, hand, slope, weights[rows], (box.top, box.left))
                    if covered and covered.floods(hand):
                        covered.add(spans, hand, read_cover(box), weights[rows], (box.top, box.left))

                yield add

        for_each_window(split(extent, shape), worker, threads, lambda *done: progress("Summing cells", *done))
        geometry = summation.finish(area_m2.max())
        drawn_m2 = catchments.drawn_cells * area_m2.mean()
        cut_off = drawn_m2 > 1.1 * geometry.catchment_area_m2 + 4 * area_m2.max()  # more than rasterising explains
        return replace(
            geometry,
            catchment_area_m2=np.where(cut_off, drawn_m2, geometry.catchment_area_m2),
            centre=np.column_stack(self.layers.grid.to_map(*geometry.centre.T)),
            unmatched=catchments.unmatched(geometry.unmatched),
            cover_n=land_cover.mean_n(covered.finish(area_m2.max()).sums, geometry.sums[:, -1, SURFACE])
            if covered
            else None,
            unknown_classes=self.cover.unknown_classes() if self.cover else [],
        )
