"""A JSON list of records, as web services give their tables."""

import json
from pathlib import Path

import pyarrow as pa

from handsrc.base.errors import InputError
from handsrc.base.limits import MOST_TEXT_BYTES, too_large
from handsrc.files import arrow


def is_record_list(path: Path) -> bool:
    """Whether `path` is a JSON file that holds a plain list, and so is not GeoJSON."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(1024).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")


def read_records(path: Path) -> tuple[list[str], list[pa.Array]]:
    """The names of the columns in a JSON list of records, and those columns as text. Nested values are left out."""
    if (size := path.stat().st_size) > MOST_TEXT_BYTES:
        raise too_large(path, size)
    try:
        records = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as JSON ({error}). Download it again.") from None
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: it is not a list of records with named values. Save the table as CSV.")
    names = list(dict.fromkeys(name for record in records for name in record))
    values = ([record.get(name) for record in records] for name in names)
    return names, [
        arrow.from_text([str(v) if isinstance(v, str | int | float) else "" for v in column]) for column in values
    ]
