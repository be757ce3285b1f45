"""Stage II by one good repair order: a heuristic, with a proven bound on each schedule."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from dnres.instance import Scenario
from dnres.islands.network.feeder import Placement
from dnres.islands.network.layout import Layout
from dnres.islands.schedules.orders import Orders, follow
from dnres.islands.schedules.timeline import Timeline
from dnres.recourse.greedy import GreedyRecourse

_SWEEPS = 120
_EFFORT = 1


class OrderRecourse(GreedyRecourse):
    def timeline(self, layout: Layout) -> Timeline | None:
        orders = Orders(layout)
        sweeps = orders.affordable(_SWEEPS)
        self.engine.work["moves"] += sweeps * len(orders)
        return follow(layout, self.engine.board, orders.improve(orders.by_ratio(), sweeps)[1], _EFFORT)

    def bound(self, layout: Layout, scenario: Scenario) -> float:
        """The copper plate's, lifted by the voltage floor, which holds only for the instance's scenarios."""
        engine, row = self.engine, np.array([layout.placement], np.int64)
        floors = engine.floors.of(row)
        bound = float(engine.bounds.copper(layout.blocks, row, floors)[0])
        if (settled := layout.blocks.settled_periods) and scenario in self._own_scenarios:
            floor = self._voltage_floor(layout.placement)
            bound += settled * (floor - floors[0]) if floors[0] < floor < math.inf else 0.0
        return float(bound)

    @cached_property
    def _own_scenarios(self) -> frozenset[Scenario]:
        return frozenset(self.engine.instance.scenarios)

    @cached_property
    def _voltage_floor(self) -> Callable[[Placement], float]:
        return lru_cache(maxsize=1)(self.engine.floor)
