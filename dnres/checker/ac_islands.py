"""The distinct energised islands of a plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dnres.checker.ac_limits import Occurrence
from dnres.checker.operation import Operation
from dnres.checker.power_flow import Grid, Indices, Island
from dnres.checker.steps import steps
from dnres.instance import Instance
from dnres.result import Result


def distinct_islands(instance: Instance, grid: Grid, result: Result) -> Iterator[tuple[Island, Occurrence]]:
    """Each operating point that serves load, when it first occurs. Its later periods are added as they come.

    `instance` holds the scenarios that were solved, and `result` has passed `verify`.
    """
    schedules, seen = {s.id: s for s in result.scenarios}, dict[object, Occurrence]()
    for scenario, weight in zip(instance.scenarios, instance.weights, strict=True):
        operation, latest = Operation(grid, scenario), dict[str, tuple[Island, Occurrence]]()
        for step in steps(instance, scenario, schedules[scenario.id]):
            operation.advance(step)
            for island in operation.islands():
                if not island.fractions.any():
                    continue
                if (root := island.part.nodes[0]) not in latest or latest[root][0] is not island:
                    tied = bool(grid.network.is_tie[island.lines].any())
                    if (key := _identity(island, tied)) not in seen:
                        seen[key] = Occurrence(scenario.id, step.periods.start, tied)
                        yield island, seen[key]
                    latest[root] = island, seen[key]
                _, occurrence = latest[root]
                occurrence.expected_periods += weight * len(step.periods)
                occurrence.scenarios.add(scenario.id)


def _identity(island: Island, tied: bool) -> object:
    """Set points identify an island, unless a tie gives a choice of paths between them."""
    order = island.loads.argsort()
    served = as_set(island.loads), island.fractions[order].tobytes()
    return served, frozenset(island.outputs.items()), tied and as_set(island.lines)


def as_set(numbers: Indices) -> bytes:
    """A key that takes a bit for each number."""
    return np.packbits(np.bincount(numbers)).tobytes()
