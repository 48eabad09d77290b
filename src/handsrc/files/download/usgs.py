"""Current ratings, field measurements and their sites' records, from the USGS Water Data API."""

import logging
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely

from handsrc.base import ids
from handsrc.base.errors import HandsrcError, Progress, Warn
from handsrc.base.extras import need
from handsrc.files.atomic import outputs
from handsrc.files.download import http
from handsrc.files.gauges.usgs_api import FIELDS, OPTIONAL_FIELDS
from handsrc.files.tabular.write_csv import write_frame

_TEXT = ("monitoring_location_number", "monitoring_location_name", "hydrologic_unit_code", "vertical_datum")
_NUMBERS = ("drainage_area", "altitude", "altitude_accuracy")
_ITEM = re.compile(r"USGS-([0-9]{8,15})\.exsa\.rdb")
_SEARCHES = 3
_AT_A_TIME = 25  # so that an interrupted download keeps most of what it got


@contextmanager
def _service(base_url: str) -> Iterator[Any]:
    """The client pages, and tries again with back-off."""
    client, api = (need(name, "fetch", "Downloading") for name in ("dataretrieval", "dataretrieval.waterdata"))
    logging.getLogger("dataretrieval").setLevel(logging.ERROR)
    try:
        settings = client.Configuration(progress=False), api.WaterdataConfiguration(base_url=base_url.rstrip("/"))
        with client.configure(*settings), warnings.catch_warnings(action="ignore"):
            yield api
    except (client.exceptions.DataRetrievalError, ValueError, LookupError) as error:
        cause = str(error.__cause__ or error).splitlines() or [type(error).__name__]
        raise HandsrcError(
            f"{base_url}: the USGS gauges were not all downloaded: {cause[0].partition(' (URL')[0]} What came is "
            "kept. Run again; set API_USGS_PAT to a key if you were rate-limited; or do without, by handsrc fetch "
            "--no-gauges."
        ) from None


def _whole(search: Callable[..., Any], **query: object) -> Any:
    """The client tries a search's first page again, but gives up at a fault on a later one."""
    for attempt in range(_SEARCHES - 1):
        try:
            return search(**query)
        except Exception as error:
            cause: BaseException | None = error
            while cause and not getattr(cause, "retryable", False):
                cause = cause.__cause__
            if cause is None:
                raise
            time.sleep(http.FIRST_WAIT_S * 4**attempt)
    return search(**query)


@dataclass(frozen=True)
class GaugeSearch:
    area: shapely.Geometry  # in degrees
    huc: str = ""  # that their unit starts with
    with_measurements: bool = False
    site: str = ""  # one to take even if it has no current rating


def fetch_gauges(
    search: GaugeSearch, base_url: str, sites: Path, ratings: Path, warn: Warn, progress: Progress
) -> list[str]:
    """Write the rated sites that the search finds.

    Ratings already in their folder are kept. The table of sites comes last, and marks the download as finished.
    Returns the file names of the ratings that are listed but did not come.
    """
    with _service(base_url) as api:
        items = _whole(
            api.get_ratings,
            bbox=[round(edge, 5) for edge in search.area.bounds],
            file_type="exsa",
            download_and_parse=False,
        )
        numbers = sorted({found[1] for item in items if (found := _ITEM.fullmatch(str(item.get("id"))))})
        table = _sites(api, sorted({*numbers, *filter(None, [search.site])}))
        if unknown := sorted({*numbers} - {*table.monitoring_location_number}):
            warn(f"The USGS has a rating but no position for {ids.preview(unknown)}; they were left out.")
        table = table[table.hydrologic_unit_code.str.startswith(search.huc) | (table.hydrologic_unit_code == "")]
        table = table[shapely.intersects_xy(search.area, table.longitude, table.latitude)]
        rated = [site for site in table.monitoring_location_number if site in numbers]
        wanted = [site for site in rated if not (ratings / f"{site}.exsa.rdb").exists()]
        for start in range(0, len(wanted), _AT_A_TIME):
            _save_ratings(api, wanted[start : start + _AT_A_TIME], ratings)
            progress("Downloading ratings", min(start + _AT_A_TIME, len(wanted)), len(wanted))
        for done, site in enumerate(table.monitoring_location_number if search.with_measurements else (), start=1):
            _save_measurements(api, site, ratings / f"{site}.measurements.csv")
            progress("Downloading measurements", done, len(table))
    if wanted and not any(ratings.glob("*.rdb")):  # the client only warns when a file is refused
        raise HandsrcError(
            f"{base_url}: the USGS lists {len(wanted):,} ratings here, but gave none of them. Any earlier ones are "
            "kept. Run again later; or do without, by handsrc fetch --no-gauges."
        )
    if lacking := [site for site in wanted if not (ratings / f"{site}.exsa.rdb").exists()]:
        warn(
            f"The ratings of {ids.preview(lacking)} are listed, but missing, empty or cut short. "
            "handsrc fetch asks for them again."
        )
    ratings.mkdir(exist_ok=True)
    with outputs([]) as place:
        write_frame(place(sites), table)
    return [f"{site}.exsa.rdb" for site in lacking]


def _sites(api: Any, numbers: list[str]) -> Any:
    import pandas

    found = pandas.DataFrame()
    if numbers:
        named = [f"USGS-{number}" for number in numbers]
        found, _ = _whole(api.get_monitoring_locations, monitoring_location_id=named, properties=[*_TEXT, *_NUMBERS])
    points = found.geometry if "geometry" in found else pandas.DataFrame(columns=["x", "y"], dtype=float)
    table = pandas.DataFrame(found).reindex(columns=[*_TEXT, *_NUMBERS])
    table[list(_TEXT)] = table[list(_TEXT)].astype(object).fillna("").astype(str)
    table[list(_NUMBERS)] = table[list(_NUMBERS)].apply(pandas.to_numeric, errors="coerce").astype(float)
    table = table.assign(longitude=points.x, latitude=points.y).dropna(subset="longitude")
    return table[table.monitoring_location_number.isin(numbers)].drop_duplicates(_TEXT[0]).sort_values(_TEXT[0])


def _save_ratings(api: Any, numbers: list[str], folder: Path) -> None:
    """Under names made here: the client would take them from the server."""
    found = _whole(api.get_ratings, monitoring_location_id=[f"USGS-{number}" for number in numbers], file_type="exsa")
    with outputs([]) as place:
        for number in numbers:
            rating = found.get(f"USGS-{number}.exsa.rdb")
            if rating is not None and "DEP" in rating and rating.DEP.tail(1).notna().any():  # else empty or cut short
                text = "\n".join([*rating.attrs["comment"], rating.to_csv(sep="\t", index=False, lineterminator="\n")])
                place(folder / f"{number}.exsa.rdb").write_text(text, encoding="utf-8")


def _save_measurements(api: Any, number: str, path: Path) -> None:
    """Gauge heights and flows, as the service spells them."""
    if path.exists():
        return
    query = {"monitoring_location_id": f"USGS-{number}", "parameter_code": ["00060", "00065"]}
    found, _ = _whole(api.get_field_measurements, **query, skip_geometry=True, convert_type=False)
    if len(found):
        table = (
            found[[*FIELDS, *(name for name in OPTIONAL_FIELDS if name in found)]].astype(object).fillna("").astype(str)
        )
        with outputs([]) as place:
            write_frame(place(path), table.assign(value=table.value.replace("", "nan").astype(float)))
