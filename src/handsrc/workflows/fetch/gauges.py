"""Keep a folder of USGS gauges, and renew it without losing any."""

import datetime
import shutil
import tempfile
from pathlib import Path

import numpy as np
import shapely

from handsrc.base import ids
from handsrc.base.errors import HandsrcError, InputError, Progress, Warn
from handsrc.files.download.usgs import GaugeSearch, fetch_gauges
from handsrc.files.hydrofabric.reaches import read_reach_table
from handsrc.files.rasters.raster import open_raster
from handsrc.settings.region import Region
from handsrc.workflows.inputs import open_region_dem

SITES, RATINGS = "usgs-sites.csv", "usgs-ratings"
_LACKING = ".ratings-lacking"


def gauges_lacking(folder: Path) -> bool:
    """Whether some of their files did not come last time."""
    return (folder / _LACKING).exists()


def update_gauges(search: GaugeSearch, url: str, folder: Path, refresh: bool, warn: Warn, progress: Progress) -> None:
    """Download into `folder` the gauges that it lacks; or all, to `refresh`.

    Without a refresh, a failure leaves those it has.
    """
    if not refresh and (folder / SITES).exists() and not gauges_lacking(folder):
        return
    # A refresh fills a folder of its own, so that one that fails leaves the earlier gauges whole.
    home = folder / ".refreshing" if refresh else folder
    home.mkdir(exist_ok=True)
    try:
        lacking = fetch_gauges(search, url, home / SITES, home / RATINGS, warn, progress)
    except HandsrcError as error:
        if refresh or not (folder / SITES).exists():
            raise
        warn(str(error))  # only what was lacking is at stake
        return
    if refresh:
        _take_over(home, folder, lacking, warn)
    (folder / _LACKING).unlink(missing_ok=True)
    if any(not (folder / RATINGS / name).exists() for name in lacking):
        (folder / _LACKING).touch()


def _take_over(home: Path, folder: Path, lacking: list[str], warn: Warn) -> None:
    """Ratings that are no longer listed are set aside, with the old table of sites. Other files stay."""
    earlier = {path.name for path in (folder / RATINGS).glob("*") if path.is_file()}
    ratings, new = (
        {name for name in earlier if name.endswith(".exsa.rdb")},
        {p.name for p in (home / RATINGS).iterdir()},
    )
    if ratings and not any(name.endswith(".rdb") for name in new):
        shutil.rmtree(home)
        raise HandsrcError(f"{folder}: the USGS now lists no rating here. The earlier ones are kept; try later.")
    if kept := sorted(earlier & {*lacking}):
        warn(f"No new copy came of {ids.preview(kept)}, so the earlier ones were kept.")
    if withdrawn := sorted(ratings - new - {*kept}):
        aside = Path(tempfile.mkdtemp(prefix=f"withdrawn-{datetime.date.today()}-", dir=folder))
        for path in (folder / SITES, *(folder / RATINGS / name for name in withdrawn)):
            if path.exists():
                shutil.copy2(path, aside)
        warn(f"The USGS no longer lists {ids.preview(withdrawn)}. They are not used, and were moved to {aside}.")
    (folder / RATINGS).mkdir(exist_ok=True)
    for path in (home / RATINGS).iterdir():  # one by one, so that no moment has none
        path.replace(folder / RATINGS / path.name)
    (home / SITES).replace(folder / SITES)
    for name in withdrawn:
        (folder / RATINGS / name).unlink()
    shutil.rmtree(home)


def box_around(region: Region) -> shapely.Geometry:
    """The box around a region, in degrees."""
    from rasterio.warp import transform_bounds

    inputs = region.inputs
    if inputs.hand or inputs.dem:
        grid = (open_raster(inputs.hand, inputs.crs) if inputs.hand else open_region_dem(region).raster).grid
        x, y = grid.to_map(np.array([0, grid.width]), np.array([0, grid.height]))
        return shapely.box(*transform_bounds(grid.crs, "EPSG:4326", min(x), min(y), max(x), max(y)))
    shapes = read_reach_table(inputs.reaches, (), inputs.reaches_layer).shapes if inputs.reaches else None
    if shapes is None:
        name = inputs.geometry or inputs.branches
        raise InputError(f"{name}: the region has no raster or lines to say where it lies. Add either.")
    return shapely.box(*shapely.total_bounds(shapes.checked(inputs.crs).to_crs("EPSG:4326").items))
