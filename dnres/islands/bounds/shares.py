"""The allocation's side of the priced bound: which berths are cheapest once their fees are refunded."""

from __future__ import annotations

import numpy as np

from dnres.islands.bounds.period import Fleet
from dnres.islands.compiled import Floats, Ints, inner_kernel, kernel

_BISECTIONS = 40


@kernel
def level(costs: Floats, fleet: Fleet, out: Floats) -> None:
    """Write rising costs for each site's free berths of a kind. No first few of them sum to more than before.

    They are the slopes of the highest convex function below the running sums. Other berths are left alone.
    """
    for site in range(len(costs)):
        for kind in range(len(fleet.first)):
            start = fleet.first[kind] + fleet.fixed[site, kind]
            end = start + fleet.free[site, kind]
            while start < end:
                total, least, last = 0.0, np.inf, start
                for berth in range(start, end):
                    total += costs[site, berth]
                    if total / (berth - start + 1) < least:
                        least, last = total / (berth - start + 1), berth
                for berth in range(start, last + 1):
                    out[site, berth] = least
                start = last + 1


@inner_kernel
def _fill(
    costs: Floats, bend: Floats, limits: Ints, tolls: Floats, kind: int, toll: float, shares: Floats
) -> float:
    """Share out one kind, or all with -1, under this toll or the kind's own if that is higher."""
    total = 0.0
    for each in range(max(kind, 0), kind + 1 if kind >= 0 else len(limits)):
        for berth in range(limits[each, 0], limits[each, 1]):
            for site in range(len(costs)):
                share = -(costs[site, berth] + max(toll, tolls[each])) / bend[berth]
                shares[site, berth] = min(max(share, 0.0), 1.0)
                total += shares[site, berth]
    return total


@kernel
def share_out(costs: Floats, bend: Floats, limits: Ints, spare: int, highest: float, shares: Floats) -> None:
    """Shares from 0 to 1 that minimise `costs * share + bend * share**2 / 2`. They only steer.

    A row of `limits` is a kind's range of columns and the most that it may hold. All hold at most `spare`.
    No cost is below `-highest`.
    """
    tolls = np.empty(len(limits))
    for kind in range(len(limits) - 1, -2, -1):
        low, high = 0.0, highest
        if kind >= 0:
            tolls[kind] = 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if _fill(costs, bend, limits, tolls, kind, middle, shares) > (
                limits[kind, 2] if kind >= 0 else spare
            ):
                low = middle
            else:
                high = middle
        if kind >= 0:
            tolls[kind] = high
        else:
            _fill(costs, bend, limits, tolls, kind, high, shares)
