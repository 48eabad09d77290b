"""Compile a kernel with numba once, and start it in later processes without numba.

Importing numba and loading from its own cache takes half a second and 100 MB, a quarter of a 100-million-cell
run. So the machine code is kept as an object file, which LLVM alone loads in a tenth of that. Wherever that is
untested (other than Linux on x86-64) or does not work out, the kernel runs as a plain `numba.njit` function.

A kernel takes C-contiguous arrays and scalars, returns an int, and neither allocates, raises nor calls others.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec

import numpy as np

P = ParamSpec("P")
Signature = tuple[tuple[str, int], ...]  # each argument's dtype and number of dimensions

_ENTRY = "handsrc_kernel"
_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)  # releases the GIL
_COMPILING = threading.Lock()  # LLVM's context is not thread-safe


def kernel(function: Callable[P, int]) -> Callable[P, int]:
    """Decorator: run `function` as machine code, without the GIL, compiled for the types that it is given."""
    ready: dict[Signature, Callable[..., int]] = {}

    @functools.wraps(function)
    def call(*arguments: P.args, **_: P.kwargs) -> int:
        arrays = [np.asarray(argument) for argument in arguments]
        if not all(array.flags.c_contiguous for array in arrays):
            raise ValueError(f"{function.__name__} needs C-contiguous arrays")
        signature = tuple((array.dtype.name, array.ndim) for array in arrays)
        if signature not in ready:
            with _COMPILING:
                if signature not in ready:
                    ready[signature] = _from_object_file(function, signature) or _from_numba(function)
        return ready[signature](*arguments)

    return call


def cache_folder() -> Path:
    if chosen := os.environ.get("HANDSRC_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "handsrc"  # noqa: PTH111


def _from_numba(function: Callable[..., int]) -> Callable[..., int]:
    import numba

    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # numba found nowhere to write
        return numba.njit(nogil=True, error_model="numpy")(function)


def _from_object_file(function: Callable[..., int], signature: Signature) -> Callable[..., int] | None:
    if (sys.platform, platform.machine()) != ("linux", "x86_64") or os.environ.get("NUMBA_DISABLE_JIT"):
        return None
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, opt=3, reloc="static", jit=True)
    path = (
        cache_folder() / f"{function.__name__}-{_key(function, (signature, cpu, features, llvm.llvm_version_info))}.o"
    )
    code = _load(path)
    if code is None:
        if (code := _compile(function, signature, machine)) is None:
            return None
        _store(path, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry = _CALL(engine.get_function_address(_ENTRY))
    engine.detach()  # the code must stay mapped for the life of the process

    def call(*arguments: Any) -> int:
        arrays = [np.asarray(argument) for argument in arguments]
        pointers = np.array([array.ctypes.data for array in arrays], dtype=np.uint64)
        sizes = np.array([size for array in arrays for size in array.shape], dtype=np.int64)
        return entry(pointers.ctypes.data, sizes.ctypes.data)

    return call


def _key(function: Callable[..., int], target: object) -> str:
    """A digest of all that shapes the machine code: source, the constants that it names, and the target."""
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    constants = [value for value in named if isinstance(value, int | float)]
    sources = Path(function.__code__.co_filename).read_bytes() + Path(__file__).read_bytes()
    return hashlib.sha256(sources + repr((constants, target)).encode()).hexdigest()[:32]


def _compile(function: Callable[..., int], signature: Signature, machine: Any) -> bytes | None:
    """Object code for `entry(pointers, sizes)`; None if it would need numba's run-time library."""
    import llvmlite.binding as llvm
    import numba

    arguments, used = [], 0
    for place, (dtype, dimensions) in enumerate(signature):
        shape = "".join(f"sizes[{used + axis}], " for axis in range(dimensions)) or "1,"
        arguments.append(f"carray(pointers[{place}], ({shape}), np.{dtype})" + ("" if dimensions else "[0]"))
        used += dimensions
    inner = numba.njit(error_model="numpy", forceinline=True)(function)
    # numba cannot loop over arguments of mixed types, so the call is spelled out; no input reaches this text.
    entry = eval(
        f"lambda pointers, sizes: inner({', '.join(arguments)})", {"inner": inner, "carray": numba.carray, "np": np}
    )
    types = numba.int64(numba.types.CPointer(numba.types.voidptr), numba.types.CPointer(numba.int64))
    compiled = numba.cfunc(types, error_model="numpy")(entry)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = _ENTRY
    # With all else private, the optimiser can see that the error and reference-count paths are never taken.
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith((_ENTRY, "llvm.")):
            symbol.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization = True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    symbols = (*module.functions, *module.global_variables)
    if any(symbol.is_declaration and not symbol.name.startswith("llvm.") for symbol in symbols):
        return None
    return machine.emit_object(module)


def _load(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None


def _store(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):  # with nowhere to write, each run compiles anew
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
            partial.write(hashlib.sha256(code).digest() + code)
        Path(partial.name).replace(path)
