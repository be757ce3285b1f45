"""Keeping Ctrl-C with Python while a solver runs in this process."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

from dnres.solvers.watch import Watch

_RECLAIM_SECONDS = 0.01


def _python_handler() -> Callable[..., object] | None:
    """The SIGINT handler, if it is a function and this thread may replace it."""
    handler = signal.getsignal(signal.SIGINT)
    return handler if callable(handler) and threading.current_thread() is threading.main_thread() else None


@contextmanager
def deferring_interrupt(watch: Watch) -> Iterator[None]:
    """Let a `KeyboardInterrupt` stop the solve and wait in the watch, not unwind through native code."""
    handler = _python_handler()
    if handler is None:
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: watch.call_safely(handler, *arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def run_without_signals(optimize: Callable[[], object]) -> None:
    """Gurobi, CPLEX and Xpress take SIGINT for themselves, so the caller would never learn of Ctrl-C.

    They run in a second thread, while this one keeps putting Python's handler back.
    """
    handler = _python_handler()
    if handler is None:
        optimize()
        return
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(optimize)
        while not solving.done():
            wait([solving], _RECLAIM_SECONDS)
            signal.signal(signal.SIGINT, handler)
        solving.result()
