"""Find a region file, read it, and say plainly what is wrong with it."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from handsrc.errors import InputError
from handsrc.inputs.published import published_region
from handsrc.inputs.text import read_text
from handsrc.inputs.validation import validated
from handsrc.settings import Region

RegionSource = str | os.PathLike[str] | Mapping[str, Any]
FORMAT_VERSION = 1

_PACKAGE = Path(__file__).resolve().parent.parent


def bundled_root() -> Path:
    """The folder with the sample's `configs` and `data-samples`: in the wheel, or else the checkout."""
    return _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent.parent


def find_region(name: str | os.PathLike[str]) -> Path:
    """The region file meant by a path, a folder that holds region.toml, or a name under configs/."""
    path = Path(name).expanduser()
    folders = [Path("configs"), bundled_root() / "configs"]
    named = [folder / f"{path.name.removesuffix('.toml')}.toml" for folder in folders]
    for candidate in [path, path / "region.toml", *(named if len(path.parts) == 1 else [])]:
        if candidate.is_file():
            return candidate.resolve()
    if path.is_dir():
        raise InputError(f"{path}: it holds no region.toml, and is no CFIM or NOAA branch folder. Write a region file.")
    known = sorted({file.stem for folder in folders for file in folder.glob("*.toml")})
    raise InputError(
        f"{path}: no such region. Give the path of a region file, or a name under configs/ ({', '.join(known)})."
    )


def load_region(source: RegionSource) -> tuple[Region, Path | None]:
    """The checked settings, and the file that they came from."""
    if isinstance(source, Mapping):
        return _validate(dict(source), Path.cwd(), "the region settings"), None
    folder = Path(source).expanduser()
    if folder.is_dir() and not (folder / "region.toml").exists() and (content := published_region(folder)):
        return _validate(content, folder.resolve(), str(folder)), None
    path = find_region(source)
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Put text in quotes, and write paths with / rather than \\."
        ) from None
    return _validate(content, path.parent, str(path)), path


def _validate(content: dict[str, Any], folder: Path, where: str) -> Region:
    version = content.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"{where}: format_version {version!r} is not known to this handsrc. Upgrade it.")
    return validated(Region, content, where, folder=folder)
