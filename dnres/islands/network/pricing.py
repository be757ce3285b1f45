"""Lagrangian prices, which turn an island's knapsack into a sum over its loads."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from dnres.islands.compiled import Floats, Ints

_ACTIVE_PRICES = 32
_REACTIVE_PRICES = 8


class Segments(NamedTuple):
    """Each load is two segments, its minimum and the rest, ranked by value per unit of power."""

    power: Floats
    price: Floats
    base: Ints
    """The rank of the same load's minimum segment, which always comes first."""
    kind: Ints
    """Equal for the minimum segments of interchangeable loads."""


class Tables(NamedTuple):
    """The loads of one scenario's blocks."""

    start: Ints
    ranks: Ints
    """`ranks[start[b]:start[b + 1]]` are the segments in block `b`."""
    prices: Floats
    surplus: Floats
    """By block and lane. Power is free in lane 0, so that holds the whole value of the loads."""
    serial: int


def price_loads(segments: Segments, ranks: Ints, excess: Floats) -> tuple[Floats, Floats]:
    """A price of active power for each lane, and each load's surplus in each lane.

    In any lane, an island is worth at most the price of its capacity plus its loads' surplus. `excess` is
    how far a load's q/p exceeds the most that a DER gives. The excess served in an island cannot sum to more
    than 0, so further lanes put a price on that too.
    """
    price, power = segments.price[ranks], segments.power[ranks]
    lanes = [(active, 0.0) for active in _grid(price, power, _ACTIVE_PRICES)]
    if (short := excess > 1e-9).any():
        for reactive in _grid(price[short] / excess[short, None], power[short], _REACTIVE_PRICES)[1:]:
            net = np.maximum(price - reactive * excess[:, None], 0)
            lanes += [(active, reactive) for active in _grid(net, power, _REACTIVE_PRICES)]
    active, reactive = np.array(lanes).T
    charge = active + excess[:, None] * reactive
    surplus = np.maximum(price[:, :, None] - charge[:, None, :], 0) * power[:, :, None]
    return active.copy(), surplus.sum(axis=1)


def blend_lanes(prices: Floats, surplus: Floats, demand: float, capacity: float, count: int) -> Floats:
    """`count` columns of weights over the lanes, given the sums over all loads. A blend is a lane too.

    The first is lane 0. Up to half are the lanes that best price the whole feeder at various capacities. The
    rest lie between those, since a knapsack that may choose its islands gains from every gap between prices.
    """
    active = 1 + int(np.argmax(np.append(np.diff(prices), -1) < 0))  # Lanes that price reactive power follow.
    if active == 1:
        return np.eye(len(prices))[:, [0] * count]
    sizes = np.append(np.linspace(demand / 16, demand, 31), [capacity] * 8)
    values, chosen = sizes[:, None] * prices + surplus, [0, active - 1]
    while len(chosen) < count // 2 + 2:
        best = values[:, chosen].min(axis=1)
        gains = np.maximum(best[:, None] - values, 0).sum(axis=0)
        if gains.max() <= 1e-9 * surplus[0]:
            break
        chosen.append(int(gains.argmax()))
    grid, reactive = (
        sorted(prices[lane] for lane in chosen if lane < active),
        [x for x in chosen if x >= active],
    )
    typical = surplus[0] / demand / 2
    while len(grid) + len(reactive) < count:
        points = np.array(grid)
        lost = -np.diff(np.interp(points, prices[:active], surplus[:active]))
        drawn = np.minimum(lost / np.maximum(np.diff(points), 1e-9 * typical), demand)
        at = int(np.argmax(np.diff(np.log(points + typical)) * drawn**2))
        middle = math.sqrt((grid[at] + typical) * (grid[at + 1] + typical)) - typical
        grid.insert(at + 1, min(max(middle, grid[at]), grid[at + 1]))
    lanes = np.eye(len(prices))
    blends = np.array([np.interp(grid, prices[:active], lane[:active]) for lane in lanes])
    return np.column_stack([blends, lanes[:, reactive]])


def _grid(price: Floats, power: Floats, most: int) -> Floats:
    """0 and some of the prices. Any will do; these leave the least room between neighbours."""
    prices, index = np.unique(np.append(price[power > 0], 0.0), return_inverse=True)
    if len(prices) <= most:
        return prices
    below = np.cumsum(np.bincount(index[:-1], power[power > 0], len(prices)))

    def room(low: int | Ints, high: int | Ints) -> Floats:
        return np.asarray((prices[high] - prices[low]) * (below[high - 1] - below[low]))

    chosen = [0, len(prices) - 1]
    while len(chosen) < most:
        gaps = [(low, high) for low, high in itertools.pairwise(sorted(chosen)) if high - low > 1]
        low, high = max(gaps, key=lambda gap: float(room(*gap)))
        inner = np.arange(low + 1, high)
        chosen.append(int(inner[np.argmin(room(low, inner) + room(inner, high))]))
    return prices[sorted(chosen)]
