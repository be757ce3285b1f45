"""A plan, as it reads in a terminal."""

from __future__ import annotations

from itertools import groupby

from dnres.cli.terminal import amount, console, percent, say, table
from dnres.instance import Instance
from dnres.result import Result, Schedule

_BAR_WIDTH = 30
_STOPPED = {"finished": "", "time_limit": ", stopped at the time limit", "interrupt": ", interrupted"}


def print_plan(instance: Instance, result: Result) -> None:
    """`instance` holds the scenarios that were solved."""
    scope = " for this allocation" if result.method == "evaluate" and result.status == "optimal" else ""
    how = f"{result.method}, {result.seconds:.2f} s{_STOPPED[result.stopped]}"
    say(
        f"{result.instance}: {result.status}{scope} ({how})",
        "bold green" if result.status == "optimal" else "bold",
    )
    for note in result.notes:
        say(note)
    if result.objective is None:
        if result.bound is not None:
            say(f"No plan. Lower bound {amount(result.bound)}")
        return
    sites = instance.site_cost(result.allocation)
    figures = [result.objective, sites, result.objective - sites, result.bound]
    # Without separators, so that they can be pasted.
    cost, sites_cost, lost, bound = (amount(figure).replace(",", "") for figure in figures)
    say(f"\nExpected cost  {cost}", "bold")
    say(f"               sites {sites_cost} + lost load {lost}")
    if result.bound is None:
        say("Lower bound    none: this plan is not proven optimal")
    else:
        say(f"Lower bound    {bound} (gap {percent(result.gap)})")
    if instance.base_mva and instance.period_hours:
        say(f"Not served     {_unserved(instance, result) * instance.period_hours:,.0f} kWh expected")
    say()
    _print_allocation(instance, result)
    say(f"\nRecovery, mean of {len(result.scenarios)} scenarios", "bold")
    _print_recovery(result)
    say(f"\nVerified: the plan is feasible and costs what it says, in all {len(result.scenarios)} scenarios.")


def print_repairs(instance: Instance, schedule: Schedule) -> None:
    """One scenario's repair order, with the cost of each period."""
    say(f"\nScenario {schedule.id}: cost {amount(schedule.cost)}", "bold")
    last = max([schedule.dispatch[-1].period, *(repair.period for repair in schedule.repairs)])
    rows = []
    for period in range(last + 1):
        lines = ", ".join(repair.line for repair in schedule.repairs if repair.period == period)
        periods = range(period, period + 1 if period < last else instance.horizon)
        rows.append([_span(periods), amount(schedule.period_costs[period]), lines or "-"])
    console().print(table(["Period", "Cost", "Repairs"], rows, numeric=(0, 1)))
    scenario = next(scenario for scenario in instance.scenarios if scenario.id == schedule.id)
    repaired = {repair.line for repair in schedule.repairs}
    if left := [line for line in instance.repairable(scenario) if line not in repaired]:
        say(f"Left unrepaired: {', '.join(left)}")


def _unserved(instance: Instance, result: Result) -> float:
    """Expected kW not served, summed over the periods."""
    shortfalls = (
        sum(
            len(periods) * load.p * (1 - dispatch.served.get(load.node, 0))
            for dispatch, periods in schedule.spans()
            for load in instance.loads
        )
        for schedule in result.scenarios
    )
    return instance.expected(shortfalls) * 1000 * (instance.base_mva or 0)


def _print_allocation(instance: Instance, result: Result) -> None:
    if not instance.ders:
        say("The instance has no DERs.")
        return
    site_costs = {site.node: site.cost for site in instance.sites}
    rows = []
    for der in instance.ders:
        node = result.allocation.get(der.id)
        size = f"{der.p_max * instance.base_mva * 1000:,.0f} kW" if instance.base_mva else f"{der.p_max:g} pu"
        # A shared site is paid for once.
        paid = "-" if node is None else amount(site_costs.pop(node)) if node in site_costs else "shared"
        rows.append([der.id, node or "not placed", size, paid])
    console().print(table(["DER", "Node", "Size", "Site cost"], rows, numeric=(2, 3)))


def _print_recovery(result: Result) -> None:
    block = "█" if console().encoding.startswith("utf") else "#"
    rows, first = [], 0
    for level, run in groupby(round(value, 1) for value in result.performance[:-1]):
        periods = range(first, first := first + len(list(run)))
        rows.append([_span(periods), f"{abs(level):.1f}%", block * round(level / 100 * _BAR_WIDTH)])
    rows.append([str(first), "100.0%", block * _BAR_WIDTH + " grid back"])
    console().print(table(["Period", "Performance", ""], rows, numeric=(0, 1)))


def _span(periods: range) -> str:
    return str(periods[0]) if len(periods) == 1 else f"{periods[0]}-{periods[-1]}"
