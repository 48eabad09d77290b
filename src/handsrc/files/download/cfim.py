"""A HUC6 archive of ORNL's Continental Flood Inundation Mapping."""

import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from handsrc.base.errors import HandsrcError, Progress
from handsrc.files.download.http import NotFound, download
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
        download(f"{base_url.rstrip('/')}/{code}.zip", archive, zipfile.is_zipfile, progress)
    except NotFound as error:
        raise NotFound(f"{error} Check that {code} is a HUC6 of the contiguous US.") from None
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
