"""Find the reaches in a window of catchment codes."""

import numpy as np

from handsrc.base.ids import NO_ID
from handsrc.science.geometry import kernel
from handsrc.science.geometry.kernel import REACH, ROW, START


class SpanFinder:
    """`codes` is the value that stands for each reach in the windows, and `outside` that for no catchment."""

    def __init__(self, codes: np.ndarray, outside: int) -> None:
        coded = np.flatnonzero(codes != NO_ID)
        self._key_reach = coded[np.argsort(codes[coded])]
        self._keys, self._outside = codes[self._key_reach].astype(np.int64), outside
        self.strays: set[int] = set()
        """The codes met that stand for no reach."""

    def __call__(self, codes: np.ndarray) -> np.ndarray:
        """(row, first column, end column, reach) of each stretch of one reach; if none, read no further."""
        seen = np.full((kernel.REMEMBERED, 2), self._outside, dtype=np.int64)
        room = np.empty((codes.size, 4), dtype=np.int32)  # only the pages that get written take memory
        spans = room[: kernel.rows_to_spans(codes, self._outside, self._keys, self._key_reach, seen, room)]
        if (stray := spans[:, REACH] < 0).any():
            self.strays.update(np.unique(codes[spans[stray, ROW], spans[stray, START]]).tolist())
            return spans[~stray]
        return spans
