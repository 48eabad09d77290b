"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from handsrc.base.errors import Progress

_LOG_EVERY_S = 10.0


@contextmanager
def progress_display(quiet: bool) -> Iterator[Progress | None]:
    """A callback that shows progress: as a bar on a terminal, and else as lines. None if `quiet`."""
    if quiet or not sys.stderr.isatty():
        yield None if quiet else _log_lines()
        return
    from rich import console, progress

    columns = (
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        current, task = "", bar.add_task("Reading inputs", total=None)

        def show(step: str, done: int, total: int) -> None:
            nonlocal current
            if step != current:
                current = step
                bar.reset(task, description=step)
            bar.update(task, completed=done, total=total)

        yield show


def _log_lines() -> Progress:
    last = time.monotonic()

    def show(step: str, done: int, total: int) -> None:
        nonlocal last
        if step.endswith(".") and not done:  # an announcement
            print(step, file=sys.stderr)
        elif time.monotonic() - last >= _LOG_EVERY_S:
            last = time.monotonic()
            print(f"{step.removesuffix('.')}: {done / max(total, 1):.0%}", file=sys.stderr)

    return show
