"""Rasters of whole-number codes, compressed in tiles for a page, and made coarser only if the page gets too large."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from handsrc.files.rasters.grid import Grid
from handsrc.files.rasters.windows import Box, split

TILE = 256  # cells of the map, however coarse a layer is
_OVERVIEW_PIXELS = 1024  # along the longer side


def encoded(codes: np.ndarray) -> bytes:
    """Differences along each row, with their first bytes first. tiles.js undoes this."""
    steps = np.diff(codes, axis=1, prepend=codes.dtype.type(0))
    return zlib.compress(steps.view(np.uint8).reshape(-1, codes.itemsize).T.tobytes(), 3)


def decoded(data: bytes, side: int, dtype: np.dtype) -> np.ndarray:
    planes = np.frombuffer(zlib.decompress(data), dtype=np.uint8).reshape(dtype.itemsize, -1)
    return np.cumsum(planes.T.copy().view(dtype).reshape(-1, side), axis=1, dtype=dtype)


class TiledLayer:
    """Code 0 is unknown. Where cells are merged the highest code stands for them, or else the first."""

    def __init__(self, grid: Grid, dtype: str, keeps_highest: bool) -> None:
        self._dtype, self._keeps_highest, self.step = np.dtype(dtype), keeps_highest, 1
        self._tiles: dict[tuple[int, int], bytes | int] = {}  # a number is the code of all its cells
        self._overview_step = min(1 << (-(-max(grid.box.shape) // _OVERVIEW_PIXELS) - 1).bit_length(), TILE)
        shape = [-(-size // TILE) * TILE // self._overview_step for size in grid.box.shape]
        self._overview = np.zeros(shape, dtype=self._dtype)

    def _reduced(self, codes: np.ndarray, factor: int) -> np.ndarray:
        while factor > 1 and self._keeps_highest:
            codes, factor = np.maximum(codes[::2], codes[1::2]), factor // 2
            codes = np.maximum(codes[:, ::2], codes[:, 1::2])
        return codes[::factor, ::factor]

    def add(self, box: Box, codes: np.ndarray) -> None:
        """A window whose corner is that of a tile."""
        side = TILE // self._overview_step
        for part in split(box, (TILE, TILE)):
            tile = np.zeros((TILE, TILE), dtype=self._dtype)
            tile[: part.shape[0], : part.shape[1]] = codes[tuple(slice(*ends) for ends in part.within(box))]
            row, column, first = part.top // TILE, part.left // TILE, int(tile[0, 0])
            uniform = bool((tile == first).all())
            small = first if uniform else self._reduced(tile, self._overview_step)
            self._overview[row * side : (row + 1) * side, column * side : (column + 1) * side] = small
            if first or not uniform:
                self._tiles[row, column] = first if uniform else encoded(tile)

    @property
    def size(self) -> int:
        """About its tiles' bytes in the page."""
        return sum(12 + (0 if isinstance(tile, int) else len(tile) * 4 // 3) for tile in self._tiles.values())

    @property
    def can_coarsen(self) -> bool:
        return self.step < TILE // 4

    def coarsen(self) -> None:
        for place, tile in self._tiles.items():
            if not isinstance(tile, int):
                self._tiles[place] = encoded(self._reduced(decoded(tile, TILE // self.step, self._dtype), 2))
        self.step *= 2

    def overview(self) -> dict[str, Any] | None:
        """None if the tiles are coarse enough to draw whole."""
        if self._overview_step <= self.step:
            return None
        data = base64.b64encode(encoded(self._overview)).decode()
        return {"step": self._overview_step, "width": self._overview.shape[1], "data": data}

    def for_page(self, with_overview: bool) -> dict[str, Any]:
        tiles = {
            f"{row},{column}": tile if isinstance(tile, int) else base64.b64encode(tile).decode()
            for (row, column), tile in sorted(self._tiles.items())
        }
        overview = self.overview() if with_overview else None
        return {"bytes": self._dtype.itemsize, "step": self.step, "tiles": tiles, "overview": overview}


def fit(weights: Mapping[TiledLayer, float], most_bytes: int) -> None:
    """Coarsen the largest layer, by its size over its weight, until all fit."""
    sizes = {layer: layer.size for layer in weights}
    while sum(sizes.values()) > most_bytes and (coarser := [layer for layer in weights if layer.can_coarsen]):
        layer = max(coarser, key=lambda layer: sizes[layer] / weights[layer])
        layer.coarsen()
        sizes[layer] = layer.size
