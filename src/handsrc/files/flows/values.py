"""What every reader of flows gives."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from handsrc.base import units
from handsrc.base.errors import InputError
from handsrc.base.units import squeeze

Time = np.datetime64 | np.timedelta64
"""To the second. In UTC; or, where a table counts hours, since its start."""


def time_in_name(time: Time) -> str:
    """A time as part of a file's name. Such names sort in order."""
    if isinstance(time, np.timedelta64):
        hours = time / np.timedelta64(1, "h")
        return f"{hours:04.0f}h" if hours % 1 == 0 else f"{hours:08.3f}h"
    return re.sub("[-:]", "", str(time).removesuffix(":00")) + "Z"


def hours_after_first(times: Sequence[Time]) -> np.ndarray:
    """The hours from the first of these times to each."""
    seconds = np.array(times).astype(np.int64)
    return (seconds - seconds[0]) / 3600


def time_in_words(time: Time) -> str:
    """A time as people read it: "2024-09-27 12:00 UTC", or "6 h" for one that counts from a start."""
    if isinstance(time, np.timedelta64):
        return f"{time / np.timedelta64(1, 'h'):g} h"
    return str(time).replace("T", " ").removesuffix(":00") + " UTC"


@dataclass(frozen=True)
class ValuesById:
    """One value for each id, NaN where the source has none."""

    ids: np.ndarray
    values: np.ndarray
    by_feature: bool  # as opposed to by reach id
    source: str
    time: Time | None = None
    issued: Time | None = None  # the start of the forecast
    member: str = ""  # of an ensemble
    region: str = ""  # of a batch
    valid_max: float = math.inf  # that the file itself states
    last_time: Time | None = None  # of those whose peak this is, where the forecast's start is known too


def unit_factor(unit: str, factors: units.Factors) -> float:
    """The factor from a user's `unit` to SI, among these `factors`. An unknown one is an InputError."""
    if squeeze(unit) not in factors:
        choices = "cms or cfs for flows" if factors is units.FLOW else "m or ft for heights"
        raise InputError(f"unknown unit {unit!r}. Use {choices}.")
    return factors[squeeze(unit)]
