"""The errors that handsrc raises on purpose, and the callbacks through which it talks."""

from collections.abc import Callable

Warn = Callable[[str], None]
Progress = Callable[[str, int, int], None]
"""Called with the name of a step, the units of work done and the units in all."""


class HandsrcError(Exception):
    """A run failed for a reason that the message explains, such as a full disk."""


class InputError(HandsrcError):
    """An input or a setting is wrong. The message names the file, the place and the remedy."""
