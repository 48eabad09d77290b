"""Tune the allocator of a process that is all ours."""

import ctypes
import platform

from handsrc.base.threads import usable_cores

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # glibc's names for the settings of mallopt
_CORES_PER_ARENA = 4


def reuse_freed_memory() -> None:
    """Keep freed arrays for the next ones. Getting fresh pages from the system is about a tenth of a build's time."""
    if platform.system() == "Linux" and hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        libc.mallopt(_MMAP_MAX, 0)
        libc.mallopt(_TRIM_THRESHOLD, 2**31 - 1)
        libc.mallopt(_ARENA_MAX, max(usable_cores() // _CORES_PER_ARENA, 1))
