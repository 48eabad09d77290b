"""Open a region's inputs: each reader gets its path, and the few settings that it needs."""

import re
from pathlib import Path

import numpy as np

from handsrc.base.errors import Warn
from handsrc.base.flags import ReachFlags
from handsrc.files.hydrofabric.reach_columns import ReachOptions
from handsrc.files.hydrofabric.reaches import ReachFiles, read_reaches
from handsrc.files.rasters.dem import open_dem
from handsrc.files.rasters.encodings import ScaledRaster
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments, RasterOptions
from handsrc.files.rasters.raster import open_raster
from handsrc.files.tabular.quantities import ColumnChoices
from handsrc.files.tabular.table import Table
from handsrc.science.network.reaches import Reaches
from handsrc.settings.region import Region

_NOAA_BRANCH_FILE = re.compile(r"(?:hydro[Tt]able|src_full_crosswalked|rem_zeroed_masked)_([0-9]{1,18})")


def column_choices(region: Region) -> ColumnChoices:
    """The column names and units that the region file states."""
    return ColumnChoices(
        names={setting: name for setting, name in region.columns if name},
        units={setting: unit for setting, unit in region.units if unit},
    )


def read_region_reaches(
    region: Region, warn: Warn, geometry_table: Table | None = None, for_dem: bool = False
) -> tuple[Reaches, ReachFlags]:
    """The region's reaches, and the flags that reading them raised. `for_dem`, they are lines to find on a DEM."""
    inputs = region.inputs
    path = inputs.reaches or inputs.geometry
    assert path is not None
    branches = (_NOAA_BRANCH_FILE.fullmatch(file.stem) for file in region.files().values())
    files = ReachFiles(
        path,
        is_geometry_table=inputs.reaches is None,
        layer=inputs.reaches_layer,
        attribute_tables=inputs.reach_attributes,
        assumed_crs=inputs.crs,
        noaa_branch=next((int(branch[1]) for branch in branches if branch), None),
    )

    def map_unit_m() -> float:
        return open_raster(inputs.hand, inputs.crs).grid.unit_m if inputs.hand else 1.0

    options = ReachOptions(column_choices(region), map_unit_m=map_unit_m)
    return read_reaches(files, options, warn, geometry_table, for_dem)


def open_hand_and_catchments(
    region: Region, reach_ids: np.ndarray, raster_code: np.ndarray, warn: Warn
) -> HandAndCatchments:
    """The region's HAND and catchments, for the reaches with these ids and codes."""
    inputs = region.inputs
    assert inputs.hand is not None and inputs.catchments is not None
    options = RasterOptions(
        assumed_crs=inputs.crs,
        hand_unit=region.units.hand,
        resample=inputs.resample,
        catchments_layer=inputs.catchments_layer,
        columns=column_choices(region),
    )
    return HandAndCatchments(inputs.hand, inputs.catchments, reach_ids, raster_code, options, warn)


def open_region_dem(region: Region) -> ScaledRaster:
    """The region's DEM as one raster in metres, clipped and coarsened as `[terrain]` says."""
    inputs, terrain = region.inputs, region.terrain
    return open_dem(inputs.dem_tiles, inputs.crs, region.units.dem, terrain.clip, terrain.cell_m)


def with_derived(region: Region, paths: dict[str, Path]) -> Region:
    """The region as if the rasters derived from its DEM, by the names of their settings, had been given."""
    changes = {
        "inputs": region.inputs.model_copy(update=paths),
        "columns": region.columns.model_copy(update={"raster_code": "raster_code"}),
        "units": region.units.model_copy(update={"hand": "m", "slope": "ratio"}),
    }
    return region.model_copy(update=changes)
