"""Stage II when the repairs are given: only ties and dispatch are left to choose."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from dnres.instance import Instance, Scenario
from dnres.islands.engine import Engine
from dnres.islands.timeline import Timeline, solve_stage
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse.evaluation import evaluate_allocation
from dnres.recourse.protocol import Evaluation, StageTwo
from dnres.recourse.search import SearchRecourse
from dnres.result import Repair


def follow_repairs(
    instance: Instance,
    allocation: Mapping[str, str],
    repairs: Mapping[str, Sequence[Repair]],
    options: Options,
    monitor: Monitor,
) -> Evaluation:
    """The cheapest plan with these decisions, and a proven bound on any plan that keeps them.

    `repairs` is by scenario id; a scenario that it leaves out gets its best schedule. They are taken as
    stated, so `verify` decides whether the crews can do them. The allocation must name known DERs and sites.
    """
    return evaluate_allocation(instance, _FixedRepairs(instance, repairs, options, monitor), allocation)


class _FixedRepairs:
    def __init__(
        self, instance: Instance, repairs: Mapping[str, Sequence[Repair]], options: Options, monitor: Monitor
    ) -> None:
        self._repairs, self._search = repairs, SearchRecourse(instance, options, monitor)

    @property
    def work(self) -> Mapping[str, int]:
        return self._search.work

    def solve(self, allocation: Mapping[str, str], scenario: Scenario) -> StageTwo:
        if (repairs := self._repairs.get(scenario.id)) is None:
            return self._search.solve(allocation, scenario)
        engine: Engine = self._search.engine
        layout = engine.layout(scenario, engine.feeder.placement(allocation))
        blocks, feeder = layout.blocks, engine.feeder
        index = {blocks.line_id(line): line for line in range(len(blocks)) if blocks.parent[line] >= 0}
        done = (
            {index[repair.line] for repair in repairs if repair.line in index and repair.period <= period}
            for period in range(feeder.horizon)
        )
        stages = [solve_stage(layout, engine.solver, sum(1 << line for line in lines), 3) for lines in done]
        bound = sum(feeder.dark_cost - sum(found.bound for found in each.islands.values()) for each in stages)
        if any(stage.cost == math.inf for stage in stages):
            return StageTwo(None, bound)
        schedule = Timeline(layout, stages, 0.0).schedule(scenario)
        return StageTwo(schedule.model_copy(update={"repairs": tuple(repairs)}), min(bound, schedule.cost))
