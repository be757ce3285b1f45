"""What every Stage II routine offers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from dnres.instance import Scenario
from dnres.result import Schedule


@dataclass(frozen=True)
class StageTwo:
    schedule: Schedule | None
    """The best schedule found. None if there is none, or if a limit came first."""
    bound: float | None
    """A proven lower bound on the scenario's cost: infinite if infeasible, None from a heuristic."""

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


class Recourse(Protocol):
    """Stage II on one feeder. It keeps its caches between calls, and obeys the monitor it was made with."""

    @property
    def work(self) -> Mapping[str, int]:
        """Deterministic counters, summed over all calls."""

    def solve(self, allocation: Mapping[str, str], scenario: Scenario) -> StageTwo:
        """Schedule any scenario of the feeder. An exact routine stops within `options.gap`."""
