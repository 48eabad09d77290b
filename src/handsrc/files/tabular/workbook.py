"""A spreadsheet's sheets as tab-separated text, so that they are read like any other table."""

import csv
import datetime
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from handsrc.base.errors import InputError
from handsrc.base.limits import MOST_TEXT_BYTES, too_large

_LITERALS = re.compile(r'"[^"]*"|[\\_].')  # in a number format


def _text(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could be a thousand
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())


def _shown(cell: Any, saved: Any) -> str:
    """A formula gives its saved result, or itself if it has none. A percentage is 100 times what is stored."""
    if cell.data_type == "f" and saved.value is None and saved.data_type == "n":
        return _text(getattr(cell.value, "text", cell.value))
    if saved.data_type == "n" and saved.value is not None and "%" in (style := saved.number_format):
        return _text(float(f"{saved.value * (100 if '%' in _LITERALS.sub('', style) else 1):.15g}")) + "%"
    return _text(saved.value)


def _rows(sheet: Any, results: Callable[[], Any]) -> Iterator[list[str]]:
    """The saved results of formulas take a second pass, which starts at the first formula."""
    saved = None
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if saved is None and any(cell.data_type == "f" for cell in row):
            saved = results()[sheet.title].iter_rows(min_row=number)
        yield list(map(_shown, row, row if saved is None else next(saved)))


def _load(path: Path, files: ExitStack, data_only: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(files.enter_context(path.open("rb")), read_only=True, data_only=data_only)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return book


def sheet_texts(path: Path) -> dict[str, str]:
    """The text of each visible sheet that has anything in it, by name. A line is a row."""
    texts = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > MOST_TEXT_BYTES:
                raise too_large(path, size)
        with ExitStack() as files, warnings.catch_warnings(action="ignore"):  # of styles that it does not know
            results = functools.cache(lambda: _load(path, files, data_only=True))
            for sheet in _load(path, files, data_only=False).worksheets:
                if sheet.sheet_state == "visible":
                    text = io.StringIO()
                    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(_rows(sheet, results))
                    texts[sheet.title] = text.getvalue()
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001  damage shows as any error of zipfile, the XML parser or openpyxl
        raise InputError(f"{path}: cannot be read as an xlsx workbook ({error}). Save it as xlsx or CSV.") from None
    return {name: text for name, text in texts.items() if text.strip()}
