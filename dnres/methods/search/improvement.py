"""Local search over placements and repair orders. A heuristic: it finds plans, and proves nothing."""

from __future__ import annotations

import numpy as np

from dnres.islands.appraisal import Appraisal
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement
from dnres.islands.schedules.orders import Orders
from dnres.islands.siting import eased, promising_neighbours

_FIRST_SWEEPS, _FIRST_NEIGHBOURS = 150, 12
_LAST_LEVEL = 7
_NEAR = 0.003
"""After a short annealing, a placement this close to the best plan gets a long one."""
_FEW_FAILURES = 20
"""Up to this many in the mean, exact schedules cost about as much as annealed ones."""

Annealed = list[tuple[float, list[int]]]
"""By scenario, an order and its cost on the copper plate."""


class Improvement:
    """Each level anneals the best placement for longer, and tries more of its neighbours."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.level = engine, 0
        self._centre: Placement | None = None
        self._orders: Annealed | None = None
        self._waiting: list[Placement] | None = None
        self._tried: set[Placement] = set()
        self._hints: list[Placement] = []
        self._hinted = False
        scenarios = engine.instance.scenarios
        self._few_failures = sum(len(each.failed) for each in scenarios) <= _FEW_FAILURES * len(scenarios)

    @property
    def exhausted(self) -> bool:
        return self.level > _LAST_LEVEL and not self._hints

    def suggest(self, placement: Placement) -> None:
        if placement not in self._tried:
            self._hints = [placement]

    def step(self, best: Placement, incumbent: float) -> Appraisal | None:
        """Try one placement. Returns it if its plan costs less than the incumbent."""
        if best != self._centre:
            self._centre, self._waiting = best, None
        if self._waiting is None and self.level <= _LAST_LEVEL:
            if best not in self._tried:
                return self._try(best, np.inf, incumbent)
            neighbours = promising_neighbours(self.engine, best, _FIRST_NEIGHBOURS * 2**self.level)
            self._waiting = [each for each in neighbours[::-1] if each not in self._tried]
        elif self._hints and not (self._hinted and self._waiting):
            self._hinted = True
            self._tried.add(hint := self._hints.pop())
            near = eased(self.engine, hint, _NEAR * incumbent)
            if near == hint or near not in self._tried:
                return self._try(near, incumbent * (1 + _NEAR), incumbent)
        elif self._waiting:
            self._hinted = False
            return self._try(self._waiting.pop(), incumbent * (1 + _NEAR), incumbent)
        else:
            self.level, self._waiting, self._tried = self.level + 1, None, set()
        return None

    def _try(self, placement: Placement, promising: float, incumbent: float) -> Appraisal | None:
        engine, sweeps = self.engine, _FIRST_SWEEPS * 3**self.level
        self._tried.add(placement)
        appraisal = Appraisal(engine, placement, np.zeros(len(engine.instance.scenarios)))
        courses = []
        for scenario in engine.instance.scenarios:
            if engine.monitor.should_stop():
                return None
            courses.append(Orders(engine.layout(scenario, placement)))
        annealed = self._anneal(courses, self._orders, min(sweeps // 4, _FIRST_SWEEPS), 0.3)
        if appraisal.objective([cost for cost, _ in annealed]) >= promising:
            return None
        annealed = self._anneal(courses, annealed, sweeps, 1.0 if placement == self._centre else 0.5)
        effort, cutoff = self.level // 3, promising if self._few_failures else incumbent
        if appraisal.follow(annealed, effort, cutoff) and self._few_failures:
            # Annealing ignores voltage and serves loads in part, which can cost a few tenths of a percent.
            for _ in range(effort + 2):
                appraisal.refine(incumbent)
        found = appraisal.cost < incumbent
        if found or placement == self._centre:
            self._orders = annealed
        if found and placement != self._centre and appraisal.cost < incumbent * (1 - _NEAR):
            self.level, self._tried = 0, {placement}
        return appraisal if found else None

    def _anneal(self, courses: list[Orders], starts: Annealed | None, sweeps: int, heat: float) -> Annealed:
        engine = self.engine
        lengths = [orders.affordable(sweeps) for orders in courses]

        def anneal(at: int) -> tuple[float, list[int]]:
            orders = courses[at]
            if engine.monitor.should_stop():
                return np.inf, []
            return orders.improve(
                starts[at][1] if starts else orders.by_ratio(), lengths[at], self.level, heat
            )

        engine.work["moves"] += sum(
            length * len(orders) for length, orders in zip(lengths, courses, strict=True)
        )
        engine.work["orders"] += len(courses)
        return engine.threads.map(anneal, range(len(courses)))
