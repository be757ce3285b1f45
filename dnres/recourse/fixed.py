"""Stage II when the repairs are given: only ties and dispatch are left to choose."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dnres.instance import Instance, Scenario
from dnres.islands.schedules.timeline import Timeline, changes, solve_stage
from dnres.monitor import Monitor
from dnres.options import FINE_GAP, Options
from dnres.recourse.evaluation import evaluate_allocation
from dnres.recourse.protocol import Evaluation, StageTwo
from dnres.recourse.search import SearchRecourse
from dnres.result import Repair, is_proven

_MOST_EFFORT = 3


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
        self._gap = options.gap

    @property
    def work(self) -> Mapping[str, int]:
        return self._search.work

    def solve(self, allocation: Mapping[str, str], scenario: Scenario) -> StageTwo:
        if (repairs := self._repairs.get(scenario.id)) is None:
            return self._search.solve(allocation, scenario)
        engine = self._search.engine
        layout, horizon = engine.layout(scenario, engine.feeder.placement(allocation)), engine.feeder.horizon
        index = {link.id: at for at, link in enumerate(layout.blocks.links) if link.work}
        known = (each for each in repairs if each.line in index and 0 < each.period < horizon)
        starts = changes(layout, ((index[repair.line], repair.period) for repair in known))
        spans = np.diff([*(period for period, _ in starts), horizon]).tolist()
        for effort in range(_MOST_EFFORT + 1):
            stages = [solve_stage(layout, engine.board, *start, effort) for start in starts]
            cost = sum(stage.cost * span for stage, span in zip(stages, spans, strict=True))
            bound = sum(stage.bound * span for stage, span in zip(stages, spans, strict=True))
            close = cost < math.inf and is_proven(cost, bound, self._gap if self._gap > FINE_GAP else 0.0)
            if close or bound == math.inf or engine.monitor.should_stop():
                break
        if cost == math.inf:
            return StageTwo(None, bound)
        schedule = Timeline(layout, stages, cost).literal_schedule(scenario)
        return StageTwo(schedule.model_copy(update={"repairs": tuple(repairs)}), min(bound, schedule.cost))
