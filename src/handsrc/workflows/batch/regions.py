"""The regions that names, files, patterns and lists stand for."""

import glob
import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from handsrc.base.errors import InputError
from handsrc.files.atomic import PathLike
from handsrc.files.region_file.areas import Area
from handsrc.files.region_file.load import area_of, data_folder, find_region, region_name
from handsrc.files.tabular.text import read_text
from handsrc.workflows.batch.dataset import FILES


@dataclass(frozen=True)
class Source:
    name: str  # of its folder in the batch
    path: Path  # absolute, since workers have their own working folders
    area: Area | None = None  # to download into `path`
    problem: str = ""


def _expanded(given: str, beside: Path, lists: bool) -> Iterator[str]:
    path = beside / Path(given).expanduser()
    if lists and path.suffix.lower() in (".txt", ".list") and path.is_file():
        for line in map(str.strip, read_text(path).splitlines()):
            if line and not line.startswith("#"):
                yield from _expanded(line.strip('"'), path.parent, lists=False)
    elif path.exists():
        yield str(path)
    else:
        yield from sorted(glob.glob(str(path), recursive=True)) or [given]  # noqa: PTH207


def _source(given: str) -> Source:
    path = Path(given).expanduser()
    try:
        if area := area_of(given):
            return Source(area.name, data_folder(area.name), area)
        path = path.resolve() if path.is_dir() and not (path / "region.toml").exists() else find_region(given)
    except InputError as error:
        return Source(region_name(given), path.resolve(), problem=str(error))
    return Source(region_name(path), path)


def list_regions(
    regions: Sequence[PathLike], parts_of: Callable[[Area], list[str] | None] = lambda _: None
) -> list[Source]:
    """The regions of a batch, with lists and patterns expanded.

    In order of name. Regions that share a name are told apart by a digest of their paths.

    `parts_of` gives the codes that stand for a large place, or None for one that is a region itself.
    """
    found = [_source(name) for given in regions for name in _expanded(str(given), Path(), lists=True)]
    parts = [parts_of(whole.area) if whole.area else None for whole in found]
    found = [
        part for whole, codes in zip(found, parts, strict=True) for part in (map(_source, codes) if codes else [whole])
    ]
    sources = list({source.path: source for source in found}.values())
    if not sources:
        raise InputError("No region was given. Name at least one, or a .txt file that lists them.")
    names = [re.sub(r'[\x00-\x1f<>:"/\\|?*]|^[.]', "_", source.name) or "_" for source in sources]
    counts = Counter(name.casefold() for name in (*names, *FILES))
    named = []
    for name, source in zip(names, sources, strict=True):
        suffix = "-" + hashlib.sha256(bytes(source.path)).hexdigest()[:6] if counts[name.casefold()] > 1 else ""
        named.append(Source(name + suffix, source.path, source.area, source.problem))
    return sorted(named, key=lambda source: source.name)
