"""Reach ids and site numbers: one way to spell them and one way to match them.

An array of ids is int64 when every id is a whole number, and an object array of text otherwise.
"""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

NO_ID = np.iinfo(np.int64).min
"""An empty cell among whole-number ids. Among text ids it is ""."""

_NUMBER = re.compile(r"[+-]?[0-9]{1,18}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
_NEXTGEN = re.compile(r"(?:wb|cat|nex|fp)-([0-9]{1,18})", re.IGNORECASE)
_SPREADSHEET_ROUNDS_FROM = 10**11


def whole_number(text: str) -> int | None:
    """The integer that "123", "123.0" or "1e+05" stands for; None for other text.

    Raises ValueError for the likes of "1.50005E+13", whose last digits a spreadsheet has dropped.
    """
    if not _NUMBER.fullmatch(text):
        return None
    value = Decimal(text)
    if value != value.to_integral_value() or abs(value) >= 10**18:
        return None
    if abs(value) >= _SPREADSHEET_ROUNDS_FROM and int(value.as_tuple().exponent) > 0:
        raise ValueError(text)
    return int(value)


def from_text(texts: Sequence[str]) -> np.ndarray:
    """An array of ids from trimmed cells."""
    numbers = [whole_number(text) if text else NO_ID for text in texts]
    if None not in numbers:
        return np.array(numbers, dtype=np.int64)
    spelled = [text if n is None or not text else str(n) for text, n in zip(texts, numbers, strict=True)]
    return np.array(spelled, dtype=object)


def is_missing(ids: np.ndarray) -> np.ndarray:
    """The mask of the entries that hold no id, whether the ids are numbers or text."""
    return ids == ("" if ids.dtype == object else NO_ID)


def missing_like(ids: np.ndarray, count: int) -> np.ndarray:
    """An array of `count` missing ids, of the same type as `ids`."""
    return np.full(count, "" if ids.dtype == object else NO_ID, dtype=ids.dtype)


def take(ids: np.ndarray, index: np.ndarray) -> np.ndarray:
    """ids[index], missing where the index is -1."""
    return np.concatenate([ids, missing_like(ids, 1)])[index]


def _key(text: str) -> int | str:
    if match := _NEXTGEN.fullmatch(text):
        return int(match[1])
    number = whole_number(text)
    return text if number is None else number


def _keys(ids: np.ndarray) -> list[int | str]:
    return [_key(text) for text in ids] if ids.dtype == object else ids.tolist()


def as_integers(ids: np.ndarray) -> np.ndarray:
    """The number that a raster would hold for each id ("wb-12" gives 12), or NO_ID."""
    if ids.dtype != object:
        return ids
    return np.array([key if isinstance(key, int) else NO_ID for key in _keys(ids)], dtype=np.int64)


def locate(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Index of the first match in `known` of each wanted id, or -1. "wb-12", "cat-12" and 12 match."""
    if known.size == 0:
        return np.full(wanted.size, -1)
    if known.dtype == object or wanted.dtype == object:
        place = {key: index for index, key in reversed(list(enumerate(_keys(known))))}
        found = np.array([place.get(key, -1) for key in _keys(wanted)], dtype=np.int64)
    else:
        # Searching for sorted values keeps to the cache, which is five times as fast for millions of ids.
        order, asked = np.argsort(known, kind="stable"), np.argsort(wanted)
        found = np.empty(wanted.size, dtype=np.int64)
        found[asked] = order[np.minimum(np.searchsorted(known[order], wanted[asked]), known.size - 1)]
        found[known[found] != wanted] = -1
    found[is_missing(wanted)] = -1
    return found


def sort_order(ids: np.ndarray) -> np.ndarray:
    """The order of the rows of a run: by number, then by text."""
    if ids.dtype != object:
        return np.argsort(ids, kind="stable")
    keys = _keys(ids)
    return np.array(sorted(range(len(keys)), key=lambda i: (isinstance(keys[i], str), keys[i])), dtype=int)


def preview(ids: Iterable[object], most: int = 8) -> str:
    """A few ids, for a message."""
    items = list(ids)
    shown = ", ".join(str(item) for item in items[:most]) or "none"
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def site_number(text: str) -> str:
    """A site number without agency prefix, and with the zero that a spreadsheet drops from eight digits."""
    bare = re.sub(r"^USGS[-. _:]*(?=[0-9])", "", text.strip(), flags=re.IGNORECASE)
    if match := re.fullmatch(r"([0-9]+)(\.0*)?", bare):
        return match[1].zfill(8) if len(match[1]) == 7 else match[1]
    return bare


def site_key(text: str) -> str:
    """What two spellings of one site number have in common."""
    number = site_number(text)
    return (number.lstrip("0") or "0") if number.isdecimal() else number.casefold()
