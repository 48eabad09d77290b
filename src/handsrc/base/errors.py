"""The errors that handsrc raises on purpose, and the callbacks through which it talks."""

from collections.abc import Callable

Warn = Callable[[str], None]
Progress = Callable[[str, int, int], None]
"""Called with the name of a step, the units of work done and the units in all."""


def no_progress(step: str, done: int, total: int) -> None:
    """The `Progress` of a caller who gave none."""


class HandsrcError(Exception):
    """A run failed for a reason that the message explains, such as a full disk."""


class InputError(HandsrcError):
    """An input or a setting is wrong. The message names the file, the place and the remedy."""


def explain(error: Exception) -> str:
    """What to tell a user."""
    if isinstance(error, HandsrcError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer stages or threads, or split the region."
    return f"{error!r}. This is a bug in handsrc; set HANDSRC_DEBUG=1 for the details to report."


def require_positive(**values: float) -> None:
    """Raise an InputError that names the first of these values that is not finite and above zero."""
    for name, value in values.items():
        if not 0 < value < float("inf"):
            raise InputError(f"{name} is {value:g}. Give a number above zero.")
