"""What a gauge has observed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Kind = Literal["rating", "measurements"]


@dataclass(frozen=True)
class Observations:
    """Pairs of gauge height, on the gauge's own datum, and flow. Finite, with no flow below zero."""

    kind: Kind
    height_m: np.ndarray
    flow_cms: np.ndarray
