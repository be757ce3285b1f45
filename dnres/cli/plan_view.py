"""A plan, as it reads in a terminal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TypeVar

from dnres.cli.terminal import amount, console, percent, say, table
from dnres.errors import some
from dnres.report.plan import wording
from dnres.report.plan.case import Case
from dnres.report.plan.places import Places
from dnres.report.plan.summary import PlanSummary
from dnres.report.plan.units import counted, number, span
from dnres.report.plan.work_orders import WorkOrders
from dnres.report.plan.worth import Worth
from dnres.result import Result

T = TypeVar("T")

_BAR_WIDTH = 30
_ROWS = 10
_NAMES = 20
_STOPPED = {"finished": "", "time_limit": ", stopped at the time limit", "interrupt": ", interrupted"}


def print_status(result: Result, notes: Iterable[str]) -> None:
    scope = " for this allocation" if result.method == "evaluate" and result.status == "optimal" else ""
    how = f"{result.method}, {result.seconds:.2f} s{_STOPPED[result.stopped]}"
    style = "bold green" if result.status == "optimal" else "bold"
    say(f"{result.instance}: {result.status}{scope} ({how})", style)
    for note in notes:
        say(note)
    if not result.has_plan and result.bound is not None:
        say(f"No plan. Lower bound {amount(result.bound)}")


def print_plan(summary: PlanSummary, worth: Worth) -> None:
    scenarios = counted(len(summary.cases), "scenario")
    print_status(summary.result, wording.other_notes(summary))
    say()
    _print_costs(summary, worth)
    say()
    _print_allocation(summary)
    _print_schedule_gaps(summary.result)
    _print_critical_loads(summary)
    _print_ties(summary)
    say("\nRecovery" + f", mean of {scenarios}" * (len(summary.cases) > 1), "bold")
    _print_recovery(summary)
    for warning in wording.warnings(summary):
        say(f"\n{warning}", "yellow")
    where = f", in all {scenarios}" * (len(summary.cases) > 1)
    say(f"\nVerified: the plan is feasible and costs what it says{where}.")


def _plain(value: float | None) -> str:
    """Without separators, so that it can be pasted."""
    return amount(value).replace(",", "")


def _fact(label: str, text: str, style: str | None = None) -> None:
    say(f"{label:15}{text}", style)


def _print_costs(summary: PlanSummary, worth: Worth) -> None:
    instance, result = summary.instance, summary.result
    if instance.risk:
        _fact("Objective", _plain(result.objective), "bold")
        _fact("", wording.risk_mix(instance))
    _fact("Expected cost", _plain(summary.expected_cost), None if instance.risk else "bold")
    _fact("", wording.cost_parts(summary, _plain))
    facts = list(wording.risk_facts(summary, _plain))
    if result.bound is None:
        facts.append(("Lower bound", "none: this plan is not proven optimal"))
    else:
        facts.append(("Lower bound", f"{_plain(result.bound)} (gap {percent(result.gap)})"))
    facts += wording.worth_facts(worth, _plain)
    facts += wording.fresh_facts(summary)
    if summary.units.energy == "kWh":
        facts.append(("Not served", f"{summary.unserved:,.0f} kWh expected"))
    if summary.customers:
        facts.append(("Customers out", wording.customers_out(summary)))
    for fact in facts:
        _fact(*fact)


def _print_columns(columns: dict[str, list[str]], text: set[str]) -> None:
    """A table whose columns align right, but for those in `text`."""
    numeric = tuple(at for at, heading in enumerate(columns) if heading not in text)
    console().print(table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], numeric))


def _print_allocation(summary: PlanSummary) -> None:
    instance, units, places = summary.instance, summary.units, Places(summary.instance)
    if not (ders := instance.ders):
        say("The instance has no DERs.")
        return
    nodes = [summary.result.allocation.get(der.id) for der in ders]
    unpaid = {site.node: site.cost for site in instance.sites}  # A shared site is paid for once.
    columns = {
        "DER": [der.id for der in ders],
        "Node": [node or "not placed" for node in nodes],
        "Size": [f"{number(der.p_max * units.per_unit)} {units.power}" for der in ders],
        "Site cost": [
            amount(unpaid.pop(node)) if node in unpaid else "shared" if node else "-" for node in nodes
        ],
    }
    if any(der.cost for der in ders):
        columns["Rent"] = [amount(der.cost if node else None) for der, node in zip(ders, nodes, strict=True)]
    if places.heading:
        columns[places.heading] = [places.text(node) for node in nodes]
    _print_columns(columns, {"DER", "Node"})


def _print_schedule_gaps(result: Result) -> None:
    if result.bounds_schedules:
        shown = sorted(result.scenarios, key=lambda schedule: -(schedule.gap or 0.0))[:_ROWS]
        say()
        columns = {
            "Schedule": [schedule.id for schedule in shown],
            "Cost": [amount(schedule.cost) for schedule in shown],
            "Lower bound": [amount(schedule.bound) for schedule in shown],
            "Gap": [percent(schedule.gap) for schedule in shown],
        }
        _print_columns(columns, {"Schedule"})
        if more := len(result.scenarios) - len(shown):
            say(f"and {more:,} more, with no larger gap; --json lists them all")


def _print_critical_loads(summary: PlanSummary) -> None:
    if loads := summary.critical_loads:
        units, shown = summary.units, loads[:_ROWS]
        say()
        columns = {
            "Critical load": [load.node for load in shown],
            "Demand": [f"{number(load.demand)} {units.power}" for load in shown],
            "Goes dark": [f"{load.chance_dark:.0%}" for load in shown],
            "Mean time dark": [f"{number(load.time_dark)} {units.time}" for load in shown],
            "Not served": [f"{load.unserved_share:.1%}" for load in shown],
        }
        _print_columns(columns, {"Critical load"})
        _print_more(len(loads))


def _print_ties(summary: PlanSummary) -> None:
    if uses := summary.tie_use():
        say()
        columns = {
            "Tie": [use.tie.id for use in uses[:_ROWS]],
            "Between": [f"{use.tie.from_node} - {use.tie.to_node}" for use in uses[:_ROWS]],
            "Closes": [f"{use.closed:.0%}" for use in uses[:_ROWS]],
            "Mean period": [f"{use.mean_period:.1f}" for use in uses[:_ROWS]],
        }
        _print_columns(columns, {"Tie", "Between"})
        _print_more(len(uses))
        if caution := wording.tie_caution(summary.cases):
            say(caution)
    elif summary.instance.ties:
        say("\nNo tie is ever closed.")


def _print_more(count: int) -> None:
    if count > _ROWS:
        say(f"and {count - _ROWS:,} more; dnres report lists them all")


def _print_recovery(summary: PlanSummary) -> None:
    """With the grid's share of demand, where the grid returns."""
    block = "█" if console().encoding.startswith("utf") else "#"
    demand = sum(load.demand for load in summary.loads) or 1.0
    levels = [round(value, 1) for value in summary.result.performance[:-1]]
    shares = (summary.on_grid / demand).round(3).tolist()
    rows = [
        [span(periods), f"{abs(level):.1f}%", f"{grid:.1%}", block * round(level / 100 * _BAR_WIDTH)]
        for periods, (level, grid) in _runs(zip(levels, shares, strict=True))
    ]
    end = len(levels)
    if any(case.cut_off for case in summary.cases):
        rows.append([str(end), "100.0%", "", "assumed: the horizon ends"])
    elif any(case.grid_period == end for case in summary.cases):
        rows.append([str(end), "100.0%", "", block * _BAR_WIDTH + " grid back"])
    headings = ["Period", "Performance", "On the grid", ""]
    columns = {heading: [row[at] for row in rows] for at, heading in enumerate(headings)}
    if not summary.grid_returns:
        del columns["On the grid"]
    _print_columns(columns, {""})


def print_scenario(summary: PlanSummary, case: Case) -> None:
    """Period by period: its cost, what is on the grid, each crew's job, and the closed ties."""
    instance, schedule = summary.instance, case.schedule
    back = f", grid back in period {case.grid_period}" * (case.grid_period < instance.horizon)
    proof = f" (lower bound {amount(schedule.bound)}, gap {percent(schedule.gap)})" * (
        schedule.bound is not None
    )
    say(f"\nScenario {schedule.id}: cost {amount(schedule.cost)}{proof}{back}", "bold")
    returning, rows = defaultdict(list), []
    working: defaultdict[int, dict[str, list[str]]] = defaultdict(dict)
    for repair in schedule.repairs:
        returning[repair.period].append(repair.line)
    for job in case.jobs:
        for period in job.periods:
            working[period].setdefault(job.line, []).append(str(job.crew))
    for dispatch, periods in schedule.spans():
        for k in periods:
            row = {"Cost": amount(schedule.period_costs[k])}
            row |= {"On the grid": f"{number(case.on_grid[k])} {summary.units.power}"} if back else {}
            row |= {"Repairs": ", ".join(returning[k])}
            jobs = (f"{'+'.join(crews)}: {line}" for line, crews in working[k].items())
            row |= {"Crews' jobs": ", ".join(jobs)} if instance.format > 1 else {}
            rows.append(row | ({"Closed ties": ", ".join(dispatch.closed)} if instance.ties else {}))
    runs = list(_runs(rows))
    columns = {"Period": [span(periods) for periods, _ in runs]}
    columns |= {heading: [row[heading] or "-" for _, row in runs] for heading in rows[0]}
    _print_columns(columns, {"Repairs", "Crews' jobs", "Closed ties"})
    _print_leftovers(summary, case, case.unrepaired)


def _runs(by_period: Iterable[T]) -> Iterator[tuple[range, T]]:
    first = 0
    for value, run in groupby(by_period):
        yield range(first, first := first + len(list(run))), value


def _print_leftovers(summary: PlanSummary, case: Case, unrepaired: list[str]) -> None:
    if unrepaired:
        say(f"Left unrepaired: {some(unrepaired, _NAMES)}")
    if case.cut_off:
        say(f"Still cut off when the horizon ends: {wording.load_cut_off(summary, case)}", "yellow")


def print_work_orders(orders: WorkOrders) -> None:
    clock, length = orders.clock, orders.clock.units.per_period
    say("\nWork orders", "bold")
    rows = [
        [
            *(str(task.crew), str(task.shift), clock.between(task.start, task.end), task.task, task.line.id),
            f"{task.line.from_node} - {task.line.to_node}",
            task.note,
        ]
        for task in orders.tasks
    ]
    if rows:
        console().print(table(["Crew", "Shift", "When", "Task", "Line", "Between", "Note"], rows, (0, 1)))
    else:
        say("The crews have nothing to do.")
    if orders.steps:
        say("\nSwitching, in this order", "bold")
        rows = [
            ["" if at else clock.between(period * length, (period + 1) * length), step.text]
            for period, steps in groupby(orders.steps, key=lambda step: step.period)
            for at, step in enumerate(steps)
        ]
        console().print(table(["When", "Step"], rows))
    _print_leftovers(orders.summary, orders.case, orders.unscheduled)
