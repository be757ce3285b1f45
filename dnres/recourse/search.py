"""Stage II by the island search."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from dnres.instance import Instance, Scenario
from dnres.islands.appraisal import Appraisal
from dnres.islands.engine import Engine
from dnres.islands.schedules.timeline import cheaper
from dnres.monitor import Monitor
from dnres.options import FINE_GAP, Options
from dnres.recourse.protocol import Evaluation, StageTwo
from dnres.result import is_proven


class SearchRecourse:
    def __init__(
        self, instance: Instance, options: Options, monitor: Monitor, engine: Engine | None = None
    ) -> None:
        self.instance, self.engine = instance, engine or Engine(instance, monitor, options.threads)
        self._gap, self._report = options.gap, monitor.report

    @property
    def work(self) -> Mapping[str, int]:
        return self.engine.work

    def solve(self, allocation: Mapping[str, str], scenario: Scenario) -> StageTwo:
        engine = self.engine
        layout = engine.layout(scenario, engine.feeder.placement(allocation))
        if engine.monitor.should_stop():
            best = engine.scheduler.hold(layout, hurry=True)
            return StageTwo(best.schedule(scenario) if best else None, 0.0)
        best, lower = None, 0.0
        for effort in itertools.count():
            found = engine.scheduler.solve(layout, effort)
            best, lower = cheaper(best, found.timeline), max(lower, found.lower)
            if (
                found.final
                or engine.monitor.should_stop()
                or (best and self._close(best.cost, lower, effort))
            ):
                break
        if best is None:
            return StageTwo(None, lower)
        schedule = engine.schedule(best, scenario)
        return StageTwo(schedule, min(lower, schedule.cost))

    def evaluate(self, allocation: Mapping[str, str]) -> Evaluation:
        appraisal = self.appraise(allocation)
        if appraisal.bound == math.inf:
            return Evaluation(None, math.inf, self.engine.instance.scenarios[appraisal.lowers.argmax()].id)
        return Evaluation(appraisal.plan() if appraisal.cost < math.inf else None, appraisal.bound)

    def appraise(self, allocation: Mapping[str, str]) -> Appraisal:
        """Tighten all scenarios together, so that a time limit is shared fairly among them."""
        engine, scenarios = self.engine, self.engine.instance.scenarios
        appraisal = Appraisal(engine, engine.feeder.placement(allocation), np.zeros(len(scenarios)))
        while not appraisal.final and not engine.monitor.should_stop():
            appraisal.refine()
            self._report(appraisal.cost, min(appraisal.bound, appraisal.cost))
            if appraisal.cost < math.inf and self._close(
                appraisal.cost, appraisal.bound, appraisal.effort - 1
            ):
                break
        if appraisal.bound < math.inf:
            appraisal.fill_in()
            appraisal.polish(self._gap)
        return appraisal

    def _close(self, cost: float, bound: float, effort: int) -> bool:
        # A fine gap gets a second pass, which mostly closes it.
        return is_proven(cost, bound, self._gap if effort or self._gap > FINE_GAP else 0.0)
