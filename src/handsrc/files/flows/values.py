"""What every reader of flows gives."""

import math
from dataclasses import dataclass

import numpy as np

from handsrc.base import units
from handsrc.base.errors import InputError
from handsrc.base.units import squeeze

Time = np.datetime64 | np.timedelta64
"""In UTC; or, where a table counts hours, since its start."""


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


def unit_factor(unit: str, factors: units.Factors) -> float:
    if squeeze(unit) not in factors:
        choices = "cms or cfs for flows" if factors is units.FLOW else "m or ft for heights"
        raise InputError(f"unknown unit {unit!r}. Use {choices}.")
    return factors[squeeze(unit)]
