"""Shrinking the engine's limits, and drawing sets of placements."""

import contextlib

import numpy as np
import pytest

from dnres.engine import parameters, warm_up
from dnres.engine.network.placements import PlacementSet
from dnres.monitor import Monitor

ALL_HEAVY = (
    (parameters, "FEW_FAILURES_WITH_TIES", -1),
    (parameters, "MOST_KNAPSACK_STEPS", -1),
    (parameters, "FIRST_BATCH", 1),
    (parameters, "WORK_BEFORE_LOCAL_SEARCH", 0),
)
"""Small cases then take the paths of a hurricane."""


def stop_after(polls):
    warm_up()  # It has a monitor too, which must not stop.
    left = iter(range(polls))
    return Monitor, "should_stop", lambda _: next(left, None) is None


@contextlib.contextmanager
def shrunk(limits):
    with pytest.MonkeyPatch.context() as patch:
        for limit in limits:
            patch.setattr(*limit)
        yield


def at_most(bound, cost):
    return np.all(bound <= cost + 1e-9 * np.abs(cost) + 1e-6)


def some_subset(feeder, rng):
    subset = PlacementSet.of_all(feeder)
    for _ in range(rng.integers(4)):
        if subset.count() > 1:
            parts = [part for part in some_split(subset, rng) if len(part.rows())]
            subset = parts[rng.integers(len(parts))]
    return subset


def some_split(subset, rng):
    sites = np.flatnonzero(subset.choices.any(axis=1) & ~subset.fixed.any(axis=1))
    if len(sites) and rng.integers(2):
        return subset.split_site(rng.choice(sites))
    return subset.split(rng.random(subset.open.shape))
