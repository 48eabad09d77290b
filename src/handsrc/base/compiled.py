"""Compile kernels with numba: the loops that are too slow in numpy.

Importing numba and loading from its own cache takes half a second and 100 MB, a quarter of a 100-million-cell
run. So a `kernel` is kept as an object file, which LLVM alone loads in a tenth of that. Wherever that is untested
(other than Linux on x86-64) or fails in any way, it runs as a plain `numba.njit` function.

| Decorator | For |
|---|---|
| `kernel` | A loop on C-contiguous arrays, scalars and named tuples. It returns an int; it may not allocate or raise |
| `numba_kernel` | One that needs more, such as a growing heap. It always runs as plain numba |
| `helper` | A function that either kind calls. It may not allocate |

Compiled code is loaded only from where no other user can write. Set NUMBA_DISABLE_JIT=1 to run all as plain Python.
"""

import functools
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from handsrc.base.object_code import INLINED, Signature, describe, is_private, object_kernel

P = ParamSpec("P")
R = TypeVar("R")

_COMPILING = threading.Lock()  # LLVM's context is not thread-safe
_HELPERS: dict[Callable, bool] = {}  # with whether its sums may be reordered
_KNOWN_TO_NUMBA: set[Callable] = set()


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Decorator: let kernels call `function`. From Python it stays as it is."""
    _HELPERS[function] = False
    return function


def vector_helper(function: Callable[P, R]) -> Callable[P, R]:
    """Decorator: a `helper` that meets no NaN and whose sums may be reordered, so that its loops are vectorised."""
    _HELPERS[function] = True
    return function


def kernel(function: Callable[P, int]) -> Callable[P, int]:
    """Decorator: run `function` as machine code, without the GIL, compiled for the types that it is given."""
    ready: dict[Signature, Callable[..., int]] = {}

    @functools.wraps(function)
    def call(*arguments: P.args, **_: P.kwargs) -> int:
        arrays: list[np.ndarray] = []
        signature = describe(arguments, arrays)
        if not all(array.flags.c_contiguous for array in arrays):
            raise ValueError(f"{function.__name__} needs C-contiguous arrays")
        if signature not in ready:
            with _COMPILING:
                if signature not in ready:
                    ready[signature] = _from_object_file(function, signature) or _called_plainly(_from_numba(function))
        return ready[signature](arguments, arrays)

    return call


def numba_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Decorator: `numba.njit`, with numba imported at the first call."""
    compiled = functools.cache(lambda: _from_numba(function))

    @functools.wraps(function)
    def call(*arguments: P.args, **_: P.kwargs) -> R:
        with _COMPILING:
            ready = compiled()
        return ready(*arguments)

    return call


def _with_helpers(function: Callable) -> list[Callable]:
    """The function, and every helper that it calls, however indirectly."""
    found = [function]
    for caller in found:
        for name in caller.__code__.co_names:
            named = caller.__globals__.get(name)
            if callable(named) and named in _HELPERS and named not in found:
                found.append(named)
    return found


def _import_numba(function: Callable) -> Any:
    """numba, told of the function's helpers."""
    import numba.extending

    for called in set(_with_helpers(function)[1:]) - _KNOWN_TO_NUMBA:
        numba.extending.register_jitable(**INLINED, fastmath=_HELPERS[called])(called)
        _KNOWN_TO_NUMBA.add(called)
    return numba


def _from_object_file(function: Callable[..., int], signature: Signature) -> Callable[..., int] | None:
    try:
        return object_kernel(_with_helpers(function), signature, lambda: _import_numba(function))
    except Exception:  # noqa: BLE001  such as a changed llvmlite API; plain numba reports a fault of the kernel itself
        return None


def _called_plainly(compiled: Callable[..., int]) -> Callable[..., int]:
    return lambda arguments, _: compiled(*arguments)


def _from_numba(function: Callable[..., R]) -> Callable[..., R]:
    numba = _import_numba(function)
    uncached = numba.njit(nogil=True, error_model="numpy")(function)
    if os.environ.get("NUMBA_DISABLE_JIT"):
        return uncached
    try:
        cached = numba.njit(nogil=True, error_model="numpy", cache=True)(function)
        folder = Path(cached.stats.cache_path)
        stored = folder.glob(f"*{function.__name__}-*.nb[ic]")
        return cached if all(is_private(path.stat()) for path in (folder, *stored)) else uncached
    except (RuntimeError, OSError, AttributeError):  # numba found nowhere to write, or does not say where
        return uncached
