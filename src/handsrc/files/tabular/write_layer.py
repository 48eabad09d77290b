"""GIS layers."""

import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from handsrc.base.errors import InputError
from handsrc.files.tabular.vector import cut_by_pyogrio, list_layers

if TYPE_CHECKING:
    import geopandas

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}


def driver_for(path: Path) -> str:
    """GDAL's name for the GIS format that a file's name shows. An unknown one is an InputError."""
    if path.suffix.lower() not in DRIVERS:
        raise InputError(f"{path.name}: cannot tell its format. End the name in one of {', '.join(DRIVERS)}.")
    return DRIVERS[path.suffix.lower()]


def check_replaceable(path: Path, layer: str) -> None:
    """A GeoPackage is replaced whole, so one with other layers in it is not ours to replace."""
    if path.suffix.lower() == ".gpkg" and path.is_file() and (others := set(list_layers(path)) - {layer}):
        raise InputError(f"{path}: it holds other layers ({', '.join(sorted(others))}). Write to a new file.")


def write_layer(path: Path, frame: "geopandas.GeoDataFrame", layer: str, driver: str) -> None:
    """Write a GIS file with one `layer`."""
    write_layers(path, {layer: frame}, driver)


def write_layers(path: Path, layers: Mapping[str, "geopandas.GeoDataFrame"], driver: str) -> None:
    """Write a GIS file with these `layers`, by name."""
    if not cut_by_pyogrio(path):
        _write(path, layers, driver)
        return
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder, f"layer{path.suffix}"), layers, driver)
        for file in Path(folder).iterdir():
            shutil.move(file, path.with_suffix(file.suffix))


def _write(path: Path, layers: Mapping[str, "geopandas.GeoDataFrame"], driver: str) -> None:
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):  # of a table without CRS, or a name without .gpkg
            for layer, frame in layers.items():
                frame.to_file(path, layer=None if driver == "ESRI Shapefile" else layer, driver=driver)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from None
