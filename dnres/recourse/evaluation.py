"""One allocation over all scenarios."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from dnres.instance import Instance
from dnres.recourse.protocol import Recourse
from dnres.result import Plan


@dataclass(frozen=True)
class Evaluation:
    plan: Plan | None
    """None if a scenario is infeasible, or a limit came before it had a schedule."""
    bound: float | None
    """A proven lower bound on this allocation's cost: infinite if infeasible, None from a heuristic."""
    infeasible_scenario: str | None = None


def evaluate_allocation(instance: Instance, recourse: Recourse, allocation: Mapping[str, str]) -> Evaluation:
    schedules, bounds = [], []
    for scenario in instance.scenarios:
        stage = recourse.solve(allocation, scenario)
        if stage.infeasible:
            return Evaluation(None, math.inf, scenario.id)
        if stage.schedule is None:
            return Evaluation(None, None)
        schedules.append(stage.schedule)
        if stage.bound is not None:
            bounds.append(stage.bound)
    proven = len(bounds) == len(schedules)
    bound = instance.site_cost(allocation) + instance.expected(bounds) if proven else None
    return Evaluation(Plan(dict(allocation), schedules), bound)
