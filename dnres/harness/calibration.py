"""A fixed piece of work, whose time tells how fast the machine is at the moment.

Stored runs are compared through it, so it must never change within a run format.
"""

from __future__ import annotations

import time
from statistics import median


def calibrate() -> float:
    """The median seconds of five rounds of arithmetic, hashing and sorting."""
    rounds = []
    for _ in range(5):
        start = time.perf_counter()
        state, table = 1, {}
        for step in range(25_000):
            state = (state * 48_271) % 2_147_483_647
            table[state & 0x3FFF] = state / (step + 1)
        sorted(table.values())
        rounds.append(time.perf_counter() - start)
    return median(rounds)
