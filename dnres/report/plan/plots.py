"""The two plots of a plan's report."""

from __future__ import annotations

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from dnres.report.page import PALETTE, figure_svg, new_figure
from dnres.report.plan.summary import PlanSummary

_SIZE = (5.6, 3.4)
_LONGEST_PLATEAU = 40


def periods_plotted(summary: PlanSummary) -> int:
    """The whole horizon, unless a long plateau would squeeze the recovery out of sight."""
    settled = max(case.last_change for case in summary.cases) + 1
    horizon = summary.instance.horizon
    return horizon if horizon - settled <= max(_LONGEST_PLATEAU, settled) else settled + settled // 4 + 2


def recovery_plot(summary: PlanSummary) -> Markup:
    shown, horizon = periods_plotted(summary), summary.instance.horizon
    curves = summary.performance(shown)
    spread = np.vstack([curves.min(axis=0), summary.quantiles(curves, [0.1, 0.9]), curves.max(axis=0)])
    # A step needs a point at its end too.
    worst, low, high, best = np.column_stack([spread, spread[:, -1]])
    periods, mean = np.arange(shown + 1), summary.result.performance[: shown + 1]
    with new_figure(*_SIZE) as figure:
        axes = figure.subplots()
        axes.step(periods, mean, where="post", linewidth=2.2, label="Mean")
        for lower, upper, alpha, label in (
            (low, high, 0.25, "10th to 90th percentile"),
            (worst, best, 0.1, "Range"),
        ):
            axes.fill_between(
                periods, lower, upper, step="post", color=PALETTE[0], alpha=alpha, lw=0, label=label
            )
        if shown == horizon:
            axes.plot(horizon, 100, "o", color=PALETTE[0])
            axes.annotate("grid back", (horizon, 100), xytext=(-7, 3), textcoords="offset points", ha="right")
        hours = summary.instance.period_hours
        axes.set(xlabel=f"Period ({hours:g} h each)" if hours else "Period", ylabel="Performance")
        axes.set(xlim=(0, shown * 1.02), ylim=(0, 107))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter())
        figure.legend(loc="outside upper center", ncols=3)
    return figure_svg(figure, "Recovery curve: performance by period, with its spread over the scenarios")


def unserved_plot(summary: PlanSummary) -> Markup:
    cases = sorted(summary.cases, key=lambda case: -case.unserved)
    energy, first = np.unique([-case.unserved for case in cases], return_index=True)
    reached = 100 * np.cumsum([0, *(case.probability for case in cases)])
    with new_figure(*_SIZE) as figure:
        axes = figure.subplots()
        edges = [*reached[first], 100]
        axes.stairs(-energy, edges, fill=True, color=PALETTE[1], alpha=0.2)
        axes.stairs(-energy, edges, baseline=None, color=PALETTE[1], linewidth=2.2, label="Scenarios")
        axes.axhline(summary.unserved, color=PALETTE[-1], linestyle="--", linewidth=1.2, label="Expected")
        axes.set(xlabel="Chance of this much or more", ylabel=f"Energy not served ({summary.units.energy})")
        axes.set(xlim=(0, 100), ylim=(0, 1.07 * cases[0].unserved or 1))
        axes.xaxis.set_major_formatter(PercentFormatter())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.9g}"))
        figure.legend(loc="outside upper center", ncols=2)
    return figure_svg(figure, "Energy not served in each scenario, from the worst to the best")
