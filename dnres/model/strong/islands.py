"""What an island can be: a connected set of zones, and a fleet of DERs in it."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dnres.model.data import FeederData
from dnres.model.strong.blocks import Blocks

MAX_CUTS = 8
"""The most zone borders in one scenario. The number of islands can double with each."""
MAX_FLEETS = 16
"""Where DER sizes combine in more ways than this, fleets differ only in their number of DERs."""


def cut_into_zones(feeder: FeederData) -> Blocks:
    """Cut at the outages that divide the load most evenly. The others count as repaired, which relaxes."""
    load = feeder.sides("load", feeder.field("load", "p"))
    cut_off = (feeder.out_at_start * np.minimum(load.above, load.below)).transpose("scenario", "edge").values
    rank = np.argsort(np.argsort(-cut_off, axis=1, kind="stable"), axis=1)
    return Blocks(feeder, feeder.array((rank < MAX_CUTS) & (cut_off > 0), "scenario", "edge"), "zone")


class Islands:
    """Every set of zones that repairs can connect, over scenario and island."""

    def __init__(self, zones: Blocks) -> None:
        count = len(zones.index)
        subsets = (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(bool)
        holds_parent = subsets.T[zones.parent.values].swapaxes(1, 2)
        joinable = zones.joinable.values[:, None]
        exists = (zones.has_head.values | (zones.index == 0))[:, None]
        inner, crossing = joinable & subsets & holds_parent, joinable & (subsets != holds_parent)
        # A part of a tree is connected if it has one edge fewer than it has zones.
        connected = (subsets.sum(axis=1) - inner.sum(axis=2) == 1) & (subsets <= exists).all(axis=2)
        order = np.argsort(~connected, axis=1, kind="stable")[:, : connected.sum(axis=1).max(), None]
        self.index = pd.RangeIndex(order.shape[1], name="island")

        def listed(by_subset: NDArray[np.bool_]) -> xr.DataArray:
            table = np.take_along_axis(by_subset & connected[..., None], order, axis=1)
            return xr.DataArray(table, coords=[zones.head.indexes["scenario"], self.index, zones.index])

        self.holds = listed(subsets)
        self.needs = listed(inner)
        """Whether the island needs the edge above the zone repaired."""
        self.complete = ~listed(crossing).any("zone")
        """Whether no repair could enlarge the island."""


class Fleets:
    """Every mix of DER sizes that an island can hold."""

    def __init__(self, feeder: FeederData) -> None:
        p_max = feeder.field("der", "p_max").values
        _, size, stock = np.unique(p_max, return_inverse=True, return_counts=True)
        if np.prod(stock + 1.0) > MAX_FLEETS:
            size, stock = np.zeros_like(size), stock.sum(keepdims=True)
        counts = np.indices(tuple(stock + 1)).reshape(len(stock), -1).T
        counts = counts[(counts.sum(axis=1) > 0) & (counts.sum(axis=1) <= feeder.most_ders)]
        self.index = pd.RangeIndex(len(counts), name="fleet")
        self.ratings = pd.RangeIndex(len(stock), name="rating")
        self.rating_of = feeder.array(size, "der")
        self.counts = xr.DataArray(counts, coords=[self.index, self.ratings])
        largest_first = pd.Series(p_max).groupby(size).rank(method="first", ascending=False).to_numpy()
        self.capacity = (counts[:, size] >= largest_first) @ p_max
        self.within = (counts[:, None] <= counts).all(axis=2) & ~np.eye(len(counts), dtype=bool)
        """Whether the row's fleet is a part of the column's."""
