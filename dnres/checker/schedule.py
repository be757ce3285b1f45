"""One scenario: repairs, crews, each period's physics, and cost."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dnres.checker.batches import Findings
from dnres.checker.findings import Broken, costs_differ
from dnres.checker.operation import Operation
from dnres.checker.power_flow import Grid
from dnres.checker.steps import grid_return, steps
from dnres.checker.topology import State
from dnres.checker.variants import check_variants
from dnres.errors import told_apart
from dnres.instance import Instance, Scenario
from dnres.result import Dispatch, Schedule


class Costs(NamedTuple):
    by_period: list[float]
    total: float
    """Their sum, and what the variants add."""


def operating_states(
    instance: Instance, scenario: Scenario, schedule: Schedule
) -> Iterator[tuple[range, State, Dispatch]]:
    """Each step with its whole state, for a report on a verified schedule."""
    out = frozenset(scenario.failed)
    for step in steps(instance, scenario, schedule):
        out = out.difference(step.repaired)
        yield step.periods, State(out, frozenset(step.dispatch.closed), step.live), step.dispatch


def heaviest_tied_states(
    instance: Instance, scenario: Scenario, schedule: Schedule
) -> Iterator[tuple[int, State]]:
    """For each setting of closed ties under the grid, its last state and the period in which that starts.

    Repairs only add load, so the last is the heaviest.
    """
    back = grid_return(instance, scenario)
    last = {
        frozenset(each.closed): span for each, span in schedule.spans() if each.closed and span.stop > back
    }
    for closed, span in last.items():
        repaired = {repair.line: repair.period for repair in schedule.repairs if repair.period < span.stop}
        state = State(frozenset(scenario.failed).difference(repaired), closed, live=True)
        yield max(span.start, back, *repaired.values()), state


def check_schedule(
    instance: Instance, grid: Grid, scenario: Scenario, schedule: Schedule, found: Findings
) -> Costs | None:
    """Add to `found`, and recompute the costs if the dispatch covers the horizon."""
    place, horizon = f"scenario {scenario.id!r}", instance.horizon
    found.add(place, _repair_rules(instance, scenario, schedule))
    found.add(place, _crew_rules(instance, scenario, schedule))
    starts = [dispatch.period for dispatch in schedule.dispatch]
    if starts[:1] != [0] or starts != sorted(set(starts)) or starts[-1] >= horizon:
        found.add(
            place, [("dispatch", f"dispatch periods should start at 0, rise, and stay below {horizon}")]
        )
        return None
    costs: list[float] = []
    operation = Operation(grid, scenario)
    for step in steps(instance, scenario, schedule):
        operation.advance(step)
        found.add(f"{place}, period {step.periods.start}", operation.findings())
        costs += [operation.cost] * len(step.periods)
    if len(schedule.period_costs) != horizon:
        found.add(place, [("period-cost", f"has {len(schedule.period_costs)} costs, not {horizon}")])
    for period, (stated, cost) in enumerate(zip(schedule.period_costs, costs, strict=False)):
        if costs_differ(stated, cost):
            message = f"states {stated:.9g}; the dispatch costs {cost:.9g}"
            found.add(f"{place}, period {period}", [("period-cost", message)])
    in_variants, total = check_variants(instance, scenario, grid.allocation, schedule, costs)
    found.add(place, in_variants)
    if costs_differ(schedule.cost, total):
        parts = "periods and variants" if instance.variants else "periods"
        found.add(place, [("scenario-cost", f"states {schedule.cost:.9g}; its {parts} cost {total:.9g}")])
    found.add(place, gap_rules(total, schedule.bound, schedule.gap))
    return Costs(costs, total)


def gap_rules(cost: float, bound: float | None, stated: float | None) -> Iterator[Broken]:
    """For a whole plan, or for one schedule."""
    if bound is None:
        if stated is not None:
            yield "gap", "is stated without a bound"
        return
    if bound > cost and costs_differ(bound, cost):
        yield "bound", f"{bound:.9g} is above the plan's own cost, {cost:.9g}"
    gap = gap_of(cost, bound)
    if stated is None or costs_differ(cost * (1 - stated), cost * (1 - gap)):
        said, found = ("none", f"{gap:.6g}") if stated is None else told_apart(stated, gap, ".6g")
        yield "gap", f"states {said}; objective and bound give {found}"


def gap_of(cost: float, bound: float) -> float:
    return (cost - bound) / cost if cost > 0 else 0.0


def _repair_rules(instance: Instance, scenario: Scenario, schedule: Schedule) -> Iterator[Broken]:
    never_live, failed = grid_return(instance, scenario) >= instance.horizon, set(scenario.failed)
    for line, times in Counter(repair.line for repair in schedule.repairs).items():
        if never_live and line in instance.substation_lines:
            yield "repair-line", f"line {line!r} is at the substation and stays out"
        elif line not in failed:
            yield "repair-line", f"line {line!r} is repaired but did not fail"
        elif times > 1:
            yield "repair-line", f"line {line!r} is repaired {times} times"
    for period in dict.fromkeys(repair.period for repair in schedule.repairs):
        if not 0 < period < instance.horizon:
            yield "repair-period", f"a repair in period {period} is outside 1 to {instance.horizon - 1}"


def _crew_rules(instance: Instance, scenario: Scenario, schedule: Schedule) -> Iterator[Broken]:
    returning: defaultdict[int, list[int]] = defaultdict(list)
    for repair in schedule.repairs:
        if (line := instance.branches.get(repair.line)) and 0 < repair.period < instance.horizon:
            returning[repair.period].append(scenario.repair_work.get(line.id, line.repair_work))
    changes = {change.period: change.crews for change in instance.crew_changes}
    crews, offered, needed = instance.crews, 0, 0
    for period in range(1, max(returning, default=0) + 1):
        crews, works = changes.get(period, crews), returning[period]
        offered, needed = offered + crews, needed + sum(works)
        if len(works) > crews:
            yield "crews", f"{len(works)} repairs in period {period} exceed the {crews} crews"
        elif works and needed > offered:
            yield "work", f"the repairs up to period {period} need {needed} crew-periods, of {offered} so far"
