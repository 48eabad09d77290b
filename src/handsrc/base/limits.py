"""The largest jobs that are taken on. Each is refused before anything is allocated for it."""

import os
from pathlib import Path

from handsrc.base.errors import InputError

MOST_STAGES = 10_000
MOST_ROWS = 500_000_000  # reaches x stages; the contiguous US has 227 million
MOST_TEXT_BYTES = 2_000_000_000  # a CFIM table of 50,000 reaches has 830 million
MOST_FLOW_VALUES = 300_000_000  # in one file: a hundred times of the whole National Water Model
MOST_MARKS = 100_000  # the USGS has surveyed fewer in all
MOST_PLACES = 5_000_000  # the buildings of a large state
MOST_TIMES = 500  # each has a file open; the longest forecast has 240
MOST_SETTINGS_BYTES = 1_000_000
_BYTES_PER_ROW = 32


def too_large(path: Path, size: int, limit: int = MOST_TEXT_BYTES) -> InputError:
    """The error for a text file whose `size`, in bytes, is over the `limit`."""
    remedy = "Split it, or save it as Parquet." if limit == MOST_TEXT_BYTES else "Check that it is the right file."
    return InputError(
        f"{path}: it holds {size / 1e6:,.0f} MB of text, and the limit is {limit / 1e6:,.0f} MB. {remedy}"
    )


def too_many_times(source: object) -> InputError:
    """The error for a forecast with more times than can be mapped at once."""
    return InputError(f"{source}: there are over {MOST_TIMES} times. Give fewer, or map their peak.")


def check_rows(source: object, reaches: int, stages: int) -> None:
    """Raise an InputError if a table of so many reaches and stages is over the limit, or would not fit in memory."""
    rows = reaches * stages
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 2**63
    if rows > (most := min(MOST_ROWS, memory // _BYTES_PER_ROW)):
        raise InputError(
            f"{source}: {reaches:,} reaches at {stages:,} stages make {rows:,} rows, and the limit"
            f"{'' if most == MOST_ROWS else ' in this memory'} is {most:,}. Use fewer [stages], or split the region "
            "and run handsrc batch."
        )
