"""Small models with known answers."""

from functools import cache

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dnres.solvers.registry import probe
from tests.support import require

COMMERCIAL = ("gurobi", "cplex", "xpress")
ITEMS = pd.Index(["a", "b", "c"], name="item")


def need(solver):
    found = probe(solver)
    if solver in COMMERCIAL and not found.available:
        pytest.skip(found.reason)
    require(found.available, found.reason)


def by_item(*values):
    return xr.DataArray(list(values), coords=[ITEMS])


def small(integer=False):
    """The optimum is 13.75 at x = (5.75, 0.75, 1.75), y = 1.25; with integer x, 14 at (5, 1, 2), 1."""
    model = linopy.Model()
    x = model.add_variables(0, 10, coords=[ITEMS], name="x", integer=integer)
    y = model.add_variables(0, name="y")
    model.add_constraints(x + y >= by_item(1.5, 2, 3), name="cover")
    model.add_constraints(y <= 1.25, name="cap")
    model.add_constraints(x.sum() - y == 7, name="total")
    model.add_objective((x * by_item(1, 2, 3)).sum() + y)
    return model


@cache
def _knapsack_data(items, rows):
    random = np.random.default_rng(0)
    weights = random.uniform(1, 100, (rows, items))
    return weights, weights.mean(axis=0) + random.uniform(0, 20, items)


@cache
def knapsack(items, rows):
    """Cover half of each row's weight. Plans come at once; a proof for 200 items and 30 rows, never."""
    weights, costs = _knapsack_data(items, rows)
    item, row = pd.RangeIndex(items, name="item"), pd.RangeIndex(rows, name="row")
    weight = xr.DataArray(weights, coords=[row, item])
    model = linopy.Model()
    x = model.add_variables(coords=[item], name="x", binary=True)
    model.add_constraints((weight * x).sum("item") >= weight.sum("item") / 2, name="cover")
    model.add_objective((xr.DataArray(costs, coords=[item]) * x).sum())
    return model


@cache
def knapsack_optimum(items, rows):
    """By listing every subset."""
    weights, costs = _knapsack_data(items, rows)
    subsets = (np.arange(2**items)[:, None] >> np.arange(items)) & 1
    covers = (subsets @ weights.T >= weights.sum(axis=1) / 2).all(axis=1)
    return (subsets[covers] @ costs).min()


def hard():
    return knapsack(200, 30)


@cache
def needle():
    """A market split: no solver finds a point, or shows that there is none, within seconds."""
    item, row = pd.RangeIndex(70, name="item"), pd.RangeIndex(8, name="row")
    weight = xr.DataArray(np.random.default_rng(0).integers(0, 100, (8, 70)), coords=[row, item])
    model = linopy.Model()
    x = model.add_variables(coords=[item], name="x", binary=True)
    model.add_constraints((weight * x).sum("item") == weight.sum("item") // 2, name="split")
    model.add_objective(x.sum())
    return model


def big_m(m):
    """Opening costs 100 and lets the flow pass for 1; the detour costs 1000. The optimum is 101."""
    model = linopy.Model()
    opened = model.add_variables(binary=True, name="opened")
    flow, detour = model.add_variables(0, name="flow"), model.add_variables(0, name="detour")
    model.add_constraints(flow - m * opened <= 0, name="gate")
    model.add_constraints(flow + detour >= 1, name="demand")
    model.add_objective(100 * opened + flow + 1000 * detour)
    return model
