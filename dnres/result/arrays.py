"""A result as labelled arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from dnres.result.schema import Result


def to_dataset(result: Result) -> xr.Dataset:
    """`node` lists the loads that are ever served, and `line` the lines that are ever repaired."""
    schedules = result.scenarios
    nodes = sorted({node for plan in schedules for dispatch in plan.dispatch for node in dispatch.served})
    lines = sorted({repair.line for plan in schedules for repair in plan.repairs})
    ders = list(result.allocation)
    horizon = max(len(result.performance) - 1, 0)
    shape = (len(schedules), horizon)
    served = np.zeros((*shape, len(nodes)))
    output = {quantity: np.zeros((*shape, len(ders))) for quantity in ("p", "q", "v2")}
    repair_period = np.full((len(schedules), len(lines)), np.nan)
    for row, schedule in enumerate(schedules):
        repaired = {repair.line: repair.period for repair in schedule.repairs}
        repair_period[row] = [repaired.get(line, np.nan) for line in lines]
        for dispatch, periods in schedule.spans():
            served[row, periods] = [dispatch.served.get(node, 0.0) for node in nodes]
            for quantity, values in output.items():
                values[row, periods] = [getattr(dispatch.ders[der], quantity) for der in ders]
    labels = ("instance", "method", "solver", "status", "objective", "bound", "gap")
    return xr.Dataset(
        {
            "site": ("der", [result.allocation[der] for der in ders]),
            "cost": ("scenario", [schedule.cost for schedule in schedules]),
            "period_cost": (("scenario", "period"), np.reshape([s.period_costs for s in schedules], shape)),
            "performance": ("period", list(result.performance[:horizon])),
            "repair_period": (("scenario", "line"), repair_period),
            "served": (("scenario", "period", "node"), served),
            **{f"der_{name}": (("scenario", "period", "der"), values) for name, values in output.items()},
        },
        coords={
            "scenario": [schedule.id for schedule in schedules],
            "period": np.arange(horizon),
            "node": nodes,
            "line": lines,
            "der": ders,
        },
        attrs={label: getattr(result, label) for label in labels if getattr(result, label) is not None},
    )
