"""What an island is worth on the copper plate, which ignores voltage."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from dnres.islands.dispatch.knapsack import knapsack
from dnres.islands.network.feeder import Feeder
from dnres.islands.network.layout import Island


class CopperPlate:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self._fixed = np.zeros(2 * len(feeder.loads), np.int64)
        self.worth = lru_cache(maxsize=20_000)(self._worth)
        """The most that a set of loads is worth with so much capacity."""

    def value(self, island: Island) -> float:
        """No dispatch of the island, nor any division of it into several, is worth more."""
        return self.worth(island.loads, sum([self.feeder.ders[kind].p_max for kind, _ in island.ders]))

    def _worth(self, loads: int, capacity: float) -> float:
        feeder, members = self.feeder, self.feeder.members(loads)
        ranks = np.sort(feeder.ranks[members], axis=None)
        priced = float((feeder.prices * capacity + feeder.surplus[members].sum(axis=0)).min())
        return min(priced, knapsack(feeder.segments, ranks, len(ranks), capacity, self._fixed))
