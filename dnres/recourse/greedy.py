"""Stage II by the paper's greedy schedule, a heuristic."""

from __future__ import annotations

import math
from collections.abc import Mapping

from dnres.instance import Instance, Scenario
from dnres.islands.engine import Engine
from dnres.islands.network.layout import Layout
from dnres.islands.schedules.greedy import Greedy
from dnres.islands.schedules.timeline import Timeline, solve_stage
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse.protocol import StageTwo
from dnres.result.schema import with_bound


class GreedyRecourse:
    def __init__(
        self, instance: Instance, options: Options, monitor: Monitor, engine: Engine | None = None
    ) -> None:
        self.engine = engine or Engine(instance, monitor)

    @property
    def work(self) -> Mapping[str, int]:
        return self.engine.work

    def timeline(self, layout: Layout) -> Timeline | None:
        return Greedy(layout, self.engine.board).timeline()

    def bound(self, layout: Layout, scenario: Scenario) -> float | None:
        """The greedy rule proves nothing."""
        return None

    def solve(self, allocation: Mapping[str, str], scenario: Scenario) -> StageTwo:
        engine = self.engine
        engine.work["subproblems"] += 1
        layout = engine.layout(scenario, engine.feeder.placement(allocation))
        late = engine.monitor.should_stop()
        if timeline := engine.scheduler.hold(layout, hurry=True) if late else self.timeline(layout):
            schedule = timeline.schedule(scenario) if late else engine.schedule(timeline, scenario)
            if (bound := self.bound(layout, scenario)) is not None:
                schedule = with_bound(engine.instance, schedule, bound)
            return StageTwo(schedule, schedule.bound)
        return StageTwo(
            None, math.inf if solve_stage(layout, engine.board, 0, 0, 0).bound == math.inf else None
        )
