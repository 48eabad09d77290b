"""Ask a server for a file, a part of one or a reply. Faults that may pass are tried again, and downloads resume."""

import io
import json
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from handsrc._version import __version__
from handsrc.base.errors import HandsrcError, InputError, Progress
from handsrc.base.extras import need

T = TypeVar("T")
_TRIES, _TIMEOUT_S = 5, (15, 120)
FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 120.0
_CHUNK_BYTES = 2**16
_MOST_REPLY_BYTES = 500_000_000
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body)", re.IGNORECASE)
_RANGE = re.compile(r"bytes ([0-9]+)-[0-9]+/([0-9]+)")


class NotFound(InputError):
    """The server has no such file."""


class Unavailable(HandsrcError):
    """The server did not give what was asked for."""


class NoParts(Unavailable):
    """It gives only whole files."""


class Overloaded(Unavailable):
    """It failed on each try, as it may on too large a request."""


class OverQuota(Unavailable):
    """It takes no more requests for now."""


class _MayPass(Exception):
    def __init__(self, problem: str, wait_s: float = 0, advanced: bool = False) -> None:
        self.problem, self.wait_s, self.advanced = problem, wait_s, advanced


def _retried(url: str, attempt: Callable[[], T]) -> T:
    """Waits ever longer. A try that got further than the last does not count."""
    requests, failures, wait_s = need("requests", "fetch", "Downloading"), 0, 0.0
    while True:
        time.sleep(min(wait_s, _LONGEST_WAIT_S))
        try:
            return attempt()
        except _MayPass as passing:
            fault = passing
        except requests.RequestException as error:
            fault = _MayPass(f"the connection failed ({type(error).__name__})")
        wait_s, failures = max(FIRST_WAIT_S * 2**failures, fault.wait_s), 0 if fault.advanced else failures + 1
        if failures == _TRIES:
            raise (OverQuota if fault.problem.endswith("429") else Overloaded)(
                f"{url}: not downloaded: {fault.problem}. Check the network and the address, and run again."
            )


def _get(url: str, parameters: Mapping[str, object] | None = None, **headers: str) -> Any:
    headers = {name.replace("_", "-"): value for name, value in headers.items()} | {
        "User-Agent": f"handsrc/{__version__}"
    }
    reply = need("requests", "fetch", "Downloading").get(
        url, parameters, headers=headers, stream=True, timeout=_TIMEOUT_S
    )
    status, asked = reply.status_code, reply.headers.get("Retry-After", "")
    if reply.history and "html" in reply.headers.get("Content-Type", "") and status not in (404, 410):
        raise _web_page(url, reply)
    if status < 300 or status == 416:
        return reply
    reply.close()
    if status in (404, 410):
        raise NotFound(f"{url}: the server has no such file.")
    if status == 429 and asked.isdecimal() and int(asked) > _LONGEST_WAIT_S:
        raise OverQuota(f"{url}: not downloaded: the server takes no more requests for {int(asked) // 60} minutes.")
    if status >= 500 or status in (408, 429):
        raise _MayPass(f"the server answered {status}", int(asked) if asked.isdecimal() else 0)
    raise Unavailable(f"{url}: not downloaded: the server refused, with {status}. Check the address, or try later.")


def _web_page(url: str, reply: Any) -> Unavailable:
    reply.close()
    how = f"was redirected to a web page, {reply.url}" if reply.history else "gave a web page in place of the data"
    return Unavailable(f"{url}: it {how}. The service is probably down for maintenance; try later.")


def _body(url: str, reply: Any) -> bytes:
    with reply:
        body = bytearray()
        for chunk in reply.iter_content(_CHUNK_BYTES):
            body += chunk
            if len(body) > _MOST_REPLY_BYTES:
                raise Unavailable(f"{url}: the reply is over {_MOST_REPLY_BYTES / 1e6:,.0f} MB. Check the address.")
    if _WEB_PAGE.match(body):
        raise _web_page(url, reply)
    return bytes(body)


def get_json(url: str, parameters: Mapping[str, object]) -> Any:
    """The parsed reply to a GET with these query `parameters`. A failure that may pass is tried again."""

    def attempt() -> Any:
        try:
            return json.loads(_body(url, _get(url, parameters)))
        except (ValueError, RecursionError):
            raise _MayPass("the reply was cut short, or is not JSON") from None

    return _retried(url, attempt)


def get_bytes(url: str, **headers: str) -> bytes:
    """The body of the reply to a GET. A failure that may pass is tried again."""
    return _retried(url, lambda: _body(url, _get(url, None, **headers)))


def exists(url: str) -> bool:
    """Whether the server has this file. Only its first byte is asked for."""
    try:
        _retried(url, lambda: _get(url, Range="bytes=0-0").close())
    except NotFound:
        return False
    return True


def download(url: str, target: Path, is_whole: Callable[[Path], bool], progress: Progress) -> None:
    """Download `url` to `target`, unless that is there already.

    A part that came earlier is kept, if the server says that it still holds.
    """
    if target.is_file():
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    part, label = (target.with_name(f".{target.name}.{suffix}") for suffix in ("part", "version"))

    def forget() -> None:
        part.unlink(missing_ok=True)
        label.unlink(missing_ok=True)

    def attempt() -> None:
        source, _, version = label.read_text(encoding="utf-8").partition("\n") if label.exists() else ("", "", "")
        have = part.stat().st_size if source == url and part.exists() else 0
        rest = {"Range": f"bytes={have}-", "If_Range": version} if have else {}
        with _get(url, None, Accept_Encoding="identity", **rest) as reply:
            ranged = _RANGE.fullmatch(reply.headers.get("Content-Range", ""))
            if reply.status_code == 200:
                forget()
                have, size = 0, int(reply.headers.get("Content-Length", 0)) * ("Content-Encoding" not in reply.headers)
                if version := _version(reply):
                    label.write_text(f"{url}\n{version}", encoding="utf-8")
            elif ranged and int(ranged[1]) == have and _version(reply) in ("", version):
                size = int(ranged[2])
            else:
                forget()
                raise _MayPass("the server did not give the rest of the file")
            resumed = have > 0
            _append(url, reply, part, size, f"Downloading {target.name}", resumed, progress)
        if not is_whole(part):
            forget()
            raise _MayPass("the reply was empty, cut short or not the file")
        part.replace(target)

    try:
        _retried(url, attempt)
    finally:
        if target.exists() or not label.exists():
            forget()


def _version(reply: Any) -> str:
    """What changes when the file does. A weak tag does not promise the same bytes."""
    tag = reply.headers.get("ETag", "")
    return tag if tag and not tag.startswith("W/") else reply.headers.get("Last-Modified", "")


def _append(url: str, reply: Any, part: Path, size: int, step: str, resumed: bool, progress: Progress) -> None:
    requests, cut = need("requests", "fetch", "Downloading"), False
    with part.open("ab") as stream:
        start = stream.tell()
        try:
            for chunk in reply.iter_content(_CHUNK_BYTES):
                if stream.tell() == 0 and _WEB_PAGE.match(chunk):
                    raise _web_page(url, reply)
                stream.write(chunk)
                progress(step, stream.tell(), max(size, stream.tell()))
        except requests.RequestException:
            cut = True
        if cut or stream.tell() < size:
            raise _MayPass("the connection was cut", advanced=resumed and stream.tell() > start)


class RemoteFile(io.RawIOBase):
    """A file on a server, of which only the parts that are read are fetched.

    Its reader is GDAL, through which no exception can pass. So a failure ends the file, and is kept in `failure`.
    """

    def __init__(self, url: str) -> None:
        self._url, self._place, self._size, self._version = url, 0, 0, ""
        self._start, self._held = 0, b""
        self.failure: HandsrcError | None = None
        self._fetch(0, _CHUNK_BYTES)

    def _fetch(self, start: int, count: int) -> None:
        def attempt() -> None:
            reply = _get(self._url, Range=f"bytes={start}-{start + count - 1}", Accept_Encoding="identity")
            ranged = _RANGE.fullmatch(reply.headers.get("Content-Range", ""))
            if not ranged or int(ranged[1]) != start:
                with reply:
                    if _WEB_PAGE.match(next(reply.iter_content(_CHUNK_BYTES), b"")):
                        raise _web_page(self._url, reply)
                raise NoParts(f"{self._url}: the server does not give parts of a file. Use one that does.")
            if self._size and (self._size, self._version) != (int(ranged[2]), _version(reply)):
                raise Unavailable(f"{self._url}: it was replaced during the download. Run again.")
            self._size, self._version, self._start, self._held = int(ranged[2]), _version(reply), start, b""
            if len(body := _body(self._url, reply)) != min(count, self._size - start):
                raise _MayPass("the connection was cut")
            self._held = body

        _retried(self._url, attempt)

    @property
    def size(self) -> int:
        """The length of the whole file, in bytes."""
        return self._size

    def read(self, count: int = -1) -> bytes:
        """The next `count` bytes. If the download fails it gives none, and keeps the error in `failure`."""
        count = max(self._size - self._place if count < 0 else min(count, self._size - self._place), 0)
        if count and not self._start <= self._place <= self._start + len(self._held) - count:
            try:
                if self.failure is None:
                    self._fetch(self._place, max(count, _CHUNK_BYTES))
            except HandsrcError as error:
                self.failure = error
        if self.failure:
            return b""
        first, self._place = self._place - self._start, self._place + count
        return self._held[first : first + count]

    def seek(self, offset: int, whence: int = 0) -> int:
        """Move to another byte, as a file does, and return its place."""
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def tell(self) -> int:
        """The place of the next byte to be read."""
        return self._place

    def close(self) -> None:
        """GDAL opens and closes it several times."""
