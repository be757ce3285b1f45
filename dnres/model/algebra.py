"""Sums into groups, and handing rows and objectives to linopy."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from dnres.model.affine import NOTHING, Affine, Rows


def sum_by(
    expression: Affine, dim: str, group: xr.DataArray, groups: pd.Index, where: xr.DataArray | None = None
) -> Affine:
    """Sum along `dim` into `groups`. `group` holds each entry's position in `groups`, or NOTHING."""
    if where is not None:
        group = group.where(where, NOTHING)
    group = group.transpose(..., dim)
    rows = group.values.reshape(int(np.prod(group.shape[:-1])), group.shape[-1])
    row, member = np.nonzero(rows != NOTHING)
    cell = row * len(groups) + rows[row, member]
    slot = pd.Series(cell).groupby(cell).cumcount().to_numpy()
    members = np.full((len(rows) * len(groups), slot.max(initial=0) + 1), NOTHING)
    members[cell, slot] = member
    outer = [group.indexes[name] for name in group.dims[:-1]]
    positions = xr.DataArray(
        members.reshape(*group.shape[:-1], len(groups), members.shape[1]),
        dims=[*group.dims[:-1], groups.name, "slot"],
        coords={index.name: index for index in (*outer, groups)},
    )
    return expression.take(dim, positions).sum("slot")


def add_rows(model: linopy.Model, name: str, rows: Rows, where: xr.DataArray | None = None) -> None:
    """Add a constraint family, unless it has no rows."""
    expression, sign = rows
    if expression.constant.size and (where is None or where.values.any()):
        shape = expression.constant.shape
        sides = expression.dataset(
            sign=np.full(shape, sign), rhs=0.0 - expression.constant, scaling=np.ones(shape)
        )
        model.add_constraints(linopy.Constraint(sides, model, skip_broadcast=True), name=name, mask=where)


def set_objective(model: linopy.Model, total: Affine) -> None:
    model.add_objective(linopy_expression(model, total), overwrite=True)


def linopy_expression(model: linopy.Model, expression: Affine) -> linopy.LinearExpression:
    return linopy.LinearExpression(expression.dataset(const=expression.constant), model)
