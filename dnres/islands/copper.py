"""Lower bounds that ignore voltage: the copper plate."""

from __future__ import annotations

import math
from collections import Counter
from functools import lru_cache, reduce

import numpy as np

from dnres.islands.blocks import Blocks, Island, Layout
from dnres.islands.feeder import Feeder
from dnres.islands.graph import RepairGraph
from dnres.islands.kernels import Floats, Ints
from dnres.islands.kernels.knapsack import Memo, island_values, knapsack
from dnres.islands.kernels.reach import NEVER, reach_values

_MEMO_ENTRIES = 2**18
_MOST_KNAPSACKS = 3000
_MOST_REACH_CELLS = 3_000_000
_OPENING_PRICES = np.array([0, *(0.6**step for step in range(11))])


class CopperPlate:
    """Here a repair never harms, and only the blocks that hold the DERs matter."""

    def __init__(self, feeder: Feeder, work: Counter[str]) -> None:
        self.feeder, self.work = feeder, work
        self.intact = Blocks(feeder, ())
        self._fixed = np.zeros(2 * len(feeder.loads), np.int64)
        self._memo = Memo(np.zeros((_MEMO_ENTRIES, 2), np.int64), np.zeros((_MEMO_ENTRIES, 2)))
        self._knapsack = lru_cache(maxsize=20_000)(self._solve_knapsack)

    def value(self, island: Island) -> float:
        """No dispatch of the island is worth more."""
        return self._knapsack(island.loads, sum([self.feeder.ders[kind].p_max for kind, _ in island.ders]))

    def _solve_knapsack(self, loads: int, capacity: float) -> float:
        feeder, members = self.feeder, self.feeder.members(loads)
        ranks = np.sort(feeder.ranks[members], axis=None)
        priced = float((feeder.prices * capacity + feeder.surplus[members].sum(axis=0)).min())
        return min(priced, knapsack(feeder.segments, ranks, len(ranks), capacity, self._fixed))

    def values(self, graph: RepairGraph) -> Floats:
        """The same bound for each island of a graph."""
        layout, out = graph.layout, np.zeros(len(graph.islands))
        segments, tables = self.feeder.segments, layout.blocks.tables
        island_values(segments, tables, self._memo, graph.islands[1:], layout.capacity, self._fixed, out[1:])
        return out

    def floors(self, placements: Ints) -> Floats:
        """For each row, a bound on every period: its cost with all lines repaired."""
        cost = np.full(len(placements), self.feeder.dark_cost)
        homes = self.intact.site_block[placements]
        for block in np.unique(self.intact.site_block[:-1]).tolist():
            capacities, index = np.unique((homes == block) @ self.feeder.capacity, return_inverse=True)
            if len(capacities) <= _MOST_KNAPSACKS:
                values = [self._knapsack(self.intact.loads[block], size) for size in capacities.tolist()]
            else:
                lanes = zip(self.feeder.prices, self.intact.tables.surplus[block], strict=True)
                values = reduce(np.minimum, (price * capacities + surplus for price, surplus in lanes))
            cost -= np.asarray(values)[index]
        return cost.clip(min=0)

    def reach_costs(self, blocks: Blocks, homes: Ints, floors: Floats) -> Floats:
        """For each row of DER blocks, a bound on each of the first periods, then one on any later period."""
        feeder, surplus = self.feeder, blocks.tables.surplus
        self.work["reach_bounds"] += len(homes)
        pooled = ((homes >= 0) @ feeder.capacity)[:, None] * feeder.prices
        costs = self._reach(blocks, homes, surplus, np.full_like(surplus, NEVER), pooled)
        # Before any repair the islands are known, so their capacity need not be pooled.
        together = homes[:, :, None] == homes[:, None, :]
        alone = ((together @ feeder.capacity)[:, :, None] * feeder.prices + surplus[homes]).min(axis=2)
        costs[:, 0] = feeder.dark_cost - (alone * (homes >= 0) / together.sum(axis=2)).sum(axis=1)
        if not feeder.crews:
            costs[:, -1] = costs[:, 0]
        return np.maximum(costs, floors[:, None])

    def open_reach_costs(
        self, blocks: Blocks, homes: Ints, free: int, sites: slice, capacity: float
    ) -> Floats:
        """As `reach_costs` for one row, with `free` more DERs among `sites`, and this capacity in all."""
        feeder, surplus = self.feeder, blocks.tables.surplus
        self.work["reach_bounds"] += len(_OPENING_PRICES)
        allowed = np.isin(np.arange(len(blocks)), blocks.site_block[:-1][sites])
        # A free DER may feed any allowed block at a fee, and each one's fee is refunded.
        fees = np.outer(_OPENING_PRICES, surplus.sum(axis=0) / max(free, 1)).ravel()
        refund = np.tile(capacity * feeder.prices, len(_OPENING_PRICES)) + free * fees
        lanes = np.tile(surplus, len(_OPENING_PRICES))
        costs = self._reach(
            blocks, homes[None], lanes, np.where(allowed[:, None], -fees, NEVER), refund[None]
        )
        return np.maximum(costs, self.pooled_floor(capacity))

    def pooled_floor(self, capacity: float) -> float:
        """No period costs less with this much capacity, wherever it stands."""
        return max(self.feeder.dark_cost - self._knapsack(2 ** len(self.feeder.loads) - 1, capacity), 0.0)

    def _reach(
        self, blocks: Blocks, homes: Ints, surplus: Floats, opening: Floats, constant: Floats
    ) -> Floats:
        feeder, lanes = self.feeder, surplus.shape[1]
        needed = min(blocks.lines, (feeder.horizon - 1) * feeder.crews)
        most = min(needed, _MOST_REACH_CELLS // (len(blocks) * lanes))
        below = [0] * (len(blocks) + 1)
        for block in range(len(blocks) - 1, -1, -1):
            below[blocks.parent[block]] += below[block] + 1
        offset = np.cumsum([0, *(min(lines, most) + 1 for lines in below)])
        values = np.empty((len(homes), most + 1))
        scratch = np.empty((3, offset[-1] + most + 1, lanes))
        reach_values(blocks.tables.parent, surplus, opening, homes, constant, offset, scratch, values)
        costs = feeder.dark_cost - values
        later = costs[:, -1:] if most == needed else np.zeros((len(homes), 1))
        return np.hstack([costs[:, :: max(feeder.crews, 1)], later])

    def total(self, costs: Floats, first: int = 0) -> Floats:
        """Sum each row of period bounds from period `first` to the horizon."""
        listed = costs.shape[1] - 1
        return np.asarray(
            costs[:, first:listed].sum(axis=1) + costs[:, -1] * (self.feeder.horizon - max(listed, first))
        )

    def beyond(self, layout: Layout, period: int, floor: float) -> float:
        """A bound on the sum of all periods after this one."""
        homes = layout.blocks.site_block[np.array([layout.placement])]
        return float(self.total(self.reach_costs(layout.blocks, homes, np.array([floor])), period + 1)[0])

    def settled_periods(self, lines: int) -> int:
        """How many periods remain once crews at full speed have repaired so many lines."""
        crews = self.feeder.crews
        return max(self.feeder.horizon - math.ceil(lines / crews), 0) if crews else 0
