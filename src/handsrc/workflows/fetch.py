"""From a HUC6 code, or a region without gauges, to a region file with them."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError, Progress, Warn, no_progress
from handsrc.files.atomic import PathLike, locked, outputs
from handsrc.files.download.cfim import fetch_cfim
from handsrc.files.download.usgs import fetch_gauges
from handsrc.files.hydrofabric.reaches import read_reach_table
from handsrc.files.rasters.raster import open_raster
from handsrc.files.region_file.archive_folders import archive_region
from handsrc.files.region_file.load import FORMAT_VERSION, data_folder, is_code, load_region, region_name
from handsrc.files.region_file.write_toml import toml_text
from handsrc.settings.region import Region
from handsrc.workflows.inputs import open_region_dem

CFIM_URL = "https://cfim.ornl.gov/data/HAND/20200601"
USGS_URL = "https://api.waterdata.usgs.gov"
_SITES, _RATINGS = "usgs-sites.csv", "usgs-ratings"


@dataclass(frozen=True)
class Fetched:
    """What `fetch_region` made."""

    region_file: Path
    ratings: int
    warnings: list[str]


def addresses(cfim_url: str | None, usgs_url: str | None) -> dict[str, str]:
    urls = {
        "cfim": cfim_url or os.environ.get("HANDSRC_CFIM_URL") or CFIM_URL,
        "usgs": usgs_url or os.environ.get("HANDSRC_USGS_URL") or USGS_URL,
    }
    for url in urls.values():
        if not url.startswith(("http://", "https://")):
            raise InputError(f"{url!r} is not a web address. Start it with https://.")
    return urls


def fetch_region(
    region: PathLike,
    out: PathLike | None = None,
    *,
    gauges: bool = True,
    refresh: bool = False,
    dem: bool = False,
    cfim_url: str | None = None,
    usgs_url: str | None = None,
    progress: Progress | None = None,
) -> Fetched:
    """Download what a region needs, and write its region file. What is already there is not downloaded again.

    Args:
        region: A HUC6 code, for its CFIM archive and gauges; or a region of your own, for its gauges.
        out: The folder to fill; by default `data/<name>`. A region.toml in it is never replaced.
        gauges: Also get the USGS ratings and site records inside the region.
        refresh: Get the gauges anew. The USGS revises ratings often.
        dem: Also keep CFIM's DEM, for `build_tables(from_dem=True)`.
        cfim_url: The folder of CFIM's archives; by default $HANDSRC_CFIM_URL, or ORNL's.
        usgs_url: The Water Data API; by default $HANDSRC_USGS_URL, or the USGS's.
    """
    code, report, warnings = str(region) if is_code(region) else "", progress or no_progress, list[str]()
    cfim_url, usgs_url = addresses(cfim_url, usgs_url).values()
    settings, region_file = (None, None) if code else load_region(region)
    folder = Path(out).expanduser().resolve() if out else data_folder(code or region_name(region))
    with locked(folder, "another download is under way here"):
        _claim(folder, code or str(region_file or Path(region).resolve()))
        if settings is None:
            fetch_cfim(code, cfim_url, folder / "cfim", dem, report)
            if archive_region(folder / "cfim") is None:
                raise InputError(f"{folder / 'cfim'}: it holds no CFIM unit. Remove the folder, and run again.")
            settings, _ = load_region(folder / "cfim")
        content = {"format_version": FORMAT_VERSION} | _relative(settings.model_dump(exclude_unset=True), folder)
        if code and settings.inputs.reaches:  # the flowlines, which have the drainage areas that it needs
            content["roughness"] = {"prior": "national"}
        if gauges:
            _gauges(settings, code, usgs_url, folder, refresh, warnings.append, report)
        if count := len(list((folder / _RATINGS).glob("*.rdb"))) * gauges:
            content["gauges"] = {"sites": _SITES, "observations": _RATINGS}
        elif gauges:
            warnings.append("The USGS has no rating inside this region, so its curves will be uncalibrated.")
        _write(folder / "region.toml", toml_text(content), count, warnings.append)
    return Fetched(folder / "region.toml", count, warnings)


def _claim(folder: Path, source: str) -> None:
    """A folder holds one region's downloads, so they are never taken for another's."""
    marker, used = folder / ".source", any((folder / name).exists() for name in ("cfim", _SITES, _RATINGS))
    earlier = marker.read_text(encoding="utf-8") if marker.exists() and used else source
    if earlier != source and source != str(folder / "region.toml"):
        raise InputError(f"{folder}: it holds the downloads of {earlier}. Choose another folder with --out.")
    marker.write_text(earlier, encoding="utf-8")


def _gauges(region: Region, code: str, url: str, folder: Path, refresh: bool, warn: Warn, progress: Progress) -> None:
    if not refresh and (folder / _SITES).exists():
        return
    # A refresh fills a folder of its own, so that one that fails leaves the earlier gauges whole.
    home = folder / ".refreshing" if refresh else folder
    home.mkdir(exist_ok=True)
    lacking = fetch_gauges(_bounds(region), code, url, home / _SITES, home / _RATINGS, warn, progress)
    if refresh:
        earlier = [name for name in lacking if (folder / _RATINGS / name).exists()]
        for name in earlier:
            shutil.copy2(folder / _RATINGS / name, home / _RATINGS)
        if earlier:
            warn(f"No new copy came of {ids.preview(earlier)}, so the earlier ones were kept.")
        (folder / _SITES).unlink(missing_ok=True)
        shutil.rmtree(folder / _RATINGS, ignore_errors=True)
        for name in (_RATINGS, _SITES):
            (home / name).rename(folder / name)
        home.rmdir()


def _bounds(region: Region) -> list[float]:
    """West, south, east and north, in degrees."""
    import shapely
    from rasterio.warp import transform_bounds

    inputs = region.inputs
    if inputs.hand or inputs.dem:
        grid = (open_raster(inputs.hand, inputs.crs) if inputs.hand else open_region_dem(region).raster).grid
        x, y = grid.to_map(np.array([0, grid.width]), np.array([0, grid.height]))
        return [round(edge, 5) for edge in transform_bounds(grid.crs, "EPSG:4326", min(x), min(y), max(x), max(y))]
    shapes = read_reach_table(inputs.reaches, (), inputs.reaches_layer).shapes if inputs.reaches else None
    if shapes is None:
        raise InputError(f"{inputs.geometry}: the region has no raster or lines to say where it lies. Add either.")
    return shapely.total_bounds(shapes.checked(inputs.crs).to_crs("EPSG:4326").items).round(5).tolist()


def _relative(value: Any, folder: Path) -> Any:
    """Paths inside `folder` relative to it, so that it can be moved."""
    if isinstance(value, dict):
        return {key: _relative(item, folder) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_relative(item, folder) for item in value]
    if isinstance(value, Path):
        return (value.relative_to(folder) if value.is_relative_to(folder) else value).as_posix()
    return value


def _write(path: Path, text: str, ratings: int, warn: Warn) -> None:
    if not path.exists():
        with outputs([]) as place:
            place(path).write_text(text, encoding="utf-8")
    elif ratings and _RATINGS.encode() not in path.read_bytes():
        warn(f'{path} was kept. To use the gauges, add [gauges], sites = "{_SITES}" and observations = "{_RATINGS}".')
