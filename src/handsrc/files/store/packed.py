"""Large float32 arrays, packed a block at a time into the members of an .npz file.

A block is the differences between its neighbouring values' bits, with like bytes together, compressed by Zstandard.
"""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

_MANTISSA_BITS = 23
_AXES = 3


def rounded(values: np.ndarray, bits: int) -> np.ndarray:
    """As float32 with only so many bits of mantissa, which compresses well: within 2^-(bits + 1) of each value."""
    dropped = _MANTISSA_BITS - bits
    raw = values.astype(np.float32, copy=False).view(np.uint32) + np.uint32(1 << (dropped - 1))
    raw &= np.uint32(2**32 - (1 << dropped))
    return raw.view(np.float32)


def pack(block: np.ndarray) -> np.ndarray:
    """The bytes of an array of three axes, without loss. They are fewest if it is smooth along the last."""
    raw = np.ascontiguousarray(block, dtype="<f4").view("<u4").ravel()
    planes = np.ascontiguousarray(np.diff(raw, prepend=np.uint32(0)).view(np.uint8).reshape(-1, 4).T)
    packed = pa.Codec("zstd", 1).compress(planes.reshape(-1).data, asbytes=True)
    return np.frombuffer(np.array(block.shape, dtype="<i8").tobytes() + packed, dtype=np.uint8)


def unpack(packed: np.ndarray) -> np.ndarray:
    """The array that `pack` was given."""
    shape = packed[: 8 * _AXES].view("<i8").tolist()
    planes = pa.Codec("zstd").decompress(packed[8 * _AXES :].data, 4 * math.prod(shape))
    steps = np.stack(list(np.frombuffer(planes, dtype=np.uint8).reshape(4, -1)), axis=1).view("<u4").ravel()
    return np.cumsum(steps, dtype=np.uint32).view(np.float32).reshape(shape)


@contextmanager
def npz_writer(path: Path, compressed: bool = False) -> Iterator[Callable[[str, np.ndarray], None]]:
    """Yields a function that adds a named array, so that not all need be in memory at once."""
    with zipfile.ZipFile(
        path, "w", zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED, compresslevel=1
    ) as archive:

        def add(name: str, values: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)

        yield add
