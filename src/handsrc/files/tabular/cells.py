"""Numbers and dates as people type them. Where a spelling has two readings, the other cells decide."""

import datetime
import math
import re
from collections.abc import Iterable

import numpy as np

from handsrc.files.tabular import zones

EMPTY = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "--", "---", "#n/a", "<na>", "<null>"})

_ASCII = {0x2212: ord("-"), **{wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}}  # and full-width digits
_GROUPING = re.compile(r"(?<=[0-9])[ '\u2019\u00a0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_ISO_DATE = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?![0-9])|([0-9]{4})([0-9]{2})([0-9]{2})")
# Days, as spreadsheets count them; five digits span 1927 to 2118. Fewer could be a year.
_SERIAL_DATE, _SERIAL_ORIGIN = re.compile(r"([1-7][0-9]{4})([.,][0-9]*)?"), datetime.date(1899, 12, 30)
_HOURS = re.compile(r"[0-9]{1,4}([.,][0-9]+)?")
_CLOCK = re.compile(r"(?<![0-9:+])([0-9]{1,2}):[0-9]{2}.*")
_SHORT_DATE = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])")


def _plain(text: str) -> str:
    return _GROUPING.sub("", text.translate(_ASCII))


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, "." or ",", that these cells show; None if they show neither, or both."""
    marked = [text for text in texts if "." in text or "," in text]
    shown, commas = set(), "," in "".join(marked)
    for text in map(_plain, marked):
        fits = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
        if len(fits) == 1:
            shown.add(fits[0])
        if "." in shown and not commas:
            break
    return shown.pop() if len(shown) == 1 else None


def plain_number(text: str, mark: str) -> str | None:
    """A number as Python spells it; None if the text is not a number with this decimal mark."""
    plain = _plain(text)
    if not _NUMBERS[mark].fullmatch(plain):
        return None
    return plain.replace(".", "").replace(",", ".") if mark == "," else plain.replace(",", "")


def parse_number(text: str, mark: str | None, points_may_group: bool = False) -> float:
    """A cell's value, NaN when empty. Raises ValueError, with the cause, for anything else."""
    if text.lower() in EMPTY:
        return math.nan
    if mark is None and ("," in text or points_may_group) and _EITHER.fullmatch(_plain(text)):
        sign, written = ("comma", "with a decimal point") if "," in text else ("point", "without one, or add a 0")
        raise ValueError(f"could have a decimal {sign} or a thousands separator; write it {written}")
    if text.startswith("="):
        raise ValueError("is a formula without a saved result; open the file in a spreadsheet and save it")
    if text.endswith("%"):
        raise ValueError("is a percentage; write a plain number, or put % in the column's name too")
    if (plain := plain_number(text, mark or ".")) is None:
        raise ValueError("is not a number; correct it or leave the cell empty")
    return float(plain)


def day_first(texts: Iterable[str]) -> bool | None:
    """Whether dates like 01/02/2024 start with the day, as far as these cells show."""
    shown, matches = set(), list(filter(None, map(_SHORT_DATE.match, texts)))
    if all(match[2] == "-" and int(match[3]) <= 12 and 0 < int(match[4]) <= 31 for match in matches):
        return None  # 16-03-14 may start with the year
    for match in matches:
        if int(match[1]) > 12 or match[2] == ".":
            shown.add(True)
        elif int(match[3]) > 12:
            shown.add(False)
    return shown.pop() if len(shown) == 1 else None


def parse_date(text: str, starts_with_day: bool | None) -> datetime.date | None:
    """A cell's date, None when empty. Raises ValueError, with the cause, for anything else."""
    if text.lower() in EMPTY:
        return None
    short = _SHORT_DATE.match(text)
    if short and starts_with_day is None and int(short[1]) != int(short[3]):
        raise ValueError("could start with the day or the month, or a short year; write dates as 2024-01-31")
    try:
        if serial := _SERIAL_DATE.fullmatch(text):
            return _SERIAL_ORIGIN + datetime.timedelta(int(serial[1]))
        if iso := _ISO_DATE.match(text):
            return datetime.date(*(int(part) for part in iso.groups() if part))
        if short:
            day, month = (short[1], short[3]) if starts_with_day else (short[3], short[1])
            year = int(short[4])
            if len(short[4]) == 2:  # measurements lie in the past
                year += 2000 if 2000 + year <= datetime.date.today().year else 1900
            return datetime.date(year, int(month), int(day))
        if re.search(r"[A-Za-z]{3}", text):
            from dateutil import parser

            date = parser.parse(text, ignoretz=True, default=datetime.datetime.min).date()
            if date.year > 1:
                return date
    except (ValueError, ArithmeticError):
        pass
    raise ValueError("is not a date; write dates as 2024-01-31")


def parse_time(
    text: str, starts_with_day: bool | None, zone: datetime.tzinfo = datetime.UTC
) -> np.datetime64 | np.timedelta64:
    """A cell's time in UTC, or a number of hours. It is in `zone` unless it states its own. Raises ValueError."""
    if _HOURS.fullmatch(text):
        return np.timedelta64(round(float(text.replace(",", ".")) * 3600), "s")
    if serial := _SERIAL_DATE.fullmatch(text):
        minutes = round(float(serial[0].replace(",", ".")) * 1440)
        return _in_utc(
            datetime.datetime.combine(_SERIAL_ORIGIN, datetime.time(), zone) + datetime.timedelta(minutes=minutes)
        )
    if (date := parse_date(text, starts_with_day)) is None:
        raise ValueError("is empty; give every row a time, such as 2024-01-31 06:00")
    from dateutil import parser

    try:
        clock, digits = _CLOCK.search(text), re.fullmatch(r"[0-9]{8}T?([0-9]{2})([0-9]{2})?([0-9]{2})?Z?", text)
        spelled = clock[0] if clock else f"{digits[1]}:{digits[2] or 0}" if digits else "0:00"
        spelled = re.sub(r"(?i)\s*(UTC|GMT)\s*(?=[-+])", "", spelled)  # dateutil would reverse the sign, as POSIX does
        if not (clock or digits) and len(re.findall("[0-9]+", text)) > 3:
            raise ValueError(text)
        if not re.search(r"[0-9][-+][0-9:]+", spelled) and (named := zones.split_heading(spelled))[1]:
            spelled, zone = named[0], zones.parse_zone(named[1])
        midnight = datetime.datetime.combine(date, datetime.time())
        time = parser.parse(spelled, default=midnight, tzinfos=lambda name, offset_s: _zone(name, offset_s, zone))
    except (ValueError, ArithmeticError):
        raise ValueError("is not a time; write it as 2024-01-31 06:00, in UTC or with an offset like -05:00") from None
    return _in_utc(time)


def _in_utc(time: datetime.datetime) -> np.datetime64:
    if time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset():
        raise ValueError("falls in the hour when the clocks change; give it its offset, such as -05:00")
    return np.datetime64(time.astimezone(datetime.UTC).replace(tzinfo=None), "s")


def _zone(name: str | None, offset_s: int | None, otherwise: datetime.tzinfo) -> datetime.tzinfo | int:
    if offset_s is not None:
        return offset_s
    return zones.parse_zone(name) if name else otherwise
