"""Find a region file, read it, and say plainly what is wrong with it."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from handsrc.errors import InputError
from handsrc.inputs.published import published_region
from handsrc.inputs.text import read_text
from handsrc.settings import Region

RegionSource = str | os.PathLike[str] | Mapping[str, Any]
FORMAT_VERSION = 1

_PACKAGE = Path(__file__).resolve().parent.parent
_SECTIONS: dict[str, Any] = {
    name: (get_args(field.annotation) or [field.annotation])[0] for name, field in Region.model_fields.items()
}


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
    try:
        return Region.model_validate(content, context={"folder": folder})
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError("\n".join(f"{where}: {_explain(problem)}" for problem in problems)) from None


def _explain(problem: Mapping[str, Any]) -> str:
    section, *keys = (str(part) for part in problem["loc"])
    place = " ".join([f"[{section}]", *keys[:1]])
    if problem["type"] == "extra_forbidden":
        return _unknown(section, keys[0]) if keys else _unknown(None, section)
    if problem["type"] == "missing":
        return f"{place} is missing or incomplete. Add it."
    if problem["type"] == "value_error":
        return f"{place}: {problem['msg'].removeprefix('Value error, ')}."
    wanted = re.sub(r"valid dictionary.*", f"section headed [{section}]", problem["msg"])
    return f"{place}: {wanted.replace('Input should', 'it should')}, not {problem['input']!r}."


def _unknown(section: str | None, key: str) -> str:
    known = list(_SECTIONS[section].model_fields if section else _SECTIONS)
    start = f"unknown key {key!r} in [{section}]." if section else f"unknown section or key {key!r}."
    if homes := [name for name, model in _SECTIONS.items() if key in model.model_fields]:
        return f"{start} It belongs under [{homes[0]}]."
    if nearest := difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5):
        return f"{start} Did you mean {nearest[0]!r}?"
    return f"{start} Known here: {', '.join(known)}."
