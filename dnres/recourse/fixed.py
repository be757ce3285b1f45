"""Stage II when the repairs are given: only ties and dispatch are left to choose."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from operator import attrgetter

import numpy as np

from dnres.instance import Instance, Scenario
from dnres.islands.engine import Engine
from dnres.islands.schedules.timeline import Timeline, changes, solve_stage
from dnres.monitor import Monitor
from dnres.options import FINE_GAP, Options
from dnres.recourse.protocol import Evaluation, StageTwo
from dnres.recourse.search import SearchRecourse
from dnres.result import Plan, Repair, is_proven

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
    stages = _dispatch_all(instance, allocation, repairs, options.gap, monitor) if repairs else {}
    # Together and last, or one hard schedule would take all the time and leave the other scenarios dark.
    if rest := [scenario for scenario in instance.scenarios if scenario.id not in repairs]:
        found = SearchRecourse(instance.with_scenarios(rest), options, monitor).appraise(allocation)
        for scenario, timeline, lower in zip(rest, found.timelines, found.lowers.tolist(), strict=True):
            schedule = found.engine.schedule(timeline, scenario) if timeline else None
            stages[scenario.id] = StageTwo(schedule, min(lower, schedule.cost) if schedule else lower)
    return _combined(instance, allocation, [stages[scenario.id] for scenario in instance.scenarios])


def _combined(instance: Instance, allocation: Mapping[str, str], stages: list[StageTwo]) -> Evaluation:
    for scenario, stage in zip(instance.scenarios, stages, strict=True):
        if stage.infeasible:
            return Evaluation(None, math.inf, scenario.id)
    schedules = [stage.schedule for stage in stages if stage.schedule]
    bound = instance.allocation_cost(allocation) + instance.combined(stage.bound or 0.0 for stage in stages)
    return Evaluation(Plan(dict(allocation), schedules) if len(schedules) == len(stages) else None, bound)


def _dispatch_all(
    instance: Instance,
    allocation: Mapping[str, str],
    repairs: Mapping[str, Sequence[Repair]],
    gap: float,
    monitor: Monitor,
) -> dict[str, StageTwo]:
    """In passes of rising effort, so that each scenario has a dispatch before any takes long."""
    engine, gap = Engine(instance, monitor), gap if gap > FINE_GAP else 0.0
    stated = [scenario for scenario in instance.scenarios if scenario.id in repairs]
    stages = {scenario.id: StageTwo(None, 0.0) for scenario in stated}
    for effort, scenario in itertools.product(range(_MOST_EFFORT + 1), stated):
        best, lower = stages[scenario.id].schedule, stages[scenario.id].bound or 0.0
        settled = lower == math.inf or (best is not None and is_proven(best.cost, lower, gap))
        if effort and (settled or monitor.should_stop()):
            continue
        found = _dispatch(engine, allocation, scenario, repairs[scenario.id], effort)
        best = min(filter(None, (best, found.schedule)), key=attrgetter("cost"), default=None)
        lower = max(lower, found.bound or 0.0)
        stages[scenario.id] = StageTwo(best, min(lower, best.cost) if best else lower)
    return stages


def _dispatch(
    engine: Engine, allocation: Mapping[str, str], scenario: Scenario, repairs: Sequence[Repair], effort: int
) -> StageTwo:
    layout, horizon = engine.layout(scenario, engine.feeder.placement(allocation)), engine.feeder.horizon
    index = {link.id: at for at, link in enumerate(layout.blocks.links) if link.work}
    known = (each for each in repairs if each.line in index and 0 < each.period < horizon)
    starts = changes(layout, ((index[repair.line], repair.period) for repair in known))
    spans = np.diff([*(period for period, _ in starts), horizon]).tolist()
    stages = [solve_stage(layout, engine.board, *start, effort) for start in starts]
    cost = sum(stage.cost * span for stage, span in zip(stages, spans, strict=True))
    bound = sum(stage.bound * span for stage, span in zip(stages, spans, strict=True))
    if cost == math.inf:
        return StageTwo(None, bound)
    schedule = Timeline(layout, stages, cost).schedule(scenario)
    return StageTwo(schedule.model_copy(update={"repairs": tuple(repairs)}), bound)
