"""A method that computes for about a second, times the variable PACE."""

import os

from dnres.result import Outcome, dark_plan


def solve(instance, options, monitor):
    state = 1
    for _ in range(int(os.environ["PACE"]) * 15_000_000):
        state = (state * 31 + 7) % 1_000_003
    return Outcome(dark_plan(instance))
