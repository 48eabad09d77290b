"""A place's DEM and rivers, from the USGS."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyproj
import shapely

from handsrc.base import ids
from handsrc.base.errors import HandsrcError, InputError, Progress, Warn
from handsrc.files.atomic import outputs
from handsrc.files.download import hydrography
from handsrc.files.download.elevation import fetch_dem
from handsrc.files.download.hydrography import CRS
from handsrc.files.download.world_cover import fetch_land_cover
from handsrc.files.region_file.areas import Area
from handsrc.files.tabular.table import read_table
from handsrc.files.tabular.vector import choose_layer
from handsrc.files.tabular.write_layer import write_layers
from handsrc.science.shapes import Shapes
from handsrc.workflows.fetch.addresses import Addresses

if TYPE_CHECKING:
    import geopandas

DEM, HYDROGRAPHY, LAND_COVER = "dem", "hydrography.gpkg", "land-cover.tif"
_MOST_KM2 = 50_000  # over twice the largest HUC8 of the contiguous US
_COASTLINE = 56600
_SIMPLIFIED_M = 50.0


def fetch_watershed(
    area: Area, folder: Path, cell_m: int, margin_m: float, urls: Addresses, warn: Warn, progress: Progress
) -> shapely.Geometry:
    """Download a place's DEM and rivers into `folder`, and return its outline with its margin, in degrees.

    What an earlier try finished is kept.
    """
    path, staging = folder / HYDROGRAPHY, folder / f".{DEM}"
    boundary = _polygons(path, "boundary") if path.exists() else _boundary(area, urls)
    around = _grown(boundary, margin_m, area)
    if not path.exists():
        lines = _of_the_place(hydrography.flowlines(around.bounds, urls.hydrography, warn, progress), boundary, around)
        if lines.empty:
            raise InputError(
                f"{area.name}: NHDPlusV2 has no river there. It covers the contiguous US; take a larger place."
            )
        lakes = hydrography.waterbodies(around.bounds, urls.hydrography, warn, progress)
        _write(path, {"NHDFlowline_Network": lines, "NHDWaterbody": lakes[lakes.intersects(around)]}, boundary)
    if not (folder / DEM).exists():
        fetch_dem(around, cell_m, urls.dem, staging, warn, progress)
        staging.rename(folder / DEM)
    if not (folder / LAND_COVER).exists():
        try:
            fetch_land_cover(around.bounds, urls.land_cover, folder / LAND_COVER, progress)
        except HandsrcError as error:
            warn(
                f"No land cover came, so overbanks have one n. To try again, run handsrc fetch, and add land_cover = "
                f'"{LAND_COVER}" to the region\'s [inputs]. {error}'
            )
    return around


def _polygons(path: Path, layer: str | None) -> shapely.Geometry:
    shapes = read_table(path, (), layer or choose_layer(path, None, ("boundary",), "Polygon", None)).shapes
    if shapes is None or shapes.dimension() != 2:
        raise InputError(f"{path}: it holds no polygon. Give the outline of the place, or a region file.")
    return shapely.union_all(shapely.make_valid(shapes.checked(None, None).to_crs(CRS).items))


def _boundary(area: Area, urls: Addresses) -> shapely.Geometry:
    if area.kind == "huc":
        return hydrography.unit_boundary(area.text, urls.hydrography)
    if area.kind == "gauge":
        return hydrography.gauge_basin(area.text, urls.hydrography)
    return shapely.box(*area.edges) if area.kind == "box" else _polygons(Path(area.text), None)


def _grown(boundary: shapely.Geometry, margin_m: float, area: Area) -> shapely.Geometry:
    centre = boundary.centroid
    flat = pyproj.CRS(proj="laea", lon_0=centre.x, lat_0=centre.y, datum="NAD83")
    shapes = Shapes(np.array([shapely.segmentize(boundary, 0.05)]), pyproj.CRS(CRS), area.name).to_crs(flat)
    if (size_km2 := shapely.area(shapes.items[0]) / 1e6) > _MOST_KM2 or np.isnan(size_km2):
        raise InputError(
            f"{area.name}: it covers {size_km2:,.0f} km2, and the limit for one region is {_MOST_KM2:,}. "
            "Give its HUC codes to handsrc batch."
        )
    grown = shapely.buffer(shapely.simplify(shapes.items, _SIMPLIFIED_M), margin_m + _SIMPLIFIED_M)
    return Shapes(grown, flat, area.name).to_crs(CRS).items[0]


def _of_the_place(
    lines: "geopandas.GeoDataFrame", boundary: shapely.Geometry, around: shapely.Geometry
) -> "geopandas.GeoDataFrame":
    """The rivers in it, and their continuations through the margin. Other basins' headwaters there are left out."""
    from scipy import sparse

    lines = lines[lines.intersects(around)]
    lines = lines[lines.fcode != _COASTLINE] if "fcode" in lines else lines
    if lines.empty or not {"hydroseq", "dnhydroseq"} <= set(lines):
        return lines
    own, next_ = (lines[name].fillna(-1).to_numpy(dtype=np.int64) for name in ("hydroseq", "dnhydroseq"))
    below = ids.locate(own, next_)
    linked = np.flatnonzero((below >= 0) & (next_ > 0))
    links = sparse.coo_array((np.ones(linked.size), (linked, below[linked])), shape=(len(lines),) * 2)
    _, network = sparse.csgraph.connected_components(links, directed=False)
    return lines[np.isin(network, network[lines.intersects(boundary)])]


def _write(path: Path, layers: dict[str, "geopandas.GeoDataFrame"], boundary: shapely.Geometry) -> None:
    import geopandas

    layers = layers | {"boundary": geopandas.GeoDataFrame(geometry=[boundary], crs=CRS)}
    with outputs([]) as place:
        write_layers(place(path), {name: frame for name, frame in layers.items() if len(frame)}, "GPKG")
