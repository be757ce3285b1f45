"""Stage II by the paper's greedy schedule, a heuristic."""

from __future__ import annotations

import math
from collections.abc import Mapping

from dnres.instance import Instance, Scenario
from dnres.islands.blocks import Layout
from dnres.islands.engine import Engine
from dnres.islands.greedy import greedy_timeline
from dnres.islands.timeline import Timeline
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse.protocol import StageTwo


class GreedyRecourse:
    def __init__(self, instance: Instance, options: Options, monitor: Monitor) -> None:
        self.engine = Engine(instance, monitor)

    @property
    def work(self) -> Mapping[str, int]:
        return self.engine.work

    def timeline(self, layout: Layout) -> Timeline | None:
        return greedy_timeline(self.engine, layout)

    def solve(self, allocation: Mapping[str, str], scenario: Scenario) -> StageTwo:
        engine = self.engine
        engine.work["subproblems"] += 1
        layout = engine.layout(scenario, engine.feeder.placement(allocation))
        late = engine.monitor.should_stop()
        if timeline := engine.scheduler.hold(layout, hurry=True) if late else self.timeline(layout):
            return StageTwo(timeline.schedule(scenario), None)
        first = (engine.solver.solve(layout.island(mask), 0) for mask in layout.energised(0))
        return StageTwo(None, math.inf if any(found.bound == -math.inf for found in first) else None)
