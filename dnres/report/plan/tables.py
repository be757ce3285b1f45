"""A plan as CSV tables that a spreadsheet opens safely."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from dnres.files import check_writable, spreadsheet_text, write_text
from dnres.report.plan.summary import PlanSummary, Units

Cell = str | float | None
Table = Iterator[list[Cell]]
"""The header, then the rows."""


def write_orders(summary: PlanSummary, out: Path) -> None:
    """The whole plan in one table: where each DER goes, then each scenario's repairs."""
    write_text(out, _as_csv(_orders(summary)))


def write_tables(summary: PlanSummary, folder: Path) -> list[Path]:
    tables = {
        folder / "allocation.csv": _allocation,
        folder / "repairs.csv": _repairs,
        folder / "dispatch.csv": _dispatch,
        folder / "scenarios.csv": _scenarios,
        folder / "load_risk.csv": _load_risk,
        folder / "recovery.csv": _recovery,
    }
    for path in tables:
        check_writable(path)
    for path, table in tables.items():
        write_text(path, _as_csv(table(summary)))
    return list(tables)


def _as_csv(table: Table) -> str:
    def cell(value: Cell) -> str:
        if isinstance(value, str):
            return spreadsheet_text(value)
        return "" if value is None else f"{round(value, 9) + 0:.10g}"

    stream = io.StringIO()
    csv.writer(stream).writerows(map(cell, row) for row in table)
    text = stream.getvalue()
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    return text if text.isascii() else "\ufeff" + text


def _column(name: str, unit: str) -> str:
    return f"{name}_{unit.lower().replace('-', '_')}"


def _reactive(units: Units) -> str:
    return "kvar" if units.power == "kW" else units.power


def _orders(summary: PlanSummary) -> Table:
    yield ["action", "der", "node", "scenario", "period", "line", "from", "to"]
    for der, node in summary.result.allocation.items():
        yield ["place", der, node, *[None] * 5]
    _header, *repairs = _repairs(summary)
    yield from (["repair", None, None, *repair] for repair in repairs)


def _allocation(summary: PlanSummary) -> Table:
    units, unpaid = summary.units, {site.node: site.cost for site in summary.instance.sites}
    yield ["der", "node", _column("p_max", units.power), _column("q_max", _reactive(units)), "site_cost"]
    for der in summary.instance.ders:
        node = summary.result.allocation.get(der.id)
        cost = unpaid.pop(node, 0) if node else None  # A shared site is paid for once.
        yield [der.id, node, der.p_max * units.per_unit, der.q_max * units.per_unit, cost]


def _repairs(summary: PlanSummary) -> Table:
    lines = {line.id: line for line in summary.instance.lines}
    yield ["scenario", "period", "line", "from", "to"]
    for case in summary.cases:
        for repair in sorted(case.schedule.repairs, key=lambda repair: repair.period):
            line = lines[repair.line]
            yield [case.scenario.id, repair.period, line.id, line.from_node, line.to_node]


def _dispatch(summary: PlanSummary) -> Table:
    units = summary.units
    outputs = [_column("p", units.power), _column("q", _reactive(units)), "v_pu"]
    yield ["scenario", "first_period", "last_period", "der", *outputs]
    for case in summary.cases:
        for dispatch, periods in case.schedule.spans():
            for der, output in dispatch.ders.items():
                values = (output.p * units.per_unit, output.q * units.per_unit, max(output.v2, 0) ** 0.5)
                yield [case.scenario.id, periods[0], periods[-1], der, *values]


def _scenarios(summary: PlanSummary) -> Table:
    unserved = _column("unserved", summary.units.energy)
    yield ["scenario", "probability", "failed_lines", "repairs", unserved, "cost"]
    for case in summary.cases:
        counts = (len(case.failed), len(case.schedule.repairs))
        yield [case.scenario.id, case.probability, *counts, case.unserved, case.schedule.cost]


def _load_risk(summary: PlanSummary) -> Table:
    units = summary.units
    amounts = [_column("demand", units.power), _column("unserved", units.energy), "unserved_share"]
    yield ["node", *amounts, _column("dark", units.time), "cost"]
    for load in summary.loads:
        yield [load.node, load.demand, load.unserved, load.unserved_share, load.time_dark, load.cost]


def _recovery(summary: PlanSummary) -> Table:
    horizon = summary.instance.horizon
    curves = summary.performance(horizon)
    spread = zip(curves.min(axis=0), *summary.quantiles(curves, [0.1, 0.9]), curves.max(axis=0), strict=True)
    yield ["period", "mean_percent", "worst_percent", "p10_percent", "p90_percent", "best_percent"]
    for period, values in enumerate(spread):
        yield [period, summary.result.performance[period], *values]
    yield [horizon, *[100.0] * 5]
