"""An instance as the arrays that the search works on."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from dnres.instance import Instance
from dnres.islands.compiled import Floats, Ints
from dnres.islands.network.pricing import Segments, price_loads
from dnres.islands.network.wiring import Route, Wiring, rewire, subtree_ends

Placement = tuple[int, ...]
"""A site index for each of `Feeder.ders`; `Feeder.unplaced` for one that stays in the depot."""

_COUNTLESS = 2**32
"""More crews than any scenario can use."""


class Epochs(NamedTuple):
    """Runs of periods that are alike in the work done so far, and in whether the grid is live. In order."""

    budget: Ints
    live: Ints
    periods: Ints


class Feeder:
    """Loads and sites follow the tree's order, and interchangeable DERs stand together.

    A load's value is the cost that serving it avoids. A set of loads is an integer with one bit for each.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.horizon, self.dark_cost = instance.horizon, instance.total_shed_cost
        self.crews = np.array([min(crews, _COUNTLESS) for crews in instance.crews_by_period], np.int64)
        self.epochs = lru_cache(maxsize=4096)(self._epochs)
        self.offered = self.crews.cumsum()
        """The crew-periods worked by the end of each period."""
        self.steady_from = int(np.flatnonzero(np.diff(self.crews)).max(initial=0)) + 1
        """The period from which the number of crews stays the same."""
        tree = instance.tree
        feeds = [instance.lines[line] for line in tree.feed[1:]]
        self.line_ids = ["", *(line.id for line in feeds)]
        self.node_below = {line.id: node for node, line in enumerate(feeds, start=1)}
        self.ties = sorted(instance.ties, key=lambda tie: (abs(complex(tie.r, tie.x)), tie.id))
        """The least impedance first."""
        self.tie_ends = [(tree.index[tie.from_node], tree.index[tie.to_node]) for tie in self.ties]

        self.loads = sorted(instance.loads, key=lambda load: tree.index[load.node])
        load_node = np.array([tree.index[load.node] for load in self.loads], np.int64)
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
        site_node = np.array([tree.index[site.node] for site in self.sites], np.int64)
        self.site_costs = np.array([*(site.cost for site in self.sites), 0.0])
        self.unplaced = len(self.sites)
        r, x = np.array([(0.0, 0.0), *((line.r, line.x) for line in feeds)]).T
        self.tree = Wiring(np.array(tree.parent), r, x, subtree_ends(tree.parent), load_node, site_node)
        self.wiring = lru_cache(maxsize=256)(self._wiring)
        self.tie_loop = cache(lambda tie: self.tree.lines_between(*self.tie_ends[tie]))
        occupied = np.zeros(len(tree.nodes) + 1, np.int64)
        occupied[1 + np.concatenate([load_node, site_node, np.array(self.tie_ends, np.int64).ravel()])] = 1
        occupied = occupied.cumsum()
        self.leads_somewhere: list[bool] = (occupied[self.tree.subtree_end] > occupied[:-1]).tolist()
        """By node: whether a load, site or tie is at or below it."""
        self.outlets: list[int] = np.flatnonzero(self.tree.parent == 0).tolist()

        self.ders = sorted(instance.ders, key=lambda der: (-der.p_max, der.rating, der.id))
        self.nowhere: Placement = (self.unplaced,) * len(self.ders)
        self.capacity = np.array([der.p_max for der in self.ders], float)
        self.der_costs = np.array([der.cost for der in self.ders], float)
        runs = itertools.groupby(range(len(self.ders)), key=lambda der: self.ders[der].rating)
        self.twins = [slice(run[0], run[-1] + 1) for run in (list(members) for _, members in runs)]
        self.der_kind = [twins.start for twins in self.twins for _ in range(twins.start, twins.stop)]
        self.fleet = np.array([twins.stop - twins.start for twins in self.twins], np.int64)
        """How many DERs there are of each kind."""
        self.first_of_kind = np.array([twins.start for twins in self.twins], np.int64)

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

    def allocation_cost(self, placements: Ints) -> Floats:
        """For each row. A shared site is paid for once."""
        sites = np.sort(placements, axis=1)
        costs = self.site_costs[sites]
        costs[:, 1:] *= sites[:, 1:] != sites[:, :-1]
        return np.asarray(costs.sum(axis=1) + (placements != self.unplaced) @ self.der_costs)

    def combined(self, costs: Floats) -> Floats:
        """`Instance.combined` for each column of scenario costs."""
        weights, risk = np.array(self.instance.weights), self.instance.risk
        if risk is None:
            return np.asarray(weights @ costs)
        worst_first = np.argsort(-costs, axis=0)
        tail = np.diff(
            np.minimum(weights[worst_first].cumsum(axis=0) / (1 - risk.level), 1), axis=0, prepend=0
        )
        cvar = (tail * np.take_along_axis(costs, worst_first, axis=0)).sum(axis=0)
        return np.asarray((1 - risk.weight) * (weights @ costs) + risk.weight * cvar)

    def members(self, loads: int) -> Ints:
        """The indices in a set of loads."""
        packed = np.frombuffer(loads.to_bytes(len(self.loads) // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, bitorder="little").nonzero()[0]

    def _epochs(self, first: int, end: int, grid_period: int) -> Epochs:
        periods = np.arange(first, end)
        codes, counts = np.unique(2 * self.offered[periods] + (periods >= grid_period), return_counts=True)
        return Epochs(codes // 2, codes % 2, counts)

    def _wiring(self, route: Route | None) -> Wiring:
        if route is None:
            return self.tree
        ties = [(*self.tie_ends[tie], self.ties[tie].r, self.ties[tie].x) for tie in route.ties]
        return rewire(self.tree, route.cuts, ties)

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
