"""The table of return periods that a run or a batch keeps."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base.errors import InputError
from handsrc.files.tabular.table import read_table
from handsrc.files.tabular.write_csv import write_csv

FORMAT_VERSION = 1
FILE = Path("flows", "return-periods.csv")
PUBLISHED, RECORD, NEIGHBOUR, NONE = "model", "record", "neighbour", "none"
"""The sources of a reach's floods."""


@dataclass(frozen=True)
class ReturnPeriods:
    """For each reach."""

    names: np.ndarray  # its id as text, after its region's name in a batch
    source: np.ndarray
    flows_cms: np.ndarray  # (reaches, periods)


def write_return_periods(path: Path, table: ReturnPeriods, years: tuple[int, ...]) -> None:
    """Write each reach's flow at these return periods, in `years`, as CSV."""
    flows = {f"{each}-year_cms": flow.round(3) for each, flow in zip(years, table.flows_cms.T, strict=True)}
    version = np.full(table.names.size, FORMAT_VERSION)
    write_csv(path, [{"reach_id": table.names, "source": table.source, **flows, "format_version": version}])


def read_return_periods(path: Path, years: tuple[int, ...]) -> ReturnPeriods:
    """The flows at these return periods, in `years`, from a file that `write_return_periods` wrote."""
    table, columns = read_table(path, {"reachid", "source"}), [f"{each}-year_cms" for each in years]
    if not {"reach_id", "source", "format_version", *columns} <= {*table.names}:
        raise InputError(f"{path}: it lacks some of its columns. Make it again with handsrc flows RUN return-periods.")
    if (table.numbers("format_version") > FORMAT_VERSION).any():
        raise InputError(f"{path}: it is from a later handsrc. Upgrade, or make it again.")
    names = np.array([re.sub("^'", "", text) for text in table.text("reach_id")], dtype=object)
    return ReturnPeriods(
        names, np.array(table.text("source"), dtype=object), np.column_stack([table.numbers(c) for c in columns])
    )
