"""A map by the profile method: a water surface from the reaches' flows, spread over the ground."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from handsrc.base.errors import Progress
from handsrc.files.store.rivers import StoredFloodplains
from handsrc.files.store.stored import StoredRun
from handsrc.workflows.flood.depth_pass import Painter, surface_painter
from handsrc.workflows.flood.flooding import flooded
from handsrc.workflows.flood.stages import ReachStages
from handsrc.workflows.flood.surface import Levels, RunRivers, lake_levels_m


class ProfileMap:
    def __init__(
        self, run: StoredRun, stages: ReachStages, outlet_level_m: Levels | None, lake_level_m: Levels | None
    ) -> None:
        self._rivers = rivers = RunRivers(run)
        lake_m, datum_m = lake_levels_m(run, lake_level_m), rivers.at_reaches(rivers.profiles.datum_m)
        self._surface = rivers.solve(stages.surface_cms, lake_m, rivers.outlet_levels_m(outlet_level_m))
        stages = stages.with_lakes(lake_m - datum_m)
        level_m = rivers.at_reaches(np.where(self._surface.level_m > -np.inf, self._surface.level_m, np.nan))
        level_m[np.isnan(stages.stage_m)] = np.nan
        self.stages = replace(stages, surface_columns={"water_level_m": level_m, "mapped_stage_m": level_m - datum_m})

    @contextmanager
    def painter(self, min_depth_m: float, scratch_folder: Path, threads: int, progress: Progress) -> Iterator[Painter]:
        rivers = self._rivers
        floodplains = StoredFloodplains(rivers.run.derived, rivers.path)
        with flooded(floodplains, rivers.profiles, self._surface, scratch_folder, threads, progress) as flood:
            yield surface_painter(flood, ~np.isnan(self.stages.stage_m), min_depth_m)
