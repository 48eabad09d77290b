"""CSV in which users' text stays text."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from handsrc.base import ids
from handsrc.files import arrow

_RUN_AS_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")  # and the quote itself, so that it can be undone
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+([.,][0-9]+)?")


def inert(text: str) -> str:
    """Text that a spreadsheet will not run."""
    return "'" + text if text.startswith(_RUN_AS_FORMULA) else text


def _array(values: np.ndarray) -> pa.Array:
    if values.dtype == object:
        texts = values.tolist()
        code = {text: number for number, text in enumerate(set(texts))}
        index = np.fromiter(map(code.__getitem__, texts), dtype=np.int32, count=len(texts))
        return arrow.from_text([text if _NEGATIVE_NUMBER.fullmatch(text) else inert(text) for text in code]).take(
            arrow.from_numpy(index, index == code.get("", -1))
        )
    return arrow.from_numpy(values, np.isnan(values) if values.dtype.kind == "f" else ids.is_missing(values))


def _heading(name: str) -> str:
    text = inert(name)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text


def write_csv(path: Path, chunks: Iterable[Mapping[str, np.ndarray]], header_separator: str = ",") -> None:
    """Chunks of equal columns, as one table. NaN and missing ids are left empty."""
    with path.open("wb") as stream:
        for number, columns in enumerate(chunks):
            if number == 0:
                stream.write(header_separator.join(map(_heading, columns)).encode(errors="replace") + b"\n")
            table = pa.Table.from_arrays([_array(values) for values in columns.values()], names=list(columns))
            texts = {text for values in columns.values() if values.dtype == object for text in set(values.tolist())}
            # Arrow quotes all text or none, and the readers of some of these formats expect none.
            quoting = "needed" if any(mark in text for text in texts for mark in ',"\r\n') else "none"
            pyarrow.csv.write_csv(table, stream, pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting))


def write_frame(path: Path, frame: Any) -> None:
    """A pandas DataFrame, without its index."""
    write_csv(path, [{name: column.to_numpy() for name, column in frame.items()}])
