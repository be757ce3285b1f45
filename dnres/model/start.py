"""What a solver starts from: an allocation near the relaxation, and a plan as values of the binaries."""

from __future__ import annotations

import linopy
import numpy as np
import xarray as xr

from dnres.instance import Instance
from dnres.model.data import FeederData
from dnres.model.strong.symmetry import Types
from dnres.result import Plan

LEAST_SHARE = 0.01
"""Less of a DER than this at a site is not rounded up."""


def start_values(instance: Instance, model: linopy.Model, plan: Plan) -> dict[str, xr.DataArray]:
    """A plan that still repairs after the last modelled period is cut short there, and stays feasible."""
    feeder = FeederData(instance)
    down, shed = model.variables["down"].labels, model.variables["shed"].labels
    out = feeder.out_at_start.broadcast_like(down).transpose(*down.dims).values.copy()
    dark = np.ones(shed.shape, dtype=bool)
    closed = np.zeros_like(out)
    for number, schedule in enumerate(plan.schedules):
        for repair in schedule.repairs:
            out[number, repair.period :, feeder.index["edge"].get_loc(repair.line)] = False
        for dispatch in schedule.dispatch:
            served = [node for node, fraction in dispatch.served.items() if fraction > 0]
            dark[number, dispatch.period :] = ~feeder.index["load"].isin(served)
            if instance.ties:
                closed[number, dispatch.period :] = feeder.index["edge"].isin(dispatch.closed)
    values = {"down": down.copy(data=out | feeder.never_serves.values), "shed": shed.copy(data=dark)}
    if "closed" in model.variables:
        live = feeder.grid_period.values[:, None] <= np.arange(down.sizes["period"])
        serving = feeder.in_service(out, closed, live)
        values["closed"] = down.copy(data=serving)
        if "grid" in model.variables:
            on_grid = (feeder.parts(serving) == 0) & live[..., None]
            values["grid"] = model.variables["grid"].labels.copy(data=on_grid)
    if "u" in model.variables:
        w = feeder.placement(plan.allocation)
        values |= {"u": w.any("der"), "w": Types(feeder).pool(w) if "type-stock" in model.constraints else w}
    return values


def rounded_allocation(instance: Instance, w: xr.DataArray) -> dict[str, str]:
    """An allocation near a fractional `w`: each DER takes the site with most of its type left."""
    types = Types(FeederData(instance))
    left = w.transpose("site", "der").values @ types.same
    unplaced, allocation = np.ones(len(instance.ders), dtype=bool), dict[str, str]()
    while len(allocation) < instance.der_budget and (left * unplaced).max(initial=0) > LEAST_SHARE:
        site, der = np.unravel_index((left * unplaced).argmax(), left.shape)
        allocation[instance.ders[der].id] = w.indexes["site"][site]
        left[site] -= types.same[der]
        unplaced[der] = False
    return allocation
