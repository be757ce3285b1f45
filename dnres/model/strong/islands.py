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
MAX_SPARE_CUTS = 32
MAX_FLEETS = 16
"""Where DER sizes combine in more ways than this, fleets differ only in their number of DERs."""


def cut_into_zones(feeder: FeederData) -> Blocks:
    """Cut at the outages that divide the load most evenly. The others count as repaired, which relaxes."""
    # A sound tie makes up for an outage, so only those count that still part the feeder.
    parting = Blocks(feeder, feeder.out_at_start | feeder.at_substation, "zone").is_link
    load = feeder.tree_sides("load", feeder.field("load", "p"))
    divides = load.below.where(feeder.grid_returns & feeder.failed, np.minimum(load.above, load.below))
    if feeder.instance.ties:  # Through a tie, even a line with no load beyond it can lead to some.
        divides = divides + feeder.on_loop * 1e-9
    cut_off = (parting * divides).transpose("scenario", "edge")
    rank = cut_off.copy(data=np.argsort(np.argsort(-cut_off.values, axis=1, kind="stable"), axis=1))
    cut = (rank < MAX_CUTS) & (cut_off > 0)
    # On a loop, a cut parts nothing until another joins it.
    for more in range(1, min(len(feeder.instance.ties), MAX_SPARE_CUTS) + 1):
        wider = (rank < MAX_CUTS + more) & (cut_off > 0)
        cut = wider.where(Blocks(feeder, wider, "zone").is_link.sum("edge") <= MAX_CUTS, cut)
    return Blocks(feeder, cut, "zone")


class Islands:
    """Every tree of zones and links that repairs can make, over scenario and island.

    Sets of zones and of links are the bits of integers here.
    """

    def __init__(self, zones: Blocks) -> None:
        link_sets, zone_sets, is_tree = _trees(zones)
        from_substation = (link_sets & _as_bits(zones.at_substation.values)[:, None]) > 0
        key = np.where(is_tree, 2 * zone_sets + from_substation, np.iinfo(np.int64).max)
        order = np.argsort(key, axis=1, kind="stable")[:, : is_tree.sum(axis=1).max()]
        self.index = pd.RangeIndex(order.shape[1], name="island")
        coords = [zones.edge.indexes["scenario"], self.index]
        link_sets, zone_sets = (
            np.take_along_axis(s * is_tree, order, axis=1) for s in (link_sets, zone_sets)
        )

        def members(sets: NDArray[np.int64], index: pd.Index) -> xr.DataArray:
            return xr.DataArray(sets[..., None] >> np.arange(len(index)) & 1 == 1, coords=[*coords, index])

        self.holds, self.needs = members(zone_sets, zones.index), members(link_sets, zones.links)
        self.first = xr.DataArray(np.diff(zone_sets, axis=1, prepend=0) > 0, coords=coords)
        """Whether no earlier island has the same zones. One with no link at the substation comes first."""
        ends = (zone_sets[..., None] >> end.values.clip(0)[:, None] & 1 for end in (zones.upper, zones.lower))
        self.borders = zones.joinable & self.needs.copy(data=np.not_equal(*ends))
        """The links that could enlarge the island."""


def _trees(zones: Blocks) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Each single zone, then each set of links: its links, its zones, and whether it is a tree."""
    joinable = zones.joinable.values[:, 1:]
    ends = (1 << zones.upper.values.clip(0) | 1 << zones.lower.values.clip(0))[:, 1:]
    touched = np.zeros((len(ends), 2 ** ends.shape[1]), dtype=np.int64)
    is_tree = np.zeros(touched.shape, dtype=bool)
    for links in range(1, touched.shape[1]):
        for link in (link for link in range(ends.shape[1]) if links >> link & 1):
            # A tree is one link, or a smaller tree and a link that has just one end in it.
            rest, shared = links ^ 1 << link, touched[:, links ^ 1 << link] & ends[:, link]
            grows = is_tree[:, rest] & (shared > 0) & (shared != ends[:, link])
            is_tree[:, links] |= joinable[:, link] & (grows | (rest == 0))
            touched[:, links] = touched[:, rest] | ends[:, link]
    exists = zones.exists.values
    alone = np.broadcast_to(1 << np.arange(exists.shape[1]), exists.shape)
    link_sets = np.concatenate([np.zeros(exists.shape[1], dtype=np.int64), np.arange(touched.shape[1]) << 1])
    return link_sets, np.hstack([alone, touched]), np.hstack([exists, is_tree])


def _as_bits(members: NDArray[np.bool_]) -> NDArray[np.int64]:
    return np.asarray(members @ (1 << np.arange(members.shape[-1])))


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
