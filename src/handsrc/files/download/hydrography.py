"""Watershed boundaries, basins and NHDPlusV2, from the USGS's hydrologic fabric (OGC API Features) and its NLDI."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, urlparse

import shapely

from handsrc.base.errors import InputError, Progress, Warn, no_progress
from handsrc.files.download.http import NotFound, Overloaded, Unavailable, get_json

if TYPE_CHECKING:
    import geopandas

CRS = "EPSG:4269"  # that of the DEM; WGS 84, which GeoJSON implies, is within 2 m of it
_PAGE_SIZES = (1000, 200, 40)  # features; the first is the service's limit
_FEW = 2
_MOST_FEATURES = 500_000
_WBD = "wbd{digits:02d}_20250107"


def _features(reply: Any, url: str) -> list[dict]:
    features = reply.get("features") if isinstance(reply, dict) else None
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise Unavailable(f"{url}: the reply holds no features. Check the address, or try later.")
    return features


def _pages(url: str, query: dict[str, object]) -> Iterator[tuple[list[dict], int | None]]:
    """Each with the number of features in all, if the service says. Only a `next` link's query is followed."""
    asked = []
    while query not in asked:
        asked.append(query)
        reply = get_json(url, query)
        features, matched = _features(reply, url), reply.get("numberMatched")
        yield features, matched if isinstance(matched, int) else None
        links = [link for link in reply.get("links") or () if isinstance(link, dict) and link.get("rel") == "next"]
        if not (links and features):
            return
        query = query | dict(parse_qsl(urlparse(str(links[0].get("href"))).query)) | {"f": "json"}


def _frame(features: list[dict], url: str) -> "geopandas.GeoDataFrame":
    import geopandas

    try:
        frame = (
            geopandas.GeoDataFrame.from_features(features, CRS)
            if features
            else geopandas.GeoDataFrame(geometry=[], crs=CRS)
        )
    except (KeyError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError):
        raise Unavailable(f"{url}: the reply's features are damaged. Try later.") from None
    return frame.rename(columns=str.lower).drop(columns=["fid", "ogc_fid", "geom"], errors="ignore")


def _all_pages(url: str, query: dict[str, object], name: str, progress: Progress) -> tuple[list[dict], int]:
    """The features, and the number that the service says there are. Pages on which it fails are asked for smaller."""
    for size in _PAGE_SIZES:
        found, matched = list[dict](), None
        try:
            for features, matched in _pages(url, {"f": "json", "limit": size, **query}):
                found += features
                if max(matched or 0, len(found)) > _MOST_FEATURES:
                    raise InputError(f"{url}: over {_MOST_FEATURES:,} features lie there. Choose a smaller place.")
                progress(f"Downloading {name}", len(found), max(matched or 0, len(found)))
            break
        except NotFound:
            raise Unavailable(
                f"{url}: the service has no such collection. Check the address, or upgrade handsrc."
            ) from None
        except Overloaded:
            if size == _PAGE_SIZES[-1]:
                raise
    return found, matched or 0


def _collection(
    base_url: str, name: str, key: str, progress: Progress, warn: Warn | None = None, **query: object
) -> "geopandas.GeoDataFrame":
    """All the features that match, each once by its property `key`. A missing page is an error."""
    url = f"{base_url}/fabric/pygeoapi/collections/{name}/items"
    found, matched = _all_pages(url, query, name, progress)
    if _distinct(found) < matched:  # pages may have shifted between requests, or the service may count a feature twice
        again, _ = _all_pages(url, query | {"limit": _PAGE_SIZES[0] // 2 + 1}, name, progress)
        came, found = max(len(found), len(again)), found + again
        if (short := matched - max(came, _distinct(found))) > 0:
            if short > max(_FEW, matched // 100) or short >= came or warn is None:
                raise Unavailable(f"{url}: only {matched - short:,} of its {matched:,} features came. Run again.")
            warn(
                f"{url}: it counts {matched:,} features, but twice gave {short} fewer. Check that no river is missing."
            )
    frame = _frame(found, url)
    if found and key not in frame:
        raise Unavailable(f"{url}: its features have no {key}. Check the address, or upgrade handsrc.")
    return frame.drop_duplicates(key) if found else frame.assign(**{key: []})


def _distinct(features: list[dict]) -> int:
    return len(
        {(str(feature.get("id", place)), str(feature.get("properties"))) for place, feature in enumerate(features)}
    )


def _bbox(bounds: Sequence[float]) -> str:
    return ",".join(f"{edge:.6f}" for edge in bounds)


def _polygon(frame: "geopandas.GeoDataFrame") -> shapely.Geometry:
    return shapely.union_all(shapely.make_valid(frame.geometry.to_numpy()))


def unit_boundary(code: str, base_url: str) -> shapely.Geometry:
    """Download the outline of the hydrologic unit with this HUC `code`, in degrees."""
    key = f"huc{len(code)}"
    units = _collection(base_url, _WBD.format(digits=len(code)), key, no_progress, None, **{key: code})
    if (boundary := _polygon(units[units[key] == code])).is_empty:
        hint = f" For the basin of gauge {code}, write USGS-{code}." if len(code) >= 8 else ""
        raise NotFound(
            f"{code}: the Watershed Boundary Dataset has no such HUC{len(code)}. Keep its leading zero.{hint}"
        )
    return boundary


def subbasins(code: str, base_url: str, progress: Progress) -> list[str]:
    """The HUC8s of a larger unit."""
    bbox = _bbox(unit_boundary(code, base_url).bounds)
    units = _collection(base_url, _WBD.format(digits=8), "huc8", progress, bbox=bbox, skipGeometry="true")
    return sorted(
        unit for unit in map(str, units.huc8) if unit.startswith(code) and len(unit) == 8 and unit.isdecimal()
    )


def gauge_basin(site: str, base_url: str) -> shapely.Geometry:
    """Download the outline of the basin above a USGS `site`, in degrees."""
    url = f"{base_url}/nldi/linked-data/nwissite/USGS-{site}/basin"
    try:
        basin = _polygon(_frame(_features(get_json(url, {"simplified": "false", "f": "json"}), url), url))
    except NotFound:
        basin = shapely.Polygon()
    if basin.is_empty:
        raise NotFound(f"USGS-{site}: the USGS knows no basin for this site. Check its number, or give a HUC code.")
    return basin


def flowlines(bounds: Sequence[float], base_url: str, warn: Warn, progress: Progress) -> "geopandas.GeoDataFrame":
    """Download the NHDPlus flowlines within `bounds`: west, south, east and north, in degrees."""
    return _collection(base_url, "nhdflowline_network", "comid", progress, warn, bbox=_bbox(bounds))


def waterbodies(bounds: Sequence[float], base_url: str, warn: Warn, progress: Progress) -> "geopandas.GeoDataFrame":
    """Download the NHDPlus waterbodies within `bounds`: west, south, east and north, in degrees."""
    return _collection(base_url, "nhdwaterbody", "comid", progress, warn, bbox=_bbox(bounds))
