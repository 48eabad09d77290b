"""Large float32 arrays, packed a block at a time for an .npz file.

A block is the differences between its neighbouring values' bits, with like bytes together, compressed by Zstandard.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from handsrc.base.compiled import kernel

_MANTISSA_BITS = 23
_AXES = 3


def rounded(values: np.ndarray, bits: int) -> np.ndarray:
    """The values as float32 with only so many `bits` of mantissa, which compresses well.

    Each is within 2^-(bits + 1) of itself.
    """
    dropped = _MANTISSA_BITS - bits
    raw = values.astype(np.float32, copy=False).view(np.uint32) + np.uint32(1 << (dropped - 1))
    raw &= np.uint32(2**32 - (1 << dropped))
    return raw.view(np.float32)


def pack(block: np.ndarray) -> np.ndarray:
    """The bytes of an array of three axes, without loss. They are fewest if it is smooth along the last."""
    raw = np.ascontiguousarray(block, dtype="<f4").view("<u4").ravel()
    planes = np.empty((4, raw.size), dtype=np.uint8)
    _to_planes(raw, planes)
    packed = pa.Codec("zstd", 1).compress(planes.reshape(-1).data, asbytes=True)
    return np.frombuffer(np.array(block.shape, dtype="<i8").tobytes() + packed, dtype=np.uint8)


def unpack(packed: np.ndarray) -> np.ndarray:
    """The array that `pack` was given."""
    shape = np.frombuffer(packed[: 8 * _AXES].tobytes(), dtype="<i8").tolist()
    planes = pa.Codec("zstd").decompress(packed[8 * _AXES :].data, 4 * math.prod(shape))
    raw = np.empty(math.prod(shape), dtype=np.uint32)
    _from_planes(np.frombuffer(planes, dtype=np.uint8).reshape(4, -1), raw)
    return raw.view(np.float32).reshape(shape)


@kernel
def _to_planes(raw: np.ndarray, planes: np.ndarray) -> int:
    """Fill `planes`, (4, values), with the bytes of the step from each `raw` value to the next, lowest first."""
    for byte in range(4):
        if raw.size:
            planes[byte, 0] = raw[0] >> 8 * byte & 255
        for place in range(raw.size - 1):
            planes[byte, place + 1] = np.int64(raw[place + 1]) - np.int64(raw[place]) >> 8 * byte & 255
    return 0


@kernel
def _from_planes(planes: np.ndarray, raw: np.ndarray) -> int:
    """Fill `raw` with what `_to_planes` was given."""
    total = 0
    for place in range(raw.size):
        for byte in range(4):
            total += int(np.int64(planes[byte, place])) << 8 * byte
        raw[place] = total & 0xFFFFFFFF
    return 0


def joined(blocks: Sequence[np.ndarray]) -> dict[str, Any]:
    """The members of an .npz file that hold these packed blocks."""
    return {"blocks": np.concatenate(blocks), "block_ends": np.cumsum([block.size for block in blocks])}


def blocks_of(stored: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """The packed blocks that were `joined` in an .npz file."""
    return np.split(stored["blocks"], stored["block_ends"][:-1])
