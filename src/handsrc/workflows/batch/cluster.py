"""Run tasks on a dask cluster: one of our own, or the user's."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any, TypeVar

from handsrc.base.errors import HandsrcError, Progress, explain
from handsrc.base.extras import need
from handsrc.files.rasters.windows import thread_count

T = TypeVar("T")
_CONNECT_S = 15


class Cluster:
    def __init__(self, client: Any, progress: Progress) -> None:
        self._client, self._progress = client, progress

    def run(self, step: str, task: Callable[..., T], jobs: Mapping[str, tuple]) -> tuple[dict[str, T], dict[str, str]]:
        """Each job's result, and why the others failed. A job whose worker dies is given to another."""
        distributed = need("distributed", "batch", "A batch")
        names = {self._client.submit(_guarded, task, *job, pure=False): name for name, job in jobs.items()}
        results, failures = {}, {}
        while jobs and not self._client.nthreads():
            self._progress("Waiting for a worker to join the scheduler", 0, 1)
            time.sleep(0.2)
        for done, future in enumerate(distributed.as_completed(names, loop=self._client.loop), start=1):
            try:
                result, problem = future.result()
            except distributed.KilledWorker:
                result, problem = (
                    None,
                    "every worker that took it died, probably for want of memory. Use fewer workers.",
                )
            except Exception as error:  # noqa: BLE001  the task's own are caught on the worker
                raise HandsrcError(
                    f"The cluster failed: {error!r}. Check that it is up and has this version of handsrc; "
                    "then run the same command to resume."
                ) from None
            if problem:
                failures[names[future]] = problem
            else:
                results[names[future]] = result
            self._progress(step, done, len(names))
        return results, failures


def _guarded(task: Callable[..., T], *arguments: object) -> tuple[T | None, str]:
    try:
        return task(*arguments), ""
    except Exception as error:  # noqa: BLE001  it is reported, and must not stop the other regions
        return None, explain(error)


def worker_threads() -> int:
    """On a worker: one task's share of the cores, of those that its process may use and those of its machine."""
    distributed = need("distributed", "batch", "A batch")
    worker = distributed.get_worker()
    host = distributed.comm.get_address_host(worker.address)
    slots = distributed.utils.sync(worker.loop, worker.scheduler.ncores)  # a client of its own would linger
    beside = sum(count for address, count in slots.items() if distributed.comm.get_address_host(address) == host)
    return max(min(thread_count() // worker.state.nthreads, (os.cpu_count() or 1) // max(beside, 1)), 1)


def _local_cluster(distributed: ModuleType, workers: int) -> Any:
    """Its workers inherit deafness to Ctrl-C, and leave it to the client to stop them."""
    in_charge = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_charge else None
    try:
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,  # dask cannot spill a region's arrays, and would only pause or kill the worker
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


@contextmanager
def connect(scheduler: str | None, workers: int, progress: Progress) -> Iterator[Cluster]:
    """The cluster at a `scheduler`'s address; or else a local one, which is shut down afterwards."""
    distributed = need("distributed", "batch", "A batch")
    for name in ("distributed", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        try:
            address = scheduler or stack.enter_context(_local_cluster(distributed, workers))
            client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            remedy = "Check the address, such as tcp://10.0.0.5:8786."
            if not scheduler:
                remedy = 'In a script, call it under if __name__ == "__main__".'
            raise HandsrcError(f"{scheduler or 'The local cluster'}: cannot be reached ({error}). {remedy}") from None
        yield Cluster(client, progress)
