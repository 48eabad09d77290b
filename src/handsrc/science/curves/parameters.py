"""What calibration decides about a reach. Every method is a case of these four numbers, so they can be blended."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class RoughnessParameters:
    """Single n has one roughness twice; Horton's composite has two; the hidden channel also has a share of 1."""

    channel: np.ndarray  # the law's n or k: (reaches, 1), or (reaches, stages)
    overbank: np.ndarray  # likewise
    share: np.ndarray  # (reaches,): the hidden channel's width, as a fraction of the full one
    depth_m: np.ndarray  # (reaches,): of its bed under HAND zero
    shallow_exponent: np.ndarray | None = None  # (reaches,): how the hidden channel's n falls with depth,
    drowned_m: np.ndarray | None = None  # and the depth at which it is `channel`

    @classmethod
    def uniform(cls, roughness: np.ndarray) -> Self:
        """The same `roughness` in channel and overbanks, and no hidden channel."""
        none = np.zeros(len(roughness))
        return cls(roughness, roughness, none, none)

    @classmethod
    def of_one(cls, channel: float, overbank: float, share: float = 0.0, depth_m: float = 0.0) -> Self:
        """The parameters of a single reach."""
        return cls(np.array([[channel]]), np.array([[overbank]]), np.array([share]), np.array([depth_m]))
