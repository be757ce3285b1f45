"""Compiling kernels with numba, and caching them on disk. No other module knows numba's internals.

A kernel is a hot loop. Kernels use plain loops, which compile far faster than array code.

Three things here are private to numba: its cache class, loading cached code without the compiler's imports,
and the options of `_private_options`. If a release changes one, kernels fall back on numba's public API.
"""

from __future__ import annotations

import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from dnres.engine import parameters

ZERO = cast(int, np.int64(0))
"""Starts a counter that is passed on: numba types a plain 0 as a literal, and compiles the callee twice."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
_HAS_KERNELS = re.compile(r"^@(inner_)?kernel|intrinsic\(", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile on first use, and cache on disk."""
    # numba checks only a function's own file, and would keep stale copies of the kernels that it calls.
    function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename)):08x}"
    with suppress(Exception):  # Whatever a change to numba's internals raises.
        dispatcher = numba.njit(**_PUBLIC_OPTIONS, **_private_options(function))(function)
        if not hasattr(dispatcher, "_cache"):
            raise AttributeError("_cache")
        dispatcher._cache = _TolerantCache(function)
        return cast(_Function, dispatcher)
    try:
        return cast(_Function, numba.njit(cache=True, **_PUBLIC_OPTIONS)(function))
    except RuntimeError:  # No folder is writable.
        return cast(_Function, numba.njit(**_PUBLIC_OPTIONS)(function))


def inner_kernel(function: _Function) -> _Function:
    """Only kernels may call it: it has no Python wrapper, which saves compiling one."""
    options = _private_options(function, no_cpython_wrapper=True)
    return cast(_Function, numba.njit(**_PUBLIC_OPTIONS, **options)(function))


def _private_options(function: Callable[..., Any], **more: bool) -> dict[str, bool]:
    """Those that this numba knows."""
    # Counting references to arrays can take half of a kernel's time. Only one that calls np.empty needs to.
    options = {"_nrt": "empty" in function.__code__.co_names, "no_cfunc_wrapper": True, **more}
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache
def _fingerprint(path: Path) -> int:
    """Changes with a module's text, the parameters that it names, and the modules that it imports."""
    text, engine = path.read_text(encoding="utf-8"), Path(__file__).parent
    if not _HAS_KERNELS.search(text):
        return zlib.crc32(text.encode())
    values = [getattr(parameters, name) for name in re.findall(r"\bparameters\.([A-Z_]+)", text)]
    modules = re.findall(r"^from dnres\.engine\.([\w.]+) import", text, re.MULTILINE)
    imported = [_fingerprint(engine.joinpath(*module.split(".")).with_suffix(".py")) for module in modules]
    return zlib.crc32(repr((text, values, imported)).encode())


class _TolerantCache:
    """Stands in for one kernel's cache. A fault in the cache costs a compilation, and never the solve."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._writable = None
        with suppress(RuntimeError):  # No folder is writable.
            self._writable = _cache_class()(function)
        self._readable = [self._writable] if self._writable else []
        if numba.config.CACHE_DIR:
            self._readable.append(_cache_class("UserProvidedCacheLocator")(function))
        if not numba.config.CACHE_DIR or not self._writable:
            self._readable.append(_cache_class("InTreeCacheLocator")(function))
        self.cache_path = self._readable[0].cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        for source in self._readable:
            with suppress(Exception):  # Unpickling a damaged file can raise anything.
                compiled = _load_without_compiler(source, signature, context)
                # An index that was written again may point at another signature's file.
                if compiled is not None and compiled.signature.args == tuple(signature):
                    return compiled
        context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._writable:
            with suppress(Exception):
                try:
                    self._writable.save_overload(signature, compiled)
                except Exception:  # Saving reads the index, which may be damaged.
                    self._writable.flush()
                    self._writable.save_overload(signature, compiled)
                return
        _say_how_to_get_a_cache()

    def flush(self) -> None:
        if self._writable:
            self._writable.flush()


@cache
def _cache_class(read_only: str | None = None) -> Any:
    """A cache in the first writable folder; or in that of numba's locator of this name, writable or not."""
    from numba.core import caching
    from numba.core.serialize import dumps

    class Checksummed(caching.CompileResultCacheImpl):  # type: ignore[misc]
        """Damaged machine code may still unpickle, and then crash the process or compute anything."""

        def reduce(self, compiled: Any) -> tuple[int, bytes]:
            content = dumps(super().reduce(compiled))
            return zlib.crc32(content), content

        def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
            checksum, content = stored
            if zlib.crc32(content) != checksum:
                return None
            return super().rebuild(context, pickle.loads(content))

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Checksummed

    if read_only:

        class Locator(getattr(caching, read_only)):  # type: ignore[misc]
            def ensure_cache_path(self) -> None:
                """numba passes over a folder that it cannot write to, though it may hold the kernels."""

        Checksummed._locator_classes = (Locator,)
    return Cache


def _load_without_compiler(source: Any, signature: Any, context: Any) -> Any:
    """Before it loads code, numba imports all that it can compile, SciPy too. Ours needs only its runtime."""
    try:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
    except (ImportError, AttributeError, TypeError):
        return source.load_overload(signature, context)
    context.refresh = lambda: None
    try:
        return source.load_overload(signature, context)
    finally:
        del context.refresh


@cache
def _say_how_to_get_a_cache() -> None:
    print(
        "dnres cannot save its compiled code, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a writable folder with free space.",
        file=sys.stderr,
    )
