"""An instance as the arrays that the search works on."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from dnres.instance import Instance
from dnres.islands.kernels import Floats, Ints
from dnres.islands.kernels.knapsack import Segments
from dnres.islands.pricing import price_loads

Placement = tuple[int, ...]
"""A site index for each of `Feeder.ders`; `Feeder.unplaced` for one that stays in the depot."""


class Feeder:
    """Loads and sites follow the tree's order, and interchangeable DERs stand together.

    A load's value is the cost that serving it avoids. A set of loads is an integer with one bit for each.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.horizon, self.dark_cost = instance.horizon, instance.total_shed_cost
        self.crews = min(instance.crews, len(instance.lines))
        tree = instance.tree
        self.parent = np.array(tree.parent)
        feeds = [instance.lines[line] for line in tree.feed[1:]]
        self.line_ids = ["", *(line.id for line in feeds)]
        self.node_below = {line.id: node for node, line in enumerate(feeds, start=1)}
        self.r, self.x = np.array([(0.0, 0.0), *((line.r, line.x) for line in feeds)]).T
        self.subtree_end = _subtree_ends(tree.parent)

        self.loads = sorted(instance.loads, key=lambda load: tree.index[load.node])
        self.load_node = np.array([tree.index[load.node] for load in self.loads], np.int64)
        fields = ("p", "q", "min_fraction", "shed_cost", "control_cost", "v2_low", "v2_high")
        columns = np.array([[getattr(load, field) for load in self.loads] for field in fields], float)
        self.p, self.q, self.least, self.shed, self.control, self.v_low, self.v_high = columns
        extra = np.divide(
            self.shed - self.control, self.least, out=np.zeros_like(self.p), where=self.least > 0
        )
        self.base_value = self.control + extra
        """Value per unit of served fraction up to the minimum; above it, the value is `control`."""
        self.segments, self.ranks = self._segments()
        ratio = max((der.q_max / der.p_max for der in instance.ders), default=0.0)
        self.prices, self.surplus = price_loads(self.segments, self.ranks, self.q / self.p - ratio)

        self.sites = sorted(instance.sites, key=lambda site: tree.index[site.node])
        self.site_node = np.array([tree.index[site.node] for site in self.sites], np.int64)
        self.site_costs = np.array([*(site.cost for site in self.sites), 0.0])
        self.unplaced = len(self.sites)
        self.ders = sorted(instance.ders, key=lambda der: (-der.p_max, der.rating, der.id))
        self.capacity = np.array([der.p_max for der in self.ders], float)
        runs = itertools.groupby(range(len(self.ders)), key=lambda der: self.ders[der].rating)
        self.twins = [slice(run[0], run[-1] + 1) for run in (list(members) for _, members in runs)]
        self.der_kind = [twins.start for twins in self.twins for _ in range(twins.start, twins.stop)]

    def placement(self, allocation: Mapping[str, str]) -> Placement:
        index = {site.node: at for at, site in enumerate(self.sites)}
        return tuple(
            index[allocation[der.id]] if der.id in allocation else self.unplaced for der in self.ders
        )

    def allocation(self, placement: Placement) -> dict[str, str]:
        nodes = {self.ders[der].id: self.sites[placement[der]].node for der in self.placed(placement)}
        return {der.id: nodes[der.id] for der in self.instance.ders if der.id in nodes}

    def placed(self, placement: Placement) -> list[int]:
        """The placed DERs, in an order that is the same for interchangeable placements."""
        ders = (der for der, site in enumerate(placement) if site != self.unplaced)
        return sorted(ders, key=lambda der: (self.der_kind[der], placement[der]))

    def site_cost(self, placements: Ints) -> Floats:
        """For each row. A shared site is paid for once."""
        sites = np.sort(placements, axis=1)
        costs = self.site_costs[sites]
        costs[:, 1:] *= sites[:, 1:] != sites[:, :-1]
        return np.asarray(costs.sum(axis=1))

    def members(self, loads: int) -> Ints:
        """The indices in a set of loads."""
        packed = np.frombuffer(loads.to_bytes(len(self.loads) // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, bitorder="little").nonzero()[0]

    def _segments(self) -> tuple[Segments, Ints]:
        """The ranked segments, and the two ranks of each load."""
        count = len(self.loads)
        power = np.concatenate([self.p * self.least, self.p * (1 - self.least)])
        price = np.concatenate([self.base_value / self.p, self.control / self.p])
        order = np.argsort(-price, kind="stable")
        ranks = np.argsort(order).reshape(2, count)
        kinds: dict[tuple[float, ...], int] = {}
        traits = zip(
            self.p.tolist(), self.least.tolist(), self.shed.tolist(), self.control.tolist(), strict=True
        )
        kind = np.array([kinds.setdefault(key, len(kinds)) for key in traits] + [-1] * count, np.int64)
        return Segments(power[order], price[order], np.tile(ranks[0], 2)[order], kind[order]), ranks.T


def _subtree_ends(parent: tuple[int, ...]) -> Ints:
    ends = list(range(1, len(parent) + 1))
    for node in range(len(parent) - 1, 0, -1):
        ends[parent[node]] = max(ends[parent[node]], ends[node])
    return np.array(ends)
