"""A HUC6 of ORNL's Continental Flood Inundation Mapping."""

import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from handsrc.base.errors import HandsrcError, Progress
from handsrc.files.download.http import NotFound, Unavailable, download, exists
from handsrc.files.region_file.archive_folders import archive_region

_TABLE, _CLIPPED = "hydro*-fulltable-*.csv", ("*[0-9]hand.tif", "*[0-9]catchhuc.tif")
_BUFFERED = ("*[0-9]dd.tif", "*[0-9]catchmask.tif", "*[0-9]slp.tif")
_DEM = "[0-9]" * 6 + ".tif"
_ALWAYS = (_TABLE, *_CLIPPED, "*[0-9]-flows.*", "*[0-9]_comid.txt")


def fetch_cfim(code: str, base_url: str, folder: Path, with_dem: bool, progress: Progress) -> None:
    """Fill `folder`, unless it is already. The archive goes once it is unpacked: it is several times what is needed."""
    if folder.is_dir() and (not with_dem or any(folder.glob(_DEM))):
        return
    archive, staging = folder.with_name(f"{code}.zip"), folder.with_name(".unpacking")
    try:
        try:
            download(f"{base_url}/{code}.zip", archive, zipfile.is_zipfile, progress)
        except NotFound as error:
            if not _fetch_loose(code, base_url, folder, with_dem, progress):
                raise NotFound(f"{error} Check that {code} is a HUC6 of the contiguous US.") from None
            return
    except Unavailable as error:
        raise Unavailable(
            f"{error} Or use a mirror, by --cfim-url; or the USGS's own data, by handsrc batch {code} --huc8."
        ) from None
    shutil.rmtree(staging, ignore_errors=True)
    try:
        staging.mkdir()
        _unpack(archive, staging, with_dem, progress)
        if archive_region(staging) is None:
            raise zipfile.BadZipFile("it holds neither a hydraulic table nor HAND")
        if folder.is_dir():
            for dem in staging.glob(_DEM):
                dem.replace(folder / dem.name)
        else:
            staging.rename(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        archive.unlink()
        raise HandsrcError(f"{archive}: not a sound CFIM archive: {error}. It was removed; run again.") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    archive.unlink()


def _fetch_loose(code: str, base_url: str, folder: Path, with_dem: bool, progress: Progress) -> bool:
    """From a mirror of the archive's files, in a folder for each unit or all in one. False if it has none."""
    homes = (f"{base_url}/{code}", base_url)
    if (home := next((home for home in homes if exists(f"{home}/{code}hand.tif")), None)) is None:
        return False
    staging = folder if folder.is_dir() else folder.with_name(".loose")

    def got(name: str) -> bool:
        try:
            download(f"{home}/{name}", staging / name, lambda path: path.stat().st_size > 0, progress)
        except NotFound:
            return False
        return True

    has_table = got(f"hydrogeo-fulltable-{code}.csv") or got(f"hydroprop-fulltable-{code}.csv")
    complete = all([has_table, got(f"{code}hand.tif"), got(f"{code}catchhuc.tif")])
    endings = [*(f"-flows.{suffix}" for suffix in ("shp", "shx", "dbf", "prj")), "_comid.txt"]
    for ending in (*endings, *([] if complete else ["dd.tif", "catchmask.tif", "slp.tif"]), *[".tif"] * with_dem):
        got(code + ending)
    if archive_region(staging) is None:
        raise HandsrcError(f"{home}: it has neither a hydraulic table nor catchments for {code}. Use another mirror.")
    staging.rename(folder)
    return True


def _unpack(path: Path, folder: Path, with_dem: bool, progress: Progress) -> None:
    """Files are written by their last name alone, as plain files, so none can land outside `folder`."""
    with zipfile.ZipFile(path) as archive:
        members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in archive.infolist()}
        if stray := [name for name in members if name.is_absolute() or ".." in name.parts or ":" in str(name)]:
            raise zipfile.BadZipFile(f"{str(stray[0])!r} lies outside its folder")
        complete = all(any(name.match(pattern) for name in members) for pattern in (_TABLE, *_CLIPPED))
        patterns = (*_ALWAYS, *(() if complete else _BUFFERED), *([_DEM] if with_dem else ()))
        wanted = {
            name.name: member
            for name, member in members.items()
            if any(map(name.match, patterns)) and not (member.is_dir() or name.name.startswith("."))
        }
        if (size := sum(member.file_size for member in wanted.values())) > shutil.disk_usage(folder).free:
            raise HandsrcError(f"{path}: unpacking it needs {size / 1e9:,.1f} GB more. Free some space, and run again.")
        for done, (name, member) in enumerate(wanted.items(), start=1):
            with archive.open(member) as source, (folder / name).open("wb") as target:
                shutil.copyfileobj(source, target, 2**20)
            progress("Unpacking", done, len(wanted))
