"""Find each site's observations: in a folder with a file per site, or in one long table."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from handsrc import ids
from handsrc.errors import InputError, Progress
from handsrc.inputs import stage_flow, usgs_api, usgs_rating
from handsrc.inputs.records import Record
from handsrc.inputs.table import read_table, text_table
from handsrc.inputs.text import read_text
from handsrc.settings import Region
from handsrc.units import squeeze

_EXPECTED = {*stage_flow.EXPECTED, "indep", "dep", "shift", "stor", *map(squeeze, usgs_api.FIELDS)}


def read_records(path: Path, region: Region) -> list[Record]:
    """A record for each site in a file of any known format."""
    if path.suffix.lower() == ".parquet":
        table = read_table(path, ())
    elif (text := read_text(path)).lstrip().startswith("{"):
        return usgs_api.read_api_json(text, path)
    else:
        table = text_table(text, path, _EXPECTED | {squeeze(name) for _, name in region.columns if name})
    if usgs_rating.is_rating(table):
        return [usgs_rating.read_rating(table, path)]
    if usgs_api.is_api_table(table):
        return usgs_api.read_api_table(table, path)
    return stage_flow.read_stage_flow(table, path, region)


def read_observations(
    region: Region, sites: Sequence[str], progress: Progress
) -> list[tuple[Record | None, list[str]]]:
    """For each site, its record, and what was wrong with any of its files."""
    assert region.gauges is not None
    source, keys = region.gauges.observations, [ids.site_key(site) for site in sites]
    records: dict[str, list[Record]] = defaultdict(list)
    problems: dict[str, list[str]] = defaultdict(list)
    if source.is_dir():
        files = _files_by_site(source, set(keys))
        for done, (key, path) in enumerate(files, start=1):
            try:
                records[key] += _of_site(read_records(path, region), key, path)
            except InputError as error:
                problems[key].append(str(error))
            progress("Reading gauges", done, len(files))
    else:
        for record in read_records(source, region):
            records[ids.site_key(record.site) if record.site else _only_site(source, keys)].append(record)
    return [(_best(records[key], region.gauges.prefer), problems[key]) for key in keys]


def _site_named(path: Path, keys: set[str]) -> str | None:
    """The site whose number is the longest run of whole words in the file's name."""
    words = list(re.finditer(r"[^\W_]+", path.stem))
    runs = {path.stem[first.start() : last.end()] for i, first in enumerate(words) for last in words[i:]}
    runs |= set(re.findall(r"[0-9]{7,}", path.stem))
    named = (ids.site_key(run) for run in sorted(runs, key=lambda run: (-len(run), path.stem.find(run))))
    return next((key for key in named if key in keys), None)


def _files_by_site(folder: Path, keys: set[str]) -> list[tuple[str, Path]]:
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith((".", "~"))]
    return [(key, path) for path in files if (key := _site_named(path, keys))]


def _of_site(records: list[Record], key: str, path: Path) -> list[Record]:
    own = [record for record in records if not record.site or ids.site_key(record.site) == key]
    if records and not own:
        raise InputError(f"{path}: it holds site {records[0].site}, not the one in its name. Rename the file.")
    return own


def _only_site(path: Path, keys: list[str]) -> str:
    key = keys[0] if len(set(keys)) == 1 else _site_named(path, set(keys))
    if key is None:
        raise InputError(
            f"{path}: some rows do not say which site they belong to. "
            "Fill in a site_no column, or give a folder with a file per site."
        )
    return key


def _best(records: list[Record], prefer: str) -> Record | None:
    ratings = [record for record in records if record.kind == "rating"]
    measured = [record for record in records if record.kind == "measurements"]
    if ratings and (prefer == "rating" or not measured):
        return max(ratings, key=lambda record: record.shifted)
    return Record.joined(measured) if measured else None
