"""Call a native library that may crash in a copy of this process, which starts far sooner than a `Child`."""

from __future__ import annotations

import ctypes
import faulthandler
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_PR_SET_PDEATHSIG = 1


def survived(work: Callable[[], T]) -> T | None:
    """What `work` returns or raises, or None if it crashes. Off Linux, forking is unsafe: it runs here."""
    if sys.platform != "linux":
        return work()
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # The copy needs none of our threads.
        child = os.fork()
    if not child:
        try:
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
            faulthandler.disable()
            os.close(reading)
            try:
                outcome: T | Exception = work()
            except Exception as error:
                outcome = error
            with os.fdopen(writing, "wb") as stream:
                pickle.dump(outcome, stream)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as answer:
            content = answer.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    result: T | Exception | None = pickle.loads(content) if content else None
    if isinstance(result, Exception):
        raise result
    return result
