"""Telling a slow or busy machine from slow code.

Stored runs are compared through the calibration's work, so it must never change within a run format.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from statistics import median


def calibrate() -> float:
    """The median seconds of five rounds of arithmetic, hashing and sorting, without their stalls."""
    rounds = []
    for _ in range(5):
        stalls, start = Stalls(), time.perf_counter()
        before, cpu_start = stalls.update([os.getpid()]), time.thread_time()
        state, table = 1, {}
        for step in range(25_000):
            state = (state * 48_271) % 2_147_483_647
            table[state & 0x3FFF] = state / (step + 1)
        sorted(table.values())
        cpu, stalled = time.thread_time() - cpu_start, stalls.update([os.getpid()]) - before
        rounds.append(max(time.perf_counter() - start - stalled, cpu))
    return median(rounds)


class Stalls:
    """How long threads were ready to run while others held the cores. Only Linux tells; elsewhere it is 0."""

    def __init__(self) -> None:
        self._by_thread: dict[str, float] = {}

    def update(self, pids: Iterable[int]) -> float:
        """The seconds so far, including those of threads that have ended since an earlier look."""
        for pid in pids:
            with suppress(OSError, IndexError, ValueError):
                for thread in Path(f"/proc/{pid}/task").iterdir():
                    self._by_thread[thread.name] = int((thread / "schedstat").read_bytes().split()[1]) / 1e9
        return sum(self._by_thread.values())
