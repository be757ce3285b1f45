"""One scenario: repairs, crews, each period's physics, and cost."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from dnres.checker.findings import Violation
from dnres.checker.power_flow import Grid
from dnres.instance import Instance, Scenario
from dnres.result import Dispatch, Schedule


def costs_differ(stated: float, recomputed: float) -> bool:
    return not math.isclose(stated, recomputed, rel_tol=1e-6, abs_tol=1e-6)


def operating_states(
    scenario: Scenario, schedule: Schedule, horizon: int
) -> Iterator[tuple[range, frozenset[str], Dispatch]]:
    """Each run of periods with one topology and one dispatch: the periods, the failed lines still out, and
    the dispatch. The substation's lines are out besides."""
    starts = {dispatch.period: dispatch for dispatch in schedule.dispatch}
    changes = {*starts, *(repair.period for repair in schedule.repairs if 0 < repair.period < horizon)}
    dispatch = starts[0]
    for first, end in pairwise([*sorted(changes), horizon]):
        dispatch = starts.get(first, dispatch)
        repaired = {repair.line for repair in schedule.repairs if repair.period <= first}
        yield range(first, end), frozenset(scenario.failed) - repaired, dispatch


def check_schedule(
    instance: Instance, grid: Grid, scenario: Scenario, schedule: Schedule
) -> tuple[list[Violation], list[float] | None]:
    """The violations, and the recomputed period costs if the dispatch covers the horizon."""
    place, horizon = f"scenario {scenario.id!r}", instance.horizon
    found = [
        Violation(check, place, message) for check, message in _repair_rules(instance, scenario, schedule)
    ]
    starts = [dispatch.period for dispatch in schedule.dispatch]
    if starts[:1] != [0] or starts != sorted(set(starts)) or starts[-1] >= horizon:
        message = f"dispatch periods should start at 0, rise, and stay below {horizon}"
        return [*found, Violation("dispatch", place, message)], None
    costs: list[float] = []
    for periods, out, dispatch in operating_states(scenario, schedule, horizon):
        when = f"{place}, period {periods.start}"
        found += [Violation(check, when, message) for check, message in grid.broken_rules(out, dispatch)]
        costs += [_period_cost(instance, dispatch)] * len(periods)
    if len(schedule.period_costs) != horizon:
        found.append(
            Violation("period-cost", place, f"has {len(schedule.period_costs)} costs, not {horizon}")
        )
    for period, (stated, cost) in enumerate(zip(schedule.period_costs, costs, strict=False)):
        if costs_differ(stated, cost):
            message = f"states {stated:.9g}; the dispatch costs {cost:.9g}"
            found.append(Violation("period-cost", f"{place}, period {period}", message))
    if costs_differ(schedule.cost, sum(costs)):
        message = f"states {schedule.cost:.9g}; its periods cost {sum(costs):.9g}"
        found.append(Violation("scenario-cost", place, message))
    return found, costs


def _repair_rules(instance: Instance, scenario: Scenario, schedule: Schedule) -> Iterator[tuple[str, str]]:
    for line, times in Counter(repair.line for repair in schedule.repairs).items():
        if line in instance.substation_lines:
            yield "repair-line", f"line {line!r} is at the substation and stays out"
        elif line not in scenario.failed:
            yield "repair-line", f"line {line!r} is repaired but did not fail"
        elif times > 1:
            yield "repair-line", f"line {line!r} is repaired {times} times"
    for period, busy in Counter(repair.period for repair in schedule.repairs).items():
        if not 0 < period < instance.horizon:
            yield "repair-period", f"a repair in period {period} is outside 1 to {instance.horizon - 1}"
        if busy > instance.crews:
            yield "crews", f"{busy} repairs in period {period} exceed the {instance.crews} crews"


def _period_cost(instance: Instance, dispatch: Dispatch) -> float:
    total = 0.0
    for load in instance.loads:
        shed = load.node not in dispatch.served
        # A fraction that passes 1 within the tolerance earns no credit.
        total += load.control_cost * (1 - min(dispatch.served.get(load.node, 0.0), 1.0))
        total += (load.shed_cost - load.control_cost) * shed
    return total
