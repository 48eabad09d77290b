"""Find the reaches in a window of catchment codes."""

import numpy as np

from handsrc.geometry import kernel
from handsrc.ids import NO_ID


class RunFinder:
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
        runs = room[: kernel.rows_to_runs(codes, self._outside, self._keys, self._key_reach, seen, room)]
        if (stray := runs[:, 3] < 0).any():
            self.strays.update(np.unique(codes[runs[stray, 0], runs[stray, 1]]).tolist())
            return runs[~stray]
        return runs
