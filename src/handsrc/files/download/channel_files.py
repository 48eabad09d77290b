"""Read some reaches' flows from one of the National Water Model's files on a server, fetching only the parts needed."""

import contextlib
import io
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import no_progress
from handsrc.base.extras import need
from handsrc.files.download.http import NoParts, RemoteFile, download
from handsrc.files.flows.model_output import Contents, Variable, model_steps
from handsrc.files.flows.values import ValuesById

T = TypeVar("T")
_BLOCK_BYTES = 2**16
_IDS, _FLOW = "feature_id", "streamflow"
_NETCDF = threading.Lock()  # its library is not safe on threads


class _NotHere(Exception):
    """With the offset and size of what was asked for."""


class _FetchedParts(io.RawIOBase):
    """h5py holds one lock for all threads while it reads. So a part that is not here ends the read, is fetched outside
    that lock, and the read starts again."""

    def __init__(self, url: str) -> None:
        self.remote, self._parts, self._place = RemoteFile(url), dict[int, bytes](), 0
        self.fetch(0, 1)

    @property
    def fetched_bytes(self) -> int:
        return sum(map(len, self._parts.values()))

    def fetch(self, start: int, count: int) -> None:
        """Download at least `count` bytes from `start`, and keep them for later reads."""
        self.remote.seek(start)
        self._parts[start] = self.remote.read(max(count, _BLOCK_BYTES))
        if self.remote.failure:
            raise self.remote.failure

    def opened(self, use: Callable[[Any], T]) -> T:
        while True:
            try:
                with need("h5py", "fetch", "Downloading").File(self, "r") as file:
                    return use(file)
            except _NotHere as absent:
                self.fetch(*absent.args)

    def readinto(self, buffer: Any) -> int:
        count = max(min(len(buffer), self.remote.size - self._place), 0)
        for start, part in self._parts.items():
            if start <= self._place <= start + len(part) - count or not count:
                buffer[:count] = part[self._place - start :][:count]
                self._place += count
                return count
        raise _NotHere(self._place, count)

    def seek(self, offset: int, whence: int = 0) -> int:
        """Move to another byte, as a file does, and return its place."""
        self._place = offset + (0, self._place, self.remote.size)[whence]
        return self._place

    def tell(self) -> int:
        """The place of the next byte to be read."""
        return self._place


@dataclass(frozen=True)
class ChannelFile:
    steps: list[ValuesById]
    needed_bytes: int  # as another such file will
    whole_bytes: int
    id_bytes: int = 0  # that were needed once


class ChannelFiles:
    """Files of one forecast list the same millions of ids, which are fetched once."""

    def __init__(self, features: np.ndarray, scratch: Path) -> None:
        self._features, self._scratch = features, scratch
        self._rows: dict[tuple, tuple[np.ndarray, np.ndarray]] = {}

    def read(self, url: str) -> ChannelFile:
        """May be called from several threads. A file that cannot be read in parts is downloaded whole."""
        with contextlib.suppress(NoParts, OSError, KeyError, ValueError, RuntimeError):
            parts = _FetchedParts(url)
            listing = parts.opened(lambda file: (file[_IDS].shape, file[_IDS].id.get_storage_size()))
            of_ids = 0 if listing in self._rows or parts.remote.size <= _BLOCK_BYTES else listing[1]
            if listing not in self._rows:
                listed = parts.opened(lambda file: file[_IDS][:]).astype(np.int64)
                rows = np.setdiff1d(ids.locate(listed, self._features), [-1])
                self._rows[listing] = rows, listed[rows]
            contents = parts.opened(lambda file: _contents(file, *self._rows[listing]))
            with _NETCDF:
                steps = list(model_steps(Path(url.rpartition("/")[2]), None, None, True, contents))
            return ChannelFile(steps, parts.fetched_bytes - of_ids, parts.remote.size, of_ids)
        whole = self._scratch / "-".join(url.split("/")[-3:]).replace(":", "-")
        download(url, whole, lambda path: path.stat().st_size > 0, no_progress)
        size = whole.stat().st_size
        try:
            with _NETCDF:
                return ChannelFile(list(model_steps(whole, None, None, True)), size, size)
        finally:
            whole.unlink()


def _attributes(stored: Mapping[str, Any]) -> dict[str, Any]:
    """As netCDF4 gives them. Those that only HDF5 needs are not read."""
    values = {name: np.asarray(stored[name]) for name in stored if not name.isupper()}
    plain = {name: value.item() if value.size == 1 else value for name, value in values.items()}
    return {name: value.decode() if isinstance(value, bytes) else value for name, value in plain.items()}


def _contents(file: Any, rows: np.ndarray, features: np.ndarray) -> Contents:
    """Of these rows alone, which rise. Only the chunks that hold them are read."""
    flow = file[_FLOW]
    if flow.size != file[_IDS].size:
        raise ValueError("it has several times")
    chunk, lead = (flow.chunks or flow.shape)[-1], (0,) * (flow.ndim - 1)
    groups = np.split(rows, np.flatnonzero(np.diff(rows // chunk)) + 1) if rows.size else []
    packed = np.concatenate(
        [np.empty(0, flow.dtype), *(flow[*lead, own[0] : own[-1] + 1][own - own[0]] for own in groups)]
    )
    variables = {_IDS: Variable((_IDS,), {}, features), _FLOW: Variable((_IDS,), _attributes(flow.attrs), packed)}
    for name in {"time", "reference_time"} & {*file}:
        variables[name] = Variable((name,), _attributes(file[name].attrs), file[name][...])
    return variables, _attributes(file.attrs)
