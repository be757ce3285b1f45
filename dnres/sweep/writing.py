"""A sweep as a page or a table."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path

from markupsafe import Markup

from dnres.files import write_text
from dnres.report.csv_file import Cell, column, write_csv
from dnres.report.page import PALETTE, figure_svg, new_figure, render_page
from dnres.report.plan.units import counted, number
from dnres.sweep.schema import Row, Sweep


def placed(row: Row) -> str:
    return ", ".join(f"{der}={node}" for der, node in row.allocation.items())


def write_table(sweep: Sweep, out: Path) -> None:
    plain = ["ders", "crews", "status", "objective", "bound", "gap", "expected_cost", "chance_cut_off"]
    amounts = [column("unserved", sweep.energy_unit), column("out", sweep.customer_time_unit)]
    table: list[list[Cell]] = [[*plain, *amounts, "saving_per_der", "allocation"]]
    for row in sweep.rows:
        derived = [row.unserved, row.customer_time_out, sweep.saving(row), placed(row)]
        table.append([*(getattr(row, name) for name in plain), *derived])
    write_csv(out, table)


def write_page(sweep: Sweep, out: Path) -> None:
    page = render_page(
        "sweep.html",
        sweep=sweep,
        cost_plot=_plot(sweep, "objective", "Cost"),
        energy_plot=_plot(sweep, "unserved", f"Energy not served ({sweep.energy_unit})"),
        customers=any(row.customer_time_out is not None for row in sweep.rows),
        placed=placed,
        number=number,
        counted=counted,
    )
    write_text(out, page)


def _plot(sweep: Sweep, field: str, label: str) -> Markup:
    """Against the DERs, with a line for each number of crews; or against the crews, if only they vary."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    rows = [row for row in sweep.rows if row.objective is not None]
    by_ders = len({row.ders for row in rows}) > 1 or len(rows) < 2
    across, held, noun = ("ders", "crews", "crew") if by_ders else ("crews", "ders", "DER")
    with new_figure(5.6, 3.6) as figure:
        axes = figure.subplots()
        for at, (size, group) in enumerate(groupby(rows, key=lambda row: getattr(row, held))):
            line, colour = list(group), PALETTE[at % len(PALETTE)]
            counts, values = ([getattr(row, name) for row in line] for name in (across, field))
            axes.plot(counts, values, "o-", color=colour, linewidth=2, label=counted(size, noun))
            if field == "objective":
                bounds = [
                    value if row.bound is None else row.bound for row, value in zip(line, values, strict=True)
                ]
                axes.fill_between(counts, bounds, values, color=colour, alpha=0.15, lw=0)
            for row in filter(sweep.is_best, line):
                axes.plot(row.ders, getattr(row, field), "o", ms=14, mfc="none", mew=1.8, color=colour)
        axes.set(xlabel="DERs, at most" if by_ders else "Crews", ylabel=label)
        axes.set_ylim(0, 1.08 * max((getattr(row, field) for row in rows), default=0) or 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
        if rows:
            figure.legend(loc="outside upper center", ncols=4)
    return figure_svg(figure, f"{label} against the number of DERs and crews")


WRITERS = {".html": write_page, ".htm": write_page, ".csv": write_table}
