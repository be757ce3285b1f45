"""From the values of the variables to a plan."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dnres.instance import Instance, Scenario
from dnres.result import DerOutput, Dispatch, Plan, Repair, Schedule, make_schedule

Values = Mapping[str, xr.DataArray]


def read_plan(instance: Instance, values: Values) -> Plan:
    """The plan in a solution, such as `model.solution`, whatever the formulation or folding."""
    allocation = read_allocation(values)
    schedules = [read_schedule(instance, allocation, scenario, values) for scenario in instance.scenarios]
    return Plan(allocation, schedules)


def read_allocation(values: Values) -> dict[str, str]:
    w = values["w"].transpose("der", "site")
    ders, sites = np.nonzero(w.values > 0.5)
    return dict(zip(w.indexes["der"][ders], w.indexes["site"][sites], strict=True))


def read_schedule(
    instance: Instance, allocation: Mapping[str, str], scenario: Scenario, values: Values
) -> Schedule:
    def series(name: str, **labels: str) -> xr.DataArray:
        return values[name].sel({"scenario": scenario.id, **labels}).transpose("period", ...)

    periods = int(series("cost").count())
    down, shed, served = series("down")[:periods], series("shed"), series("served")
    out = down.values > 0.5
    repairs = [
        Repair(line=down.indexes["edge"][edge], period=int(before) + 1)
        for before, edge in np.argwhere(out[:-1] & ~out[1:])
    ]
    outputs = {
        der: np.column_stack(
            [series("pg", site=node, der=der), series("qg", site=node, der=der), series("v", node=node)]
        ).tolist()
        for der, node in allocation.items()
    }
    fractions = np.where(shed.values > 0.5, 0.0, served.values.clip(0, 1)).tolist()
    loads = list(served.indexes["load"])
    dispatches = (
        Dispatch(
            period=period,
            served={load: part for load, part in zip(loads, fractions[period], strict=True) if part > 0},
            ders={
                der: DerOutput(p=output[period][0], q=output[period][1], v2=output[period][2])
                for der, output in outputs.items()
            },
        )
        for period in range(periods)
    )
    return make_schedule(instance, scenario, repairs, dispatches)
