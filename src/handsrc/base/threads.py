"""Run jobs on threads, and take their results in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
State = TypeVar("State")
Result = TypeVar("Result")
_AHEAD = 8  # jobs for each thread: enough that a long one does not stall the rest, and few enough to hold


def in_order(
    work: Callable[[Job, State], Result], jobs: Sequence[Job], new_state: Callable[[], State], threads: int
) -> Iterator[Result]:
    """Each thread makes one state, and passes it to all its jobs."""
    own = threading.local()

    def run(job: Job) -> Result:
        if not hasattr(own, "state"):
            own.state = new_state()
        return work(job, own.state)

    running: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for job in jobs:
                running.append(pool.submit(run, job))
                if len(running) >= _AHEAD * threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


def on_threads(work: Callable[[Job], Result], jobs: Sequence[Job], threads: int) -> list[Result]:
    """The result of each job, in order."""
    if threads == 1 or len(jobs) == 1:
        return [work(job) for job in jobs]
    return list(in_order(lambda job, _: work(job), jobs, lambda: None, threads))
