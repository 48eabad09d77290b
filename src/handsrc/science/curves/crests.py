"""Where flow jumps between two rows of a table, as when a dike is topped and the land behind it starts to flow.

A straight line between the rows would give that land's flow to stages under the crest, and so keep the land dry.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

_LEAST_JUMP = 0.25  # of the flow under the crest, for it to count as a reach's crest
_MARGIN = 0.01  # of the space between two rows, so that the curve has no upright or level part


@dataclass(frozen=True)
class Crests:
    """A point of each curve between each row and the one below it. The arrays are (curves, stages)."""

    share: np.ndarray  # of the way up to the row
    flow: np.ndarray  # there, before the jump
    jump: np.ndarray

    @classmethod
    def of(cls, stages_m: np.ndarray, flow: np.ndarray, jump: np.ndarray, crest_m: np.ndarray) -> Self:
        """The point at which each curve tops a dike, between two of its rows.

        `jump` is the part of each row's `flow` that came in at the stage `crest_m`. The rest grew as a square.
        """
        rise_m, root_below = np.diff(stages_m, prepend=stages_m[0] - 1), np.sqrt(np.pad(flow[:, :-1], ((0, 0), (1, 0))))
        share = np.where(jump > 0, np.clip(1 - (stages_m - crest_m) / rise_m, _MARGIN, 1 - _MARGIN), 0.5)
        rise = np.sqrt(flow) - root_below
        as_before = np.pad((rise / rise_m)[:, :-1], ((0, 0), (1, 0))) * rise_m  # a large jump swamps the rest
        without_jump = np.maximum(np.sqrt(np.maximum(flow - jump, 0)) - root_below, as_before)
        without_jump = np.where(jump > 0, np.clip(without_jump, _MARGIN * rise, rise), rise)
        return cls(share, (root_below + share * without_jump) ** 2, jump)

    def main(self, stages_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stage and flow of each curve's crest at which flow jumps by the largest factor; NaN if by little."""
        factor = np.divide(self.jump, self.flow, out=np.zeros(self.flow.shape), where=self.flow > 0)
        each, row = np.arange(len(factor)), factor.argmax(axis=1)
        stage_m = stages_m[row - 1] + self.share[each, row] * (stages_m[row] - stages_m[row - 1])
        found = factor[each, row] > _LEAST_JUMP
        return np.where(found, stage_m, np.nan), np.where(found, self.flow[each, row], np.nan)
