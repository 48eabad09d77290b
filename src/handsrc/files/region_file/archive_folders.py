"""A CFIM HUC6 folder or a NOAA FIM HUC or branch folder, as the region file that one would write for it."""

import re
from pathlib import Path
from typing import Any

from handsrc.base.errors import InputError
from handsrc.base.ids import preview
from handsrc.files.hydrofabric.geometry_table import has_geometry

_LEFT_OVER = re.compile(r"(\.nohand0|_float32|_int32)$")  # CFIM's table without its HAND 0; NOAA's rasters before int16


def archive_region(folder: Path) -> dict[str, Any] | None:
    """The region file's contents for a folder of CFIM's or NOAA's; None for a folder of any other kind."""
    if (folder / "branches").is_dir():
        table = _first(folder, "hydro[Tt]able.csv", "hydro[Tt]able.parquet")
        return {"inputs": {"branches": "branches", **_named(rating_table=table)}}
    inputs = _noaa(folder) or _cfim(folder)
    return {"inputs": _with_reaches(inputs)} if inputs else None


def branch_inputs(folder: Path, huc_table: Path | None) -> dict[str, Any] | None:
    """The inputs in the folder of one of NOAA's branches, if it has them.

    `huc_table` holds this branch's rows of the HUC's table.
    """
    inputs = _noaa(folder, huc_table)
    return _with_reaches(inputs) if inputs else None


def _with_reaches(inputs: dict[str, Any]) -> dict[str, Any]:
    if "reaches" not in inputs and "reach_attributes" in inputs:
        inputs["reaches"] = inputs.pop("reach_attributes")
    if "rating_table" in inputs:  # it also says which reaches are lakes
        inputs["reach_attributes"] = [inputs["rating_table"], *filter(None, [inputs.get("reach_attributes")])]
    return inputs


def cfim_dem(flowlines: Path) -> Path | None:
    """The DEM that a CFIM folder keeps beside these lines, if it does."""
    dem = flowlines.with_name(flowlines.name.removesuffix("-flows.shp") + ".tif")
    return dem if flowlines.name.endswith("-flows.shp") and dem.is_file() else None


def _first(folder: Path, *patterns: str) -> Path | None:
    for pattern in patterns:
        found = sorted(folder.glob(pattern))
        found = [path for path in found if not _LEFT_OVER.search(path.stem)] or found
        if len(found) > 1:
            raise InputError(f"{folder}: it holds {preview(path.name for path in found)}. Keep one unit in a folder.")
        if found:
            return found[0]
    return None


def _named(**paths: Path | None) -> dict[str, str]:
    return {setting: str(path.absolute()) for setting, path in paths.items() if path}


def _noaa(folder: Path, huc_table: Path | None = None) -> dict[str, Any] | None:
    """The table comes first: NOAA alters HAND after summing it, so the raster cannot give the table back."""
    own_table = _first(folder, "hydro[Tt]able_*.csv")
    hydro_table = huc_table or own_table
    hand = _first(folder, "rem_zeroed_masked_*.tif")
    if not (hydro_table or hand):
        return None
    tables = (hydro_table, own_table, _first(folder, "src_full_crosswalked_*.csv"), _first(folder, "src_base_*.csv"))
    geometry = next((table for table in tables if table and has_geometry(table)), None)
    return _named(
        geometry=geometry,
        rating_table=None if geometry == hydro_table else hydro_table,
        hand=hand,
        slope=None if geometry else _first(folder, "slopes_d8_dem_meters_masked_*.tif"),
        catchments=_first(folder, "gw_catchments_reaches_filtered_addedAttributes_[0-9]*.tif"),
        reaches=_first(folder, "demDerived_reaches_split_filtered_addedAttributes_crosswalked_*.gpkg"),
        reach_attributes=_first(folder, "catch_list_*.txt"),
    )


def _cfim(folder: Path) -> dict[str, Any] | None:
    """CFIM has two grids: it sums the buffered one (dd, catchmask, slp) and maps the clipped one."""
    geometry = _first(folder, "hydrogeo-fulltable-*.csv", "hydroprop-fulltable-*.csv")
    clipped = _first(folder, "*[0-9]hand.tif"), _first(folder, "*[0-9]catchhuc.tif", "*[0-9]catchmask.tif")
    buffered = _first(folder, "*[0-9]dd.tif"), _first(folder, "*[0-9]catchmask.tif")
    hand, catchments = next(filter(all, (clipped, buffered) if geometry else (buffered, clipped)), (None, None))
    if not (geometry or hand):
        return None
    return _named(
        geometry=geometry,
        hand=hand,
        slope=None if geometry else _first(folder, "*[0-9]slp.tif"),
        catchments=catchments,
        reaches=_first(folder, "*[0-9]-flows.shp"),
        reach_attributes=_first(folder, "*[0-9]_comid.txt"),
    )
