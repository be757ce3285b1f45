"""The master problem: Stage I and the cuts, as a linopy model."""

from __future__ import annotations

from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dnres.islands.network.feeder import Feeder, Placement
from dnres.methods.benders.cuts import Cut, CutPool
from dnres.model.affine import Affine
from dnres.model.algebra import add_rows, set_objective
from dnres.solvers import Solution


def build_master(pool: CutPool, unit: float) -> linopy.Model:
    """Costs are in multiples of `unit`. `w` has the depot as its last site, so each DER has exactly one."""
    feeder, model = pool.feeder, linopy.Model(force_dim_names=True)
    w, u = _define_allocation(model, feeder)
    # One cost for each scenario, and last all of them combined.
    lowest = _numbered(np.append(np.zeros_like(pool.weights), pool.floor / unit), "cost")
    theta = Affine.of(model.add_variables(lower=lowest, name="theta"))
    combined = theta.take("cost", xr.DataArray(len(pool.weights)))
    _combine_costs(model, pool, theta)
    if pool.cuts:
        _define_cuts(model, pool.cuts, w, theta, unit)
    rents = np.outer(feeder.der_costs / unit, np.arange(feeder.unplaced + 1) < feeder.unplaced)
    sites, rent = u * _numbered(feeder.site_costs / unit, "site"), w * _numbered(rents, "der", "site")
    set_objective(model, sites.sum() + rent.sum() + combined)
    return model


def read_placement(solution: Solution) -> Placement:
    return tuple(solution.values["w"].transpose("der", "site").values.argmax(axis=1).tolist())


def _numbered(values: NDArray[Any], *dims: str) -> xr.DataArray:
    return xr.DataArray(
        values, coords=[pd.RangeIndex(n, name=dim) for n, dim in zip(values.shape, dims, strict=True)]
    )


def _define_allocation(model: linopy.Model, feeder: Feeder) -> tuple[Affine, Affine]:
    ders, sites = pd.RangeIndex(len(feeder.ders), name="der"), pd.RangeIndex(feeder.unplaced + 1, name="site")
    w = Affine.of(model.add_variables(coords=[ders, sites], name="w", binary=True))
    u = Affine.of(model.add_variables(coords=[sites], name="u", binary=True))
    add_rows(model, "der-placed-once", w.sum("site") == 1)
    add_rows(model, "site-developed", w - u <= 0)
    add_rows(model, "site-used", u - w.sum("der") <= 0)
    if (spare := len(ders) - feeder.instance.der_budget) > 0:
        add_rows(model, "der-budget", w.take("site", xr.DataArray(feeder.unplaced)).sum() >= spare)
    if later := [der for der, kind in enumerate(feeder.der_kind) if kind < der]:
        # Interchangeable DERs take sites in ascending order, so an allocation has one set of values.
        site, twins = (
            (w * _numbered(np.arange(len(sites)), "site")).sum("site"),
            _numbered(np.array(later), "twin"),
        )
        add_rows(model, "twins-in-order", site.take("der", twins) - site.take("der", twins - 1) >= 0)
    return w, u


def _combine_costs(model: linopy.Model, pool: CutPool, theta: Affine) -> None:
    risk = pool.feeder.instance.risk
    mean_share = 1 - risk.weight if risk else 1.0
    slack = (theta * _numbered(np.append(-mean_share * pool.weights, 1.0), "cost")).sum()
    if risk:
        scenarios = _numbered(np.arange(len(pool.weights)), "scenario")
        threshold = Affine.of(model.add_variables(lower=0, name="threshold"))
        excess = Affine.of(
            model.add_variables(lower=0, coords=[scenarios.indexes["scenario"]], name="excess")
        )
        add_rows(model, "excess-cost", excess + threshold - theta.take("cost", scenarios) >= 0)
        tail = _numbered(risk.weight * pool.weights / (1 - risk.level), "scenario")
        slack = slack - threshold * risk.weight - (excess * tail).sum()
    add_rows(model, "combined-cost", slack >= 0)


def _define_cuts(model: linopy.Model, cuts: list[Cut], w: Affine, theta: Affine, unit: float) -> None:
    slopes = np.array([cut.slopes for cut in cuts]) / unit
    # Each DER has one site, so its least slope can move to the constant. Solvers drop tiny coefficients;
    # rounding them down here keeps the cut valid.
    least = slopes.min(axis=2, keepdims=True)
    slopes = np.where(slopes - least < 1e-7, 0.0, slopes - least)
    constants = np.array([cut.constant for cut in cuts]) / unit + least.sum(axis=(1, 2))
    owners = np.arange(len(theta.constant))[[cut.scenario for cut in cuts]]
    planes = (w * _numbered(slopes, "cut", "der", "site")).sum("der", "site")
    add_rows(
        model, "cut", theta.take("cost", _numbered(owners, "cut")) - planes >= _numbered(constants, "cut")
    )
