"""One scenario under its instance's variants: their rules, and the costs that the result states for them."""

from __future__ import annotations

from collections.abc import Mapping

from dnres.checker.findings import Broken, costs_differ
from dnres.errors import told_apart
from dnres.instance import Instance, Scenario
from dnres.result import Schedule
from dnres.result.variants import run_checks


def check_variants(
    instance: Instance,
    scenario: Scenario,
    allocation: Mapping[str, str],
    schedule: Schedule,
    period_costs: list[float],
) -> tuple[list[Broken], float]:
    """The violations, and the scenario's whole cost. `period_costs` are the checker's own."""
    stated = schedule.variant_costs
    costs, broken = run_checks(instance, scenario, allocation, schedule, period_costs)
    found = list(broken)
    for name in sorted(stated.keys() - costs.keys()):
        found.append(("variant-cost", f"the instance has no variant {name!r}"))
    for name, cost in costs.items():
        # A variant's cost can be the small difference of large ones, so it is as precise as they are.
        size = sum(period_costs)
        if name not in stated or costs_differ(size + stated[name], size + cost):
            said, true = (
                told_apart(stated[name], cost, ".9g") if name in stated else ("no cost", f"{cost:.9g}")
            )
            found.append(("variant-cost", f"states {said} for {name}; it costs {true}"))
    total = sum(period_costs) + sum(costs.values())
    if costs and total < -1e-6 * max(sum(period_costs), 1):
        message = f"the variants bring its cost to {total:.9g}, but every bound takes it to be at least 0"
        found.append(("variant-cost", f"{message}; add a constant to their cost"))
    return found, total
