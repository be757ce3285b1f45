"""Kernels: hot loops, compiled by numba. They use plain loops, which compile far faster than array code."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

ZERO = cast(int, np.int64(0))
"""Starts a counter that is passed on: numba types a plain 0 as a literal, and compiles the callee twice."""

compiler_lock = global_compiler_lock

_Function = TypeVar("_Function", bound=Callable[..., Any])

_TEXTS = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_MARKS = b"@kernel", b"@inner_kernel", b"intrinsic("
_SOURCES = zlib.crc32(b"".join(text for text in _TEXTS if any(mark in text for mark in _MARKS)))


def _settings(function: Callable[..., Any]) -> dict[str, Any]:
    # Counting references to arrays can take half of a kernel's time. Only one that calls np.empty needs to.
    allocates = "empty" in function.__code__.co_names
    return {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Before it loads code, numba imports all that it can compile, SciPy too. Ours needs only its runtime."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        target_context.refresh = lambda: None
        try:
            return super().load_overload(sig, target_context)
        finally:
            del target_context.refresh


def kernel(function: _Function) -> _Function:
    """Compile on first use, and cache on disk."""
    # numba checks only a function's own file, and would keep stale copies of the kernels that it calls.
    function.__qualname__ += f"_{_SOURCES:08x}"
    dispatcher = numba.njit(**_settings(function))(function)
    with suppress(RuntimeError):  # No folder is writable.
        dispatcher._cache = _QuickCache(function)
    return cast(_Function, dispatcher)


def inner_kernel(function: _Function) -> _Function:
    """Only kernels may call it: it has no Python wrapper, which saves compiling one."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_settings(function))(function))


def was_compiled(function: Any) -> bool:
    """Whether this kernel, once called, was missing from the cache."""
    return hasattr(function, "stats") and bool(function.stats.cache_misses)
