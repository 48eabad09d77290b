"""From a place, or a region without gauges, to a region file with them."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from handsrc.base.errors import InputError, Progress, Warn, no_progress
from handsrc.files.atomic import PathLike, locked, outputs
from handsrc.files.download.cfim import fetch_cfim
from handsrc.files.download.elevation import PRODUCTS
from handsrc.files.download.hydrography import subbasins
from handsrc.files.download.usgs import GaugeSearch
from handsrc.files.fingerprint import fingerprint
from handsrc.files.region_file.archive_folders import archive_region
from handsrc.files.region_file.areas import Area
from handsrc.files.region_file.load import FORMAT_VERSION, area_of, data_folder, load_region, region_name
from handsrc.files.region_file.write_toml import toml_text
from handsrc.workflows.fetch.addresses import Addresses
from handsrc.workflows.fetch.gauges import RATINGS, SITES, box_around, update_gauges
from handsrc.workflows.fetch.watershed import DEM, HYDROGRAPHY, fetch_watershed

_SOURCE, _SUBBASINS = ".source", "subbasins.txt"
_NATIONAL = {"roughness": {"prior": "national"}}


@dataclass(frozen=True)
class Fetched:
    """What `fetch_region` made."""

    region_file: Path
    ratings: int
    warnings: list[str]


@dataclass(frozen=True)
class _Wanted:
    urls: Addresses
    gauges: bool = True
    refresh: bool = False
    cfim_dem: bool = False
    cell_m: int = 10
    margin_m: float = 2000.0


def fetch_region(
    region: PathLike,
    out: PathLike | None = None,
    *,
    gauges: bool = True,
    refresh: bool = False,
    dem: bool = False,
    cell_m: int = _Wanted.cell_m,
    margin_m: float = _Wanted.margin_m,
    cfim_url: str | None = None,
    usgs_url: str | None = None,
    progress: Progress | None = None,
) -> Fetched:
    """Download what a region needs, and write its region file. What is already there is not downloaded again.

    Args:
        region: A HUC8, HUC10 or HUC12 code, "USGS-<site>" for a gauge's basin, "west,south,east,north" in degrees,
            or a file of polygons, for the USGS's DEM, rivers and gauges. A HUC2 or HUC4 code, for each of its HUC8s;
            `Fetched.region_file` then lists them. A HUC6 code, for its CFIM archive and gauges. Or a region of your
            own, for its gauges.
        out: The folder to fill; by default `data/<name>`. A region.toml in it is never replaced.
        gauges: Also get the USGS ratings and site records inside the region.
        refresh: Get the gauges anew. The USGS revises ratings often.
        dem: Also keep CFIM's DEM, for `build_tables(from_dem=True)`.
        cell_m: Of the USGS's DEM: 10 or 30.
        margin_m: How far around the place to take the USGS's DEM and rivers.
        cfim_url: The folder of CFIM's archives; by default $HANDSRC_CFIM_URL, or ORNL's.
        usgs_url: The Water Data API; by default $HANDSRC_USGS_URL, or the USGS's.
    """
    if cell_m not in PRODUCTS or not 0 <= margin_m <= 50_000:
        raise InputError("The DEM's cells are 10 or 30 m, and the margin from 0 to 50,000 m.")
    wanted = _Wanted(Addresses.chosen(cfim=cfim_url, usgs=usgs_url), gauges, refresh, dem, int(cell_m), margin_m)
    area, report = area_of(region), progress or no_progress
    folder = Path(out).expanduser().resolve() if out else data_folder(area.name if area else region_name(region))
    if not (area and area.has_subbasins):
        return _fetch(area or region, folder, wanted, report)
    homes = {code: folder / code if out else data_folder(code) for code in list_subbasins(area, wanted.urls, report)}
    parts = {code: _fetch(Area("huc", code, code), home, wanted, report) for code, home in homes.items()}
    with outputs([]) as place:
        place(folder / "regions.txt").write_text("".join(f"{home}\n" for home in homes.values()), encoding="utf-8")
    warnings = [f"{code}: {warning}" for code, part in parts.items() for warning in part.warnings]
    return Fetched(folder / "regions.txt", sum(part.ratings for part in parts.values()), warnings)


def list_subbasins(area: Area, urls: Addresses, progress: Progress) -> list[str]:
    """The list is kept, so that a batch resumes without the network."""
    path = data_folder(area.name) / _SUBBASINS
    if not path.exists():
        if not (codes := subbasins(area.text, urls.hydrography, progress)):
            raise InputError(f"{area.text}: the Watershed Boundary Dataset lists no HUC8 in it. Check the code.")
        with outputs([]) as place:
            place(path).write_text("".join(f"{code}\n" for code in codes), encoding="utf-8")
    return path.read_text(encoding="utf-8").split()


def ready_region(
    area: Area, folder: Path, from_dem: bool, urls: Addresses | None, progress: Progress
) -> tuple[Path, list[str]]:
    """A place's region file, after any download that it still needs; and the warnings of that."""
    if area.has_subbasins:
        raise InputError(f"{area.text}: a HUC{len(area.text)} is many regions. Run handsrc batch {area.text}.")
    path = folder / "region.toml"
    if path.exists() and not (from_dem and area.is_cfim):
        with contextlib.suppress(FileNotFoundError):
            _check_source(folder, _source(area), (folder / _SOURCE).read_text(encoding="utf-8").partition("\n")[0])
        return path, []
    wanted = _Wanted(urls or Addresses.chosen(), gauges=not path.exists(), cfim_dem=from_dem)
    return path, _fetch(area, folder, wanted, progress).warnings


def _fetch(region: Area | PathLike, folder: Path, wanted: _Wanted, progress: Progress) -> Fetched:
    warnings: list[str] = []
    settings, region_file = (None, None) if isinstance(region, Area) else load_region(region)
    with locked(folder, "another download is under way here"):
        if isinstance(region, Area) and not region.is_cfim:
            _claim(folder, _source(region), f"cells of {wanted.cell_m} m and a margin of {wanted.margin_m:g} m")
            around = fetch_watershed(
                region, folder, wanted.cell_m, wanted.margin_m, wanted.urls, warnings.append, progress
            )
            search: GaugeSearch | None = GaugeSearch(
                around, with_measurements=True, site=region.text if region.kind == "gauge" else ""
            )
            content: dict[str, Any] = {"inputs": {"dem": DEM, "reaches": HYDROGRAPHY}, **_NATIONAL}
        else:
            code = region.text if isinstance(region, Area) else ""
            _claim(folder, code or str(region_file or Path(str(region)).resolve()), "")
            if settings is None:
                fetch_cfim(code, wanted.urls.cfim, folder / "cfim", wanted.cfim_dem, progress)
                if archive_region(folder / "cfim") is None:
                    raise InputError(f"{folder / 'cfim'}: it holds no CFIM unit. Remove the folder, and run again.")
                settings, _ = load_region(folder / "cfim")
            content = _relative(settings.model_dump(exclude_unset=True), folder)
            if code and settings.inputs.reaches:  # the flowlines, which have the drainage areas that it needs
                content |= _NATIONAL
            search = GaugeSearch(box_around(settings), code) if wanted.gauges else None
        if wanted.gauges and search:
            update_gauges(search, wanted.urls.usgs, folder, wanted.refresh, warnings.append, progress)
        if has_gauges := wanted.gauges and any((folder / RATINGS).glob("[0-9]*")):
            content["gauges"] = {"sites": SITES, "observations": RATINGS}
        elif wanted.gauges:
            warnings.append("The USGS has no rating inside this region, so its curves will be uncalibrated.")
        text = toml_text({"format_version": FORMAT_VERSION} | content)
        _write(folder / "region.toml", text, has_gauges, warnings.append)
    return Fetched(folder / "region.toml", len(list((folder / RATINGS).glob("*.rdb"))) * wanted.gauges, warnings)


def _source(area: Area) -> str:
    """A polygon goes by its content, so that one that is edited is not taken for the old."""
    if area.kind == "polygon":
        return f"{Path(area.text).name} ({fingerprint(Path(area.text))['sample_sha256'][:12]})"
    return area.name


def _check_source(folder: Path, source: str, earlier: str) -> None:
    if earlier != source and source != str(folder / "region.toml"):
        raise InputError(f"{folder}: it holds the downloads of {earlier}. Move it, or fetch to another with --out.")


def _claim(folder: Path, source: str, options: str) -> None:
    """A folder holds one region's downloads, so they are never taken for another's."""
    marker, used = folder / _SOURCE, any((folder / name).exists() for name in ("cfim", SITES, RATINGS, HYDROGRAPHY))
    if not (marker.exists() and used):
        marker.write_text(f"{source}\n{options}".strip(), encoding="utf-8")
        return
    earlier, _, earlier_options = marker.read_text(encoding="utf-8").partition("\n")
    _check_source(folder, source, earlier)
    if options and options != earlier_options:
        raise InputError(
            f"{folder}: it was fetched with {earlier_options}. Give the same, or another folder with --out."
        )


def _relative(value: Any, folder: Path) -> Any:
    """Paths inside `folder` relative to it, so that it can be moved."""
    if isinstance(value, dict):
        return {key: _relative(item, folder) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_relative(item, folder) for item in value]
    if isinstance(value, Path):
        return (value.relative_to(folder) if value.is_relative_to(folder) else value).as_posix()
    return value


def _write(path: Path, text: str, has_gauges: bool, warn: Warn) -> None:
    if not path.exists():
        with outputs([]) as place:
            place(path).write_text(text, encoding="utf-8")
    elif has_gauges and RATINGS.encode() not in path.read_bytes():
        warn(f'{path} was kept. To use the gauges, add [gauges], sites = "{SITES}" and observations = "{RATINGS}".')
