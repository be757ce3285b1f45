"""Collecting a plan's violations, while its islands wait to be checked together."""

from __future__ import annotations

from collections.abc import Iterable

from dnres.checker.findings import Broken, Violation
from dnres.checker.island_rules import island_rules
from dnres.checker.power_flow import Grid, Island

_BATCH_NODES = 10_000
"""Enough to spread numpy's cost for each call, and few enough to stay in the processor's cache."""


class Findings:
    """Violations in the order given. An island stands for its own, which are found a batch at a time."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._found = grid, list[Violation]()
        self._waiting: list[tuple[str, Broken | Island]] = []
        self._islands: set[Island] = set()
        self._nodes = 0

    def add(self, place: str, entries: Iterable[Broken | Island]) -> None:
        for entry in entries:
            self._waiting.append((place, entry))
            if isinstance(entry, Island) and entry not in self._islands:
                self._islands.add(entry)
                self._nodes += len(entry.parent)
        if self._nodes > _BATCH_NODES:
            self._check_islands()

    def violations(self) -> list[Violation]:
        self._check_islands()
        return self._found

    def _check_islands(self) -> None:
        islands, broken = list(self._islands), dict[Island, list[Broken]]()
        for at, rule in island_rules(self._grid, islands) if islands else ():
            broken.setdefault(islands[at], []).append(rule)
        for place, entry in self._waiting:
            for check, message in broken.get(entry, ()) if isinstance(entry, Island) else [entry]:
                self._found.append(Violation(check, place, message))
        self._waiting, self._islands, self._nodes = [], set(), 0
