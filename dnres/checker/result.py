"""A whole result: its instance, allocation, scenarios and stated figures."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterator
from typing import Any

from dnres.checker.batches import Findings
from dnres.checker.findings import Verification, Violation, costs_differ
from dnres.checker.power_flow import Grid
from dnres.checker.schedule import check_schedule, gap_of, gap_rules
from dnres.errors import told_apart
from dnres.instance import Instance, load
from dnres.instance.known import known_entry
from dnres.result import Result, dark_plan, if_allowed, load_result, solved_instance

_PRINTING = 1e-5
"""A bound may be too high by this share: many programs print six digits."""


def verify(
    instance: Instance | str | os.PathLike[str], result: Result | str | os.PathLike[str] | dict[str, Any]
) -> Verification:
    """Rebuild flows, voltages, crew use and cost from a result, and name each violation.

    This cannot prove a plan optimal, but it refutes a bound that a bundled instance's known plan beats.
    """
    instance, result = load(instance), load_result(result)
    verification = verify_plan(instance, result)
    if verification.ok:
        return Verification(refuted_bound(instance, result), verification.objective)
    return verification


def refuted_bound(instance: Instance, result: Result) -> tuple[Violation, ...]:
    if result.status == "infeasible" and result.method != "evaluate":
        message = "infeasible is claimed, but placing no DER is always feasible"
        if instance.variants:
            solved = solved_instance(instance, result.options)
            if not if_allowed(solved, dark_plan(solved)):
                return ()
            message = "infeasible is claimed, but the variants allow doing nothing"
        return (Violation("status", "status", message),)
    if (bound := result.instance_bound) is None:
        return ()
    known = known_entry(solved_instance(instance, result.options), cheaper_than=bound * (1 - _PRINTING))
    if known is None:
        return ()
    claim = f"calls {result.objective:.9g} optimal" if result.status == "optimal" else f"states {bound:.9g}"
    return (
        Violation("bound", "bound", f"{claim}, but a known plan for {known.name} costs {known.best:.9g}"),
    )


def verify_plan(instance: Instance, result: Result) -> Verification:
    """All of `verify` that needs no known value."""
    if not result.has_plan and not result.is_bound_alone:
        return Verification(
            (Violation("plan", "status", f"{result.status}: there is no plan to check"),), None
        )
    found = []
    if result.instance_hash not in (None, instance.content_hash):
        message = f"the result is for other data than {instance.name!r} holds"
        found.append(Violation("instance", "instance_hash", message))
    instance = solved_instance(instance, result.options)
    if result.is_bound_alone:
        return Verification((*found, *_lone_bound_rules(instance, result.bound or 0.0)), None)
    if unusable := [*_allocation_rules(instance, result), *_scenario_rules(instance, result)]:
        return Verification((*found, *unusable), None)

    violations, outcomes, mean_costs = _check_scenarios(instance, result)
    found += violations
    mean = sum(total * chance for total, chance in outcomes)
    if len(outcomes) < len(instance.scenarios) or not math.isfinite(mean):
        return Verification(tuple(found), None)
    developed = set(result.allocation.values())
    expected = sum(site.cost for site in instance.sites if site.node in developed) + mean
    expected += sum(der.cost for der in instance.ders if der.id in result.allocation)
    objective = expected
    if risk := instance.risk:
        objective += risk.weight * (_cvar(outcomes, risk.level) - mean)
    if result.expected_cost is not None and costs_differ(result.expected_cost, expected):
        message = f"states {result.expected_cost}; the plan's mean cost is {expected:.9g}"
        found.append(Violation("expected-cost", "expected_cost", message))
    found += [*_claim_rules(result, objective), *_performance_rules(instance, result, mean_costs)]
    return Verification(tuple(found), objective)


def _check_scenarios(
    instance: Instance, result: Result
) -> tuple[list[Violation], list[tuple[float, float]], list[float]]:
    """The violations, each priced scenario's cost and chance, and each period's mean cost."""
    grid, schedules = Grid(instance, result.allocation), {s.id: s for s in result.scenarios}
    total_weight = sum(scenario.weight for scenario in instance.scenarios)
    found, outcomes, mean_costs = Findings(grid), [], [0.0] * instance.horizon
    for scenario in instance.scenarios:
        if costs := check_schedule(instance, grid, scenario, schedules[scenario.id], found):
            outcomes.append((costs.total, chance := scenario.weight / total_weight))
            for period, cost in enumerate(costs.by_period):
                mean_costs[period] += chance * cost
    return found.violations(), outcomes, mean_costs


def _cvar(outcomes: list[tuple[float, float]], level: float) -> float:
    """The least of `t + E[max(cost - t, 0)] / (1 - level)`, which some scenario's cost attains as `t`."""
    least, chance_above, excess, higher = math.inf, 0.0, 0.0, 0.0
    for cost, chance in sorted(outcomes, reverse=True):
        excess += chance_above * (higher - cost)
        least = min(least, cost + excess / (1 - level))
        chance_above, higher = chance_above + chance, cost
    return least


def _lone_bound_rules(instance: Instance, bound: float) -> Iterator[Violation]:
    dark = if_allowed(instance, dark_plan(instance))
    if dark and (idle := dark.cost(instance)) < bound * (1 - _PRINTING) - 1e-6:
        yield Violation("bound", "bound", f"states {bound:.9g}, but doing nothing costs {idle:.9g}")


def _allocation_rules(instance: Instance, result: Result) -> Iterator[Violation]:
    ders, sites = {der.id for der in instance.ders}, {site.node for site in instance.sites}
    for der, node in result.allocation.items():
        if der not in ders:
            yield Violation("allocation", f"DER {der!r}", "the instance has no such DER")
        if node not in sites:
            yield Violation("allocation", f"DER {der!r}", f"node {node!r} is not a site")
    if len(result.allocation) > instance.der_budget:
        message = f"{len(result.allocation)} DERs exceed the budget of {instance.der_budget}"
        yield Violation("der-budget", "allocation", message)


def _scenario_rules(instance: Instance, result: Result) -> Iterator[Violation]:
    if not instance.scenarios:
        yield Violation("scenarios", "options.scenarios", "the instance has none, and no sample is stated")
    wanted = Counter(scenario.id for scenario in instance.scenarios)
    given = Counter(schedule.id for schedule in result.scenarios)
    for name in wanted - given:
        yield Violation("scenarios", f"scenario {name!r}", "is missing")
    for name in given - wanted:
        yield Violation("scenarios", f"scenario {name!r}", "is repeated, or not in the instance")


def _claim_rules(result: Result, objective: float) -> Iterator[Violation]:
    if result.objective is None or costs_differ(result.objective, objective):
        yield Violation(
            "objective", "objective", f"states {result.objective}; the plan costs {objective:.9g}"
        )
    bound = result.bound
    yield from (Violation(check, check, text) for check, text in gap_rules(objective, bound, result.gap))
    if bound is None:
        if result.status == "optimal":
            yield Violation("status", "status", "optimal is claimed without a bound")
        return
    gap, needed = gap_of(objective, bound), objective * (1 - result.options.gap)
    if result.status == "optimal" and bound < needed and costs_differ(bound, needed):
        found, allowed = told_apart(gap, result.options.gap, ".3g")
        yield Violation("status", "status", f"optimal is claimed at gap {found}, above {allowed}")


def _performance_rules(instance: Instance, result: Result, mean_costs: list[float]) -> Iterator[Violation]:
    dark = sum(load.shed_cost for load in instance.loads)
    curve = [100 * (1 - cost / dark) if dark else 100.0 for cost in mean_costs] + [100.0]
    if len(result.performance) != len(curve):
        yield Violation(
            "performance", "performance", f"has {len(result.performance)} values, not {len(curve)}"
        )
    for period, (stated, value) in enumerate(zip(result.performance, curve, strict=False)):
        if abs(stated - value) > 1e-4:
            message = "states {}%; the plan gives {}%".format(*told_apart(stated, value, ".6g"))
            yield Violation("performance", f"period {period}", message)
