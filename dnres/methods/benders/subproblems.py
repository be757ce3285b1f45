"""Stage II for the allocations that the master proposes, and the best plan among them."""

from __future__ import annotations

import math

import numpy as np

from dnres.islands.appraisal import Appraisal
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement
from dnres.methods.baseline import SilentMonitor
from dnres.options import Options
from dnres.recourse import make_recourse
from dnres.recourse.evaluation import evaluate_allocation
from dnres.result import Plan, dark_plan
from dnres.result.schema import ROUNDING


class Subproblems:
    """The island search, whose bounds tighten each time that an allocation comes back."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.instance = engine, engine.instance
        self.best = dark_plan(self.instance)
        self.incumbent = self.best.cost(self.instance)
        self.evaluated: set[Placement] = set()
        self._appraisal: Appraisal | None = None

    @property
    def work(self) -> dict[str, int]:
        return {**self.engine.work, "allocations_evaluated": len(self.evaluated)}

    def start(self, placement: Placement) -> None:
        """Get a plan quickly, for a time limit to return."""
        appraisal = Appraisal(self.engine, placement, np.zeros(len(self.instance.scenarios)))
        self.evaluated.add(placement)
        appraisal.refine()
        if appraisal.bound < math.inf:
            appraisal.fill_in()
        self._offer_appraised(appraisal)

    def tighten(self, appraisal: Appraisal) -> bool:
        """Raise its bounds, no further than shows it worse than the incumbent. Say if more can be done."""
        self.evaluated.add(appraisal.placement)
        appraisal.refine(self.incumbent)
        self._offer_appraised(appraisal)
        return not appraisal.final

    def polish(self, gap: float) -> None:
        if self._appraisal and self.instance.risk:
            self._appraisal.polish(gap)
            self.best = self._appraisal.plan()

    def _offer_appraised(self, appraisal: Appraisal) -> None:
        if appraisal.cost < self.incumbent:
            self._appraisal = appraisal
            self._offer(appraisal.plan())

    def _offer(self, plan: Plan | None) -> None:
        if plan and (cost := plan.cost(self.instance)) < self.incumbent:
            self.best, self.incumbent = plan, cost


class MilpSubproblems(Subproblems):
    """The paper's route: a greedy schedule caps the cost, then a MILP finds the best."""

    def __init__(self, engine: Engine, options: Options) -> None:
        super().__init__(engine)
        monitor = SilentMonitor(engine.monitor)
        self._milp = make_recourse(self.instance, options, monitor)
        self._greedy = make_recourse(
            self.instance, options.model_copy(update={"recourse": "greedy"}), monitor, engine
        )

    @property
    def work(self) -> dict[str, int]:
        return {**super().work, **self._milp.work}

    def polish(self, gap: float) -> None:
        if self.instance.risk and not self.engine.monitor.should_stop():
            plan = evaluate_allocation(self.instance, self._milp, self.best.allocation).plan
            if plan and plan.expected_cost(self.instance) < self.best.expected_cost(self.instance):
                self.best = plan if plan.cost(self.instance) <= self.incumbent * (1 + ROUNDING) else self.best

    def start(self, placement: Placement) -> None:
        self.evaluated.add(placement)
        allocation = self.engine.feeder.allocation(placement)
        self._offer(evaluate_allocation(self.instance, self._greedy, allocation).plan)

    def tighten(self, appraisal: Appraisal) -> bool:
        self.evaluated.add(appraisal.placement)
        allocation, schedules = self.engine.feeder.allocation(appraisal.placement), []
        for at, scenario in enumerate(self.instance.scenarios):
            if appraisal.bound >= self.incumbent:
                return False
            stage = self._milp.solve(allocation, scenario)
            appraisal.lowers[at] = max(appraisal.lowers[at], stage.bound or 0.0)
            if stage.schedule is None:
                return False
            schedules.append(stage.schedule)
        self._offer(Plan(allocation, schedules))
        return False
