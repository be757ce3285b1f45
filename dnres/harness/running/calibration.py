"""Telling a slow or busy machine from slow code.

Stored runs are compared through the calibration's work, so it must never change within a run format.
"""

from __future__ import annotations

import os
import sys
import time
import tracemalloc
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import harmonic_mean, median

_ROUND_STEPS, _SAMPLE_STEPS = 25_000, 300
_LEAST_SAMPLES = 3
_SAMPLE_SPACING = 0.01
"""As a share of the time so far, so that a long run is seldom disturbed."""


def calibrate() -> float:
    """The median seconds of five rounds of arithmetic, hashing and sorting, without their stalls."""
    rounds = []
    for _ in range(5):
        stalls, start = Stalls(), time.perf_counter()
        before, cpu_start = stalls.update([os.getpid()]), time.thread_time()
        _compute(_ROUND_STEPS)
        cpu, stalled = time.thread_time() - cpu_start, stalls.update([os.getpid()]) - before
        rounds.append(max(time.perf_counter() - start - stalled, cpu))
    return median(rounds)


def _compute(steps: int) -> None:
    state, table = 1, {}
    for step in range(steps):
        state = (state * 48_271) % 2_147_483_647
        table[state & 0x3FFF] = state / (step + 1)
    sorted(table.values())


class SampledCalibration:
    """Brief calibrations on the core that a run is using, while it runs. Only Linux tells which core.

    On a shared host, each virtual core's speed can change twofold within a second.
    """

    def __init__(self) -> None:
        self._start = self._last = time.monotonic()
        self._seconds: list[float] = []
        self._spans: list[float] = []

    def update(self, pids: Iterable[int]) -> None:
        now = time.monotonic()
        if (span := now - self._last) <= _SAMPLE_SPACING * (now - self._start):
            return
        self._last, cores = now, list(_busy_cores(pids))
        # Several threads can slow one another's cores, which must not excuse the run.
        if len(cores) == 1 and (seconds := _sample_on(cores[0])):
            self._seconds.append(seconds)
            self._spans.append(span)

    @property
    def seconds(self) -> float | None:
        """Of one sample at the core's mean speed. None unless the samples stand for most of the run."""
        if len(self._spans) < _LEAST_SAMPLES or sum(self._spans) < (self._last - self._start) / 2:
            return None
        return harmonic_mean(self._seconds, self._spans)


def _sample_on(core: int) -> float | None:
    """The calling thread goes there and back. None if it may not, or if a debugger or profiler slows it."""
    if sys.gettrace() or sys.getprofile() or tracemalloc.is_tracing():
        return None
    try:
        allowed = os.sched_getaffinity(0)
        try:
            os.sched_setaffinity(0, {core})
            _time_sample()  # The core's caches are the run's, so the first is slow and erratic.
            return _time_sample()
        finally:
            os.sched_setaffinity(0, allowed)
    except OSError:
        return None


def _time_sample() -> float:
    """Two small tables, as one larger one would depend more on the caches."""
    start = time.thread_time()
    _compute(_SAMPLE_STEPS)
    _compute(_SAMPLE_STEPS)
    return time.thread_time() - start


def _busy_cores(pids: Iterable[int]) -> Iterator[int]:
    """The core of each thread that is running or ready to: fields 39 and 3 of `stat`, in proc(5)."""
    for _, stat in _thread_files(pids, "stat"):
        fields = stat.rpartition(b")")[2].split()  # After the second, a name that may hold anything.
        if len(fields) > 36 and fields[0] == b"R":
            yield int(fields[36])


def _thread_files(pids: Iterable[int], name: str) -> Iterator[tuple[str, bytes]]:
    """Each thread's number, with its file of this name in /proc."""
    for pid in pids:
        with suppress(OSError):
            for thread in Path(f"/proc/{pid}/task").iterdir():
                yield thread.name, (thread / name).read_bytes()


class Stalls:
    """How long threads were ready to run while others held the cores. Only Linux tells; elsewhere it is 0."""

    def __init__(self) -> None:
        self._by_thread: dict[str, float] = {}

    def update(self, pids: Iterable[int]) -> float:
        """The seconds so far, including those of threads that have ended since an earlier look."""
        for thread, schedstat in _thread_files(pids, "schedstat"):
            with suppress(IndexError, ValueError):
                self._by_thread[thread] = int(schedstat.split()[1]) / 1e9
        return sum(self._by_thread.values())
