"""The report of a plan as one self-contained page."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path

import numpy as np

from dnres.files import write_text
from dnres.report.page import render_page
from dnres.report.plan import wording
from dnres.report.plan.case import Case
from dnres.report.plan.feeder_map import FeederMap
from dnres.report.plan.places import Places
from dnres.report.plan.summary import PlanSummary
from dnres.report.plan.units import counted, number, percent
from dnres.report.plan.worth import Worth, worth_of

_ROWS = 12
_SCENARIO_ROWS = 100
_REPAIRS_SPELLED = 60


def write_page(summary: PlanSummary, out: Path, worth: Worth | None = None) -> None:
    from dnres.report.plan import plots  # Matplotlib is slow to import, and tables do without it.

    instance, feeder = summary.instance, FeederMap(summary)
    [bad_case] = summary.quantiles(np.array([case.unserved for case in summary.cases]), [0.9])
    page = render_page(
        "plan.html",
        summary=summary,
        instance=instance,
        result=summary.result,
        units=summary.units,
        worth=worth or worth_of(summary),
        wording=wording,
        places=Places(instance),
        feeder=feeder,
        replay=feeder.replay(),
        site_costs={site.node: site.cost for site in instance.sites},
        failures=instance.expected(len(case.failed) for case in summary.cases),
        bad_case=bad_case,
        recovery_plot=plots.recovery_plot(summary),
        periods_plotted=plots.periods_plotted(summary),
        unserved_plot=plots.unserved_plot(summary),
        supply_plot=plots.supply_plot(summary) if summary.grid_returns else None,
        customers_plot=plots.customers_plot(summary) if summary.customers else None,
        critical_loads=summary.critical_loads[:_SCENARIO_ROWS],
        loads=summary.loads[:_ROWS],
        line_work=summary.line_work()[:_ROWS],
        cases=sorted(summary.cases, key=lambda case: -case.schedule.cost)[:_SCENARIO_ROWS],
        repair_order=_repair_order,
        number=number,
        percent=percent,
        count=counted,
    )
    write_text(out, page)


def _repair_order(case: Case) -> tuple[list[tuple[int, str]], int]:
    """Each period's repairs and switching, and how many of these are left off the end."""
    switching = list(case.switching())
    events = [(step.period, f"open {tie}") for step in switching for tie in step.opened]
    events += [(repair.period, repair.line) for repair in case.schedule.repairs]
    events += [(step.period, f"close {tie}") for step in switching for tie in step.closed]
    events.sort(key=lambda event: event[0])
    by_period = groupby(events[:_REPAIRS_SPELLED], key=lambda event: event[0])
    steps = [(period, ", ".join(text for _, text in group)) for period, group in by_period]
    return steps, len(events[_REPAIRS_SPELLED:])
