"""One placement's cost over all scenarios, bracketed ever more tightly."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dnres.islands.compiled import Floats
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement
from dnres.islands.schedules.orders import follow
from dnres.islands.schedules.timeline import Timeline, cheaper
from dnres.options import FINE_GAP
from dnres.result import Plan, is_proven

_GRACE_SECONDS = 0.3


class Appraisal:
    """Each `refine` passes once over the open scenarios, with more effort than the last."""

    def __init__(self, engine: Engine, placement: Placement, lowers: Floats, floor: float = 0.0) -> None:
        """`lowers` bounds each scenario's cost, and `floor` every period without the grid."""
        self.engine, self.placement, self.lowers, self.floor = engine, placement, lowers, floor
        self.effort = 0
        self._stage_one = float(engine.feeder.allocation_cost(np.array([placement], np.int64))[0])
        self.forget_schedules()

    @classmethod
    def from_copper(cls, engine: Engine, placement: Placement, floor: float = 0.0) -> Appraisal:
        """Start from the copper-plate bounds, lifted by a voltage floor."""
        row, scenarios = np.array([placement], np.int64), engine.instance.scenarios
        floors = engine.floors.of(row)
        lowers = np.concatenate(list(engine.scenario_bounds(row, floors, engine.bounds.copper)))
        if floor == math.inf:  # Only the grid can make this placement feasible.
            off_grid = [engine.instance.grid_period(scenario) > 0 for scenario in scenarios]
            return cls(engine, placement, np.where(off_grid, floor, lowers), float(floors[0]))
        floor = max(floor, float(floors[0]))
        return cls(engine, placement, lowers + engine.settled_periods * (floor - floors[0]), floor)

    @property
    def size(self) -> int:
        """Roughly, in bytes, without schedules."""
        return 600 + 32 * len(self.lowers)

    @property
    def bound(self) -> float:
        return self.objective(self.lowers.tolist())

    @property
    def cost(self) -> float:
        """Of the best plan found; infinite until every scenario has a schedule."""
        return self.objective([timeline.cost if timeline else math.inf for timeline in self.timelines])

    @property
    def final(self) -> bool:
        """Whether more effort would add nothing."""
        return all(self._final) or self.bound == math.inf

    def objective(self, costs: Sequence[float]) -> float:
        return self._stage_one + self.engine.instance.combined(costs)

    def follow(self, orders: Sequence[tuple[float, list[int]]], effort: int, cutoff: float) -> bool:
        """Dispatch each scenario's order, given with its likely cost, while the whole may beat `cutoff`."""
        engine, hopes = self.engine, [hope for hope, _ in orders]
        total, weights = self.objective(hopes), engine.instance.risk_weights(hopes)
        for at, (scenario, (hope, order)) in enumerate(zip(engine.instance.scenarios, orders, strict=True)):
            if not total < cutoff * (1 - 1e-9) or engine.monitor.should_stop():
                return False
            engine.work["subproblems"] += 1
            if (
                found := follow(engine.layout(scenario, self.placement), engine.board, order, effort)
            ) is None:
                return False
            self.timelines[at], total = found, total + weights[at] * (found.cost - hope)
        return self.cost < cutoff

    def sketch(self) -> None:
        """Schedule every scenario quickly. Under a time limit each gets its share, and may end early."""
        engine, scenarios = self.engine, self.engine.instance.scenarios
        for at, scenario in enumerate(scenarios):
            if engine.monitor.should_stop():
                return
            with engine.monitor.allowing(1 / (1.2 * (len(scenarios) - at))):
                self.timelines[at] = engine.scheduler.sketch(engine.layout(scenario, self.placement))

    def refine(self, cutoff: float = math.inf) -> None:
        """Stop early if the bound reaches `cutoff`, or time runs out."""
        engine, bound = self.engine, self.bound
        weights = engine.instance.risk_weights(self.lowers.tolist())
        for at, scenario in enumerate(engine.instance.scenarios):
            if bound >= cutoff or engine.monitor.should_stop():
                return
            if self._final[at]:
                continue
            # A hair more than is needed, so that rounding cannot leave the bound just short of the cutoff.
            weight = weights[at] or math.ulp(0)
            enough = float(self.lowers[at]) + float(cutoff * (1 + 1e-12) - bound) / weight
            found = engine.scheduler.solve(
                engine.layout(scenario, self.placement), self.effort, self.floor, enough
            )
            self.timelines[at], self._final[at] = cheaper(self.timelines[at], found.timeline), found.final
            bound += weight * max(found.lower - float(self.lowers[at]), 0)
            self.lowers[at] = max(found.lower, self.lowers[at])
        self.effort += 1

    def polish(self, gap: float) -> None:
        """Under `risk` the objective may ignore a scenario, which still deserves its cheapest schedule."""
        instance = self.engine.instance
        while (
            instance.risk
            and self.cost < math.inf
            and not self.final
            and not self.engine.monitor.should_stop()
        ):
            mean = instance.expected(timeline.cost for timeline in self.timelines if timeline)
            lower = instance.expected(self.lowers.tolist())
            if is_proven(self._stage_one + mean, self._stage_one + lower, gap if gap > FINE_GAP else 0.0):
                return
            self.refine()

    def fill_in(self) -> None:
        """Give scenarios that have no schedule yet one without repairs, as far as a moment allows."""
        engine, start = self.engine, self.engine.monitor.elapsed
        for at, scenario in enumerate(engine.instance.scenarios):
            if self.timelines[at] is None:
                if engine.monitor.elapsed > start + 2 * _GRACE_SECONDS:
                    return
                hurry = engine.monitor.elapsed > start + _GRACE_SECONDS
                self.timelines[at] = engine.scheduler.hold(engine.layout(scenario, self.placement), hurry)

    def forget_schedules(self) -> None:
        """Free their memory, and keep the bounds."""
        self.timelines: list[Timeline | None] = [None] * len(self.lowers)
        self._final = [False] * len(self.lowers)

    def plan(self) -> Plan:
        pairs = zip(self.timelines, self.engine.instance.scenarios, strict=True)
        schedules = [self.engine.schedule(timeline, scenario) for timeline, scenario in pairs if timeline]
        assert len(schedules) == len(self.timelines), "the cost is not finite"
        return Plan(self.engine.feeder.allocation(self.placement), schedules)
