"""The report of a plan as one self-contained page."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path

import numpy as np

from dnres.files import write_text
from dnres.report.page import render_page
from dnres.report.plan.feeder_map import FeederMap
from dnres.report.plan.summary import Case, PlanSummary

_ROWS = 12
_SCENARIO_ROWS = 100
_REPAIRS_SPELLED = 60


def write_page(summary: PlanSummary, out: Path) -> None:
    from dnres.report.plan import plots  # Matplotlib is slow to import, and tables do without it.

    instance, feeder = summary.instance, FeederMap(summary)
    [bad_case] = summary.quantiles(np.array([case.unserved for case in summary.cases]), [0.9])
    page = render_page(
        "plan.html",
        summary=summary,
        instance=instance,
        result=summary.result,
        units=summary.units,
        feeder=feeder,
        replay=feeder.replay(),
        site_costs={site.node: site.cost for site in instance.sites},
        failures=instance.expected(len(case.failed) for case in summary.cases),
        bad_case=bad_case,
        recovery_plot=plots.recovery_plot(summary),
        periods_plotted=plots.periods_plotted(summary),
        unserved_plot=plots.unserved_plot(summary),
        loads=summary.loads[:_ROWS],
        line_work=summary.line_work()[:_ROWS],
        cases=sorted(summary.cases, key=lambda case: -case.schedule.cost)[:_SCENARIO_ROWS],
        repair_order=_repair_order,
        number=_number,
        percent=_percent,
    )
    write_text(out, page)


def _repair_order(case: Case) -> tuple[list[tuple[int, list[str]]], int]:
    """The lines of each period, and how many repairs are left off the end."""
    repairs = sorted(case.schedule.repairs, key=lambda repair: repair.period)
    by_period = groupby(repairs[:_REPAIRS_SPELLED], key=lambda repair: repair.period)
    steps = [(period, [repair.line for repair in group]) for period, group in by_period]
    return steps, len(repairs[_REPAIRS_SPELLED:])


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 9) + 0:.3g}"


def _percent(fraction: float) -> str:
    return f"{100 * max(fraction, 0):.1f}%"
