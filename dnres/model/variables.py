"""The decision variables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import linopy
from linopy import LinearExpression

from dnres.instance.schema import V2_CEILING
from dnres.model.algebra import terms
from dnres.model.data import ModelData


@dataclass(frozen=True)
class Variables:
    """Each is 0 in a period that is folded away."""

    u: LinearExpression
    w: LinearExpression
    down: LinearExpression
    shed: LinearExpression
    served: LinearExpression
    pg: LinearExpression
    qg: LinearExpression
    P: LinearExpression
    Q: LinearExpression
    v: LinearExpression
    cost: LinearExpression


def add_per_period(
    model: linopy.Model, data: ModelData, name: str, *dims: str, **kind: Any
) -> LinearExpression:
    """A Stage II variable, in every modelled period of every scenario."""
    coords = data.coords("scenario", "period", *dims)
    mask = data.modelled & kind.pop("where", True)
    return terms(model.add_variables(coords=coords, name=name, mask=mask, **kind))


def define_variables(model: linopy.Model, data: ModelData, *, choose_allocation: bool) -> Variables:
    """Where the allocation is given, `w` is continuous and free, so that the row that pins it has its dual."""
    u_dims, w_dims = data.coords("site"), data.coords("site", "der")
    if choose_allocation:
        u = terms(model.add_variables(coords=u_dims, name="u", binary=True))
        w = terms(model.add_variables(coords=w_dims, name="w", binary=True))
    else:
        w = terms(model.add_variables(coords=w_dims, name="w"))
        u = w.sum("der")
    return Variables(
        u=u,
        w=w,
        down=add_per_period(model, data, "down", "edge", binary=True),
        shed=add_per_period(model, data, "shed", "load", binary=True),
        served=add_per_period(model, data, "served", "load", lower=0, upper=1),
        pg=add_per_period(model, data, "pg", "site", "der", lower=0),
        qg=add_per_period(model, data, "qg", "site", "der"),
        P=add_per_period(model, data, "P", "edge"),
        Q=add_per_period(model, data, "Q", "edge"),
        v=add_per_period(model, data, "v", "node", lower=0, upper=V2_CEILING),
        cost=add_per_period(model, data, "cost", lower=0),
    )
