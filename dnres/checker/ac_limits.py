"""Limits that a plan keeps in the model and breaks under AC."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dnres.checker.ac_islands import Island

TOLERANCE = 1e-5
"""In per unit of voltage, and as a share of a DER's rating."""


@dataclass(frozen=True)
class HiddenLimit:
    """One limit that the plan keeps under LinDistFlow and breaks under AC, at its worst."""

    check: str
    """`voltage`, `der-active`, `der-reactive`, `convergence`, `grid-voltage` or `grid-convergence`."""
    element: str
    value: float | None
    limit: float | None
    scenario: str
    period: int
    scenarios: int
    """In how many scenarios it is broken."""


class Breach(NamedTuple):
    check: str
    element: str
    value: float | None = None
    limit: float | None = None

    @property
    def excess(self) -> float:
        return abs((self.value or 0) - (self.limit or 0))


def worst_of_each(breaches: Iterable[tuple[Breach, Island]]) -> Iterator[HiddenLimit]:
    """By check, and within it from the worst."""
    found = defaultdict(list)
    for breach, island in breaches:
        found[breach.check, breach.element].append((breach, island))
    worst = {key: max(cases, key=lambda case: case[0].excess) for key, cases in found.items()}
    for key in sorted(worst, key=lambda key: (key[0], -worst[key][0].excess, key[1])):
        breach, island = worst[key]
        scenarios = set().union(*(each.scenarios for _, each in found[key]))
        yield HiddenLimit(*breach, island.scenario, island.period, len(scenarios))
