"""Download one file, whole or not at all."""

import logging
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from handsrc.base.errors import HandsrcError, InputError, Progress
from handsrc.base.extras import need

_TRIES, _TIMEOUT_S = 5, (15, 120)
FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 120.0


class NotFound(InputError):
    """The server has no such file."""


class _Bar:
    """What pooch expects of a progress bar."""

    def __init__(self, step: str, progress: Progress) -> None:
        self.total, self._done, self._step, self._progress = 0, 0, step, progress

    def update(self, count: int) -> None:
        self._done += count
        self._progress(self._step, self._done, max(self.total, self._done))

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        """The caller's display outlives the download."""


def download(url: str, target: Path, is_whole: Callable[[Path], bool], progress: Progress) -> None:
    """Unless `target` is there already. Tries again, waiting ever longer, after a fault that may pass."""
    pooch, requests = (need(name, "fetch", "Downloading") for name in ("pooch", "requests"))
    pooch.get_logger().setLevel(logging.ERROR)
    partial, problem, wait_s = target.with_name(".downloading"), "", 0.0
    for attempt in range(_TRIES):
        if target.is_file():
            return
        time.sleep(min(wait_s, _LONGEST_WAIT_S))
        shutil.rmtree(partial, ignore_errors=True)
        wait_s = FIRST_WAIT_S * 2**attempt
        bar = _Bar(f"Downloading {target.name}", progress)
        downloader = pooch.HTTPDownloader(progressbar=bar, chunk_size=2**20, timeout=_TIMEOUT_S)
        try:
            if is_whole(got := Path(pooch.retrieve(url, None, target.name, partial, downloader=downloader))):
                got.replace(target)
                return
            problem = "the reply was empty, cut short or not the file"
        except requests.HTTPError as error:
            status, asked = error.response.status_code, error.response.headers.get("Retry-After", "")
            if status in (404, 410):
                raise NotFound(f"{url}: the server has no such file.") from None
            problem, wait_s = f"the server answered {status}", max(wait_s, int(asked) if asked.isdecimal() else 0)
            if status < 500 and status not in (408, 429):
                break
        except requests.RequestException as error:
            problem = f"the connection failed ({type(error).__name__})"
        finally:
            shutil.rmtree(partial, ignore_errors=True)
    raise HandsrcError(f"{url}: not downloaded: {problem}. Check the network and the address, and run again.")
