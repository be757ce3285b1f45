"""The first-stage term of the Lagrangian: the cheapest placement once the multipliers are credited."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.bounds.lagrangian.data import Fleet
from dnres.engine.jit import inner_kernel, kernel

_ALL_KINDS = -1


class Budgets(NamedTuple):
    """How many free DERs may be placed."""

    first_column: Ints
    """By kind, as are the next two."""
    end_column: Ints
    most: Ints
    total: int


def cheapest_placement(costs: Floats, fleet: Fleet, budgets: Budgets) -> float:
    """A lower bound on what the free placement variables of any member cost."""
    gains = np.minimum(convex_costs(costs, fleet), 0)
    limits = zip(budgets.first_column, budgets.end_column, budgets.most, strict=True)
    kinds = [np.sort(gains[:, first:end], axis=None)[:most] for first, end, most in limits]
    return float(np.sort(np.concatenate(kinds))[: budgets.total].sum())


def convex_costs(costs: Floats, fleet: Fleet) -> Floats:
    """Rising costs for each site's free variables of a kind, so that taking the cheapest takes them in order.

    They are the slopes of the convex envelope of the running sums: no first few sum to more than before.
    Other variables get 0.
    """
    _convex_costs(costs, fleet, out := np.zeros(costs.shape))
    return out


@kernel
def _convex_costs(costs: Floats, fleet: Fleet, out: Floats) -> None:
    for site in range(len(costs)):
        for kind in range(len(fleet.first_column)):
            start = fleet.first_column[kind] + fleet.fixed[site, kind]
            end = start + fleet.free[site, kind]
            while start < end:
                total, least, last = 0.0, np.inf, start
                for column in range(start, end):
                    total += costs[site, column]
                    if total / (column - start + 1) < least:
                        least, last = total / (column - start + 1), column
                for column in range(start, last + 1):
                    out[site, column] = least
                start = last + 1


@kernel
def proximal_placement(costs: Floats, weight: Floats, budgets: Budgets, highest: float, out: Floats) -> None:
    """The fractional placement `w` within the budgets that minimises `costs * w + weight * w**2 / 2`.

    It guides the steps, the branching and the rounding, and proves nothing. `weight` is the proximal weight
    of each variable. No cost is below `-highest`. Each budget's dual is found by bisection.
    """
    duals = np.empty(len(budgets.most))
    for kind in range(len(duals) - 1, _ALL_KINDS - 1, -1):
        low, high, most = 0.0, highest, budgets.total
        if kind != _ALL_KINDS:
            duals[kind], most = 0.0, budgets.most[kind]
        for _ in range(parameters.PROXIMAL_BISECTIONS):
            middle = (low + high) / 2
            if _fill(costs, weight, budgets, duals, kind, middle, out) > most:
                low = middle
            else:
                high = middle
        if kind != _ALL_KINDS:
            duals[kind] = high
        else:
            _fill(costs, weight, budgets, duals, kind, high, out)


@inner_kernel
def _fill(
    costs: Floats, weight: Floats, budgets: Budgets, duals: Floats, kind: int, dual: float, out: Floats
) -> float:
    """Write the minimiser under this dual, or a kind's own where that is higher. Returns its sum."""
    total = 0.0
    for each in range(max(kind, 0), kind + 1 if kind != _ALL_KINDS else len(duals)):
        for column in range(budgets.first_column[each], budgets.end_column[each]):
            for site in range(len(costs)):
                share = -(costs[site, column] + max(dual, duals[each])) / weight[site, column]
                out[site, column] = min(max(share, 0.0), 1.0)
                total += out[site, column]
    return total
