"""Keep the geometry in the run folder, under a key made of everything it depends on."""

import hashlib
import json
from pathlib import Path

import numpy as np

from handsrc.geometry.sums import Geometry

_VERSION = 1  # raise it when the same inputs would give other sums
_ARRAYS = ("stages_m", "sums", "found", "catchment_area_m2", "known_area_m2", "negative_cells", "centre")


def cache_key(description: object, *arrays: np.ndarray) -> str:
    digest = hashlib.sha256(json.dumps([_VERSION, description], sort_keys=True).encode())
    for array in arrays:
        digest.update(json.dumps(array.tolist()).encode() if array.dtype == object else array.tobytes())
    return digest.hexdigest()


def save_geometry(path: Path, key: str, geometry: Geometry) -> None:
    """A line of JSON, then arrays in numpy's own format."""
    with path.open("wb") as stream:
        stream.write(json.dumps({"key": key, "unmatched": geometry.unmatched}).encode() + b"\n")
        for name in _ARRAYS:
            np.save(stream, getattr(geometry, name), allow_pickle=False)


def load_geometry(path: Path, key: str) -> Geometry | None:
    """None if the file is absent, damaged or for other inputs: the geometry is then simply summed again."""
    try:
        with path.open("rb") as stream:
            header = json.loads(stream.readline())
            if header["key"] != key:
                return None
            arrays = {name: np.load(stream, allow_pickle=False) for name in _ARRAYS}
    except (OSError, ValueError, EOFError, KeyError, TypeError):
        return None
    return Geometry(unmatched=header["unmatched"], **arrays)
