"""Find each site's observations: in a folder with a file per site, or in one long table."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError, Progress
from handsrc.base.units import squeeze
from handsrc.files.gauges import stage_flow, usgs_api, usgs_rating
from handsrc.files.gauges.records import GaugeRecord
from handsrc.files.tabular.quantities import ColumnChoices
from handsrc.files.tabular.table import read_table, text_table
from handsrc.files.tabular.text import read_table_text

_DATE_IN_NAME = re.compile(r"(?<![0-9])(19|20)[0-9]{2}([-_.])[0-9]{2}\2[0-9]{2}(?![0-9])")
_EXPECTED = {*stage_flow.EXPECTED, "indep", "dep", "shift", "stor", *map(squeeze, usgs_api.FIELDS)}


def read_records(path: Path, columns: ColumnChoices, with_dates: bool = False) -> list[GaugeRecord]:
    """A record for each site in a file of any known format. A plain table's dates are read only `with_dates`."""
    expected = _EXPECTED | columns.expected
    if path.suffix.lower() == ".parquet":
        table = read_table(path, ())
    elif (text := read_table_text(path, expected)).lstrip().startswith("{"):
        return usgs_api.read_api_json(text, path)
    else:
        table = text_table(text, path, expected)
    if usgs_rating.is_rating(table):
        return [usgs_rating.read_rating(table, path)]
    if usgs_api.is_api_table(table):
        return usgs_api.read_api_table(table, path)
    return stage_flow.read_stage_flow(table, path, columns, with_dates)


def read_observations(
    source: Path, sites: Sequence[str], columns: ColumnChoices, prefer: str, with_dates: bool, progress: Progress
) -> list[tuple[GaugeRecord | None, list[str]]]:
    """For each site, its record, and what was wrong with any of its files. `prefer` is a kind of record."""
    keys = [ids.site_key(site) for site in sites]
    records: dict[str, list[GaugeRecord]] = defaultdict(list)
    problems: dict[str, list[str]] = defaultdict(list)
    if source.is_dir():
        listed = set(keys)
        files = site_files(source, listed)
        for done, (path, named) in enumerate(files, start=1):
            for key in named:
                try:
                    records[key] += _of_site(read_records(path, columns, with_dates), key, named, listed, path)
                except InputError as error:
                    problems[key].append(str(error))
            progress("Reading gauges", done, len(files))
    else:
        for record in read_records(source, columns, with_dates):
            records[ids.site_key(record.site) if record.site else _only_site(source, keys)].append(record)
    return [_best(records[key], problems[key], prefer) for key in keys]


def site_files(folder: Path, keys: set[str]) -> list[tuple[Path, list[str]]]:
    """The files whose names hold the key of a site, with the keys that each holds."""
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith((".", "~"))]
    return [(path, named) for path in files if (named := _sites_named(path, keys))]


def _sites_named(path: Path, keys: set[str]) -> list[str]:
    """The sites whose number is a run of whole words in the file's name. A date in it names none."""
    stem = _DATE_IN_NAME.sub(" ", path.stem)
    words = list(re.finditer(r"[^\W_]+", stem))
    phrases = {stem[first.start() : last.end()] for i, first in enumerate(words) for last in words[i:]}
    phrases = {phrase for phrase in phrases | set(re.findall(r"[0-9]{7,}", stem)) if ids.site_key(phrase) in keys}
    return sorted(
        {ids.site_key(phrase) for phrase in phrases if not any(phrase in other for other in phrases - {phrase})}
    )


def _of_site(records: list[GaugeRecord], key: str, named: list[str], keys: set[str], path: Path) -> list[GaugeRecord]:
    if own := [record for record in records if record.site and ids.site_key(record.site) == key]:
        unnamed = [record for record in records if not record.site]  # as under a merged cell
        if unnamed and len(own) + len(unnamed) < len(records):
            raise InputError(f"{path}: some rows do not say which site they belong to. Fill in the site on each.")
        return own + unnamed
    if len(named) > 1:
        raise InputError(f"{path}: its name could mean site {' or '.join(named)}. Rename the file.")
    for record in records:  # a lone station name that is not a listed site is only a label
        if len(records) > 1 or record.site.isdecimal() or ids.site_key(record.site) in keys:
            raise InputError(f"{path}: it holds site {record.site}, not the one in its name. Rename the file.")
    return [replace(record, site="") for record in records]


def _only_site(path: Path, keys: list[str]) -> str:
    named = keys[:1] if len(set(keys)) == 1 else _sites_named(path, set(keys))
    if len(named) != 1:
        raise InputError(
            f"{path}: some rows do not say which site they belong to. "
            "Fill in a site_no column, or give a folder with a file per site."
        )
    return named[0]


def _best(records: list[GaugeRecord], problems: list[str], prefer: str) -> tuple[GaugeRecord | None, list[str]]:
    problems = problems + [record.problem for record in records if record.problem]
    ratings = [record for record in records if record.kind == "rating"]
    ratings = [rating for rating in ratings if rating.shifted] or ratings
    measured = [record for record in records if record.kind == "measurements" and not record.problem]
    if any(not np.array_equal(rating.flow_cms, ratings[0].flow_cms) for rating in ratings[1:]):
        problems.append(f"it has differing ratings in {ids.preview(r.source for r in ratings)}; keep the current one.")
    elif ratings and (prefer == "rating" or not measured):
        return ratings[0], problems
    return (GaugeRecord.joined(measured) if measured else None), problems
