"""Work in a copy of this process, which starts far sooner than a `Child`. Off Linux, forking is unsafe."""

from __future__ import annotations

import ctypes
import faulthandler
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")

_PR_SET_PDEATHSIG = 1


def survived(work: Callable[[], T]) -> T | None:
    """What `work` returns or raises, or None if a native library crashes in it. Off Linux it runs here."""
    if sys.platform != "linux":
        return work()
    with _copy(work) as wait:
        outcome = wait()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def at_once(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """What each returns, which is never None. The first runs here, and so does any whose copy fails."""
    # A program that calls from another thread may have more at work, and a copy would inherit their locks.
    safe = sys.platform == "linux" and threading.current_thread() is threading.main_thread()
    with ExitStack() as copies:
        waits = {}
        for at in range(1, len(jobs) if safe else 0):
            with suppress(OSError):
                waits[at] = copies.enter_context(_copy(jobs[at]))
        results = []
        for at, job in enumerate(jobs):
            outcome = waits[at]() if at in waits else None
            results.append(job() if outcome is None or isinstance(outcome, Exception) else outcome)
        return results


@contextmanager
def _copy(work: Callable[[], T]) -> Iterator[Callable[[], T | Exception | None]]:
    """Yields a function that waits for the outcome. The copy ends with the block."""
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as answer:
        with os.fdopen(writing, "wb") as stream:
            with warnings.catch_warnings(action="ignore"):  # The copy needs none of our threads.
                child = os.fork()
            if not child:
                try:
                    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
                    faulthandler.disable()
                    answer.close()
                    pickle.dump(_outcome(work), stream)
                    stream.flush()
                finally:
                    os._exit(0)

        def wait() -> T | Exception | None:
            try:
                outcome: T | Exception = pickle.load(answer)
            except (EOFError, pickle.UnpicklingError):
                return None
            return outcome

        try:
            yield wait
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # A program may ignore SIGCHLD.
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _outcome(work: Callable[[], T]) -> T | Exception:
    try:
        return work()
    except Exception as error:
        return error
