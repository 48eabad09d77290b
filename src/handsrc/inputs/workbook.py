"""A spreadsheet's sheets as tab-separated text, so that they are read like any other table."""

import csv
import datetime
import io
import warnings
import zipfile
from pathlib import Path

from handsrc.errors import InputError
from handsrc.limits import MOST_TEXT_BYTES, too_large


def _cell(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could be a thousand
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())


def sheet_texts(path: Path) -> dict[str, str]:
    """Each visible sheet that has anything in it. A line is a row, and formulas give their stored results."""
    import openpyxl

    texts = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > MOST_TEXT_BYTES:
                raise too_large(path, size)
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):  # of styles that it does not know
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = sheet.iter_rows(values_only=True) if sheet.sheet_state == "visible" else ()
                csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(
                    map(_cell, row) for row in rows
                )
                texts[sheet.title] = text.getvalue()
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001  damage shows as any error of zipfile, the XML parser or openpyxl
        raise InputError(f"{path}: cannot be read as an xlsx workbook ({error}). Save it as xlsx or CSV.") from None
    return {name: text for name, text in texts.items() if text.strip()}
