"""Floors under every period without the grid, in every scenario of one placement."""

from __future__ import annotations

import itertools
import math
from functools import cache, lru_cache, reduce

import numpy as np

from dnres.islands.compiled import Floats, Ints
from dnres.islands.dispatch.copper import CopperPlate
from dnres.islands.dispatch.island import IslandSolver
from dnres.islands.network.blocks import Blocks, Damage, bits
from dnres.islands.network.feeder import Placement
from dnres.islands.network.layout import Island

_MOST_KNAPSACKS = 3000
_MOST_SPLITS = 3000

Split = tuple[int, ...]
"""A feeder divided into islands. Each is a set of loads, shifted left past a mask of its DERs' blocks."""


def counted_cost(blocks: Blocks, ders: int, floor: float) -> float:
    """A bound on a scenario for any placement: each DER, repair and live outlet lights at most one zone."""
    zones, (budget, live, periods) = blocks.zones, blocks.epochs()
    dark = np.append(np.sort(zones.surplus[:, 0]).cumsum()[::-1], 0)
    lit = ders + budget + live * (1 + np.count_nonzero(zones.work == 0))
    costs = np.maximum(dark[lit.clip(max=len(dark) - 1)], floor * (1 - live))
    return float(costs @ periods) + floor * blocks.settled_periods


class CopperFloor:
    """A period's cost on the copper plate, with every line repaired and every tie closed."""

    def __init__(self, copper: CopperPlate) -> None:
        self.copper, self.feeder = copper, copper.feeder
        self.intact = intact = Blocks(self.feeder, Damage())
        parts = intact.joined(intact.sound)
        self._site_part = np.array([*(parts.index(part) for part in parts), -1])[intact.site_block]
        self._loads = [sum(intact.loads[block] for block in bits(part)) for part in parts]
        self._surplus = {
            part: intact.tables.surplus[list(bits(parts[part]))].sum(axis=0)
            for part in sorted(set(self._site_part[:-1].tolist()))
        }

    def of(self, placements: Ints) -> Floats:
        feeder, homes = self.feeder, self._site_part[placements]
        cost = np.full(len(placements), feeder.dark_cost)
        for part in np.unique(homes[homes >= 0]).tolist():
            capacities, index = np.unique((homes == part) @ feeder.capacity, return_inverse=True)
            if len(capacities) <= _MOST_KNAPSACKS:
                values = [self.copper.worth(self._loads[part], size) for size in capacities.tolist()]
            else:
                lanes = zip(feeder.prices, self._surplus[part], strict=True)
                values = reduce(np.minimum, (price * capacities + surplus for price, surplus in lanes))
            cost -= np.asarray(values)[index]
        return cost.clip(min=0)

    def tangent(self, capacity: Floats) -> Floats:
        """A linear bound on the floor, best at this capacity by site: each site's slope, then a constant."""
        feeder, homes = self.feeder, self._site_part[:-1]
        line = np.append(np.zeros(len(homes)), feeder.dark_cost)
        for part, surplus in self._surplus.items():
            lane = int(np.argmin(feeder.prices * capacity[homes == part].sum() + surplus))
            line[:-1][homes == part] = -feeder.prices[lane]
            line[-1] -= surplus[lane]
        return line

    def pooled(self, capacity: float) -> float:
        """No period without the grid costs less with this much capacity, wherever it stands."""
        return max(self.feeder.dark_cost - self.copper.worth(2 ** len(self.feeder.loads) - 1, capacity), 0.0)


class VoltageFloor:
    """The cheapest period over all states of the lines that separate `blocks`, on a feeder without ties.

    Attaching a dark block never harms, so only the lines between DERs need to be tried both in and out.
    """

    def __init__(self, blocks: Blocks, copper: CopperPlate, solver: IslandSolver) -> None:
        self.blocks, self.copper, self.solver = blocks, copper, solver
        self._loads_below = list(blocks.loads)
        for block in range(len(blocks) - 1, -1, -1):
            if blocks.parent[block] > 0:
                self._loads_below[blocks.parent[block]] |= self._loads_below[block]
        self._root = list(range(len(blocks)))
        for block, above in enumerate(blocks.parent):
            if above > 0:
                self._root[block] = self._root[above]
        self._splits = lru_cache(maxsize=2000)(self._find_splits)

    def of(self, placement: Placement, enough: float = math.inf) -> float:
        """A bound on it; 0 if there are too many splits. Work ends once it is known to reach `enough`."""
        feeder, shift = self.blocks.feeder, len(self.blocks)
        labels = [(feeder.der_kind[der], placement[der]) for der in feeder.placed(placement)]
        homes = [int(self.blocks.site_block[site]) for _, site in labels]

        @cache
        def island(part: int) -> tuple[Island, float]:
            ders = tuple([label for label, home in zip(labels, homes, strict=True) if part >> home & 1])
            found = Island(part >> shift, ders)
            return found, self.copper.value(found)

        below = self._below(homes)
        joined = [island(part) for block, part in below.items() if self.blocks.parent[block] == 0]
        ceiling = sum(value for _, value in joined)
        best = sum(self.solver.solve(found, 0).bound for found, _ in joined)
        if best >= ceiling - 1e-9 * feeder.dark_cost:
            return max(feeder.dark_cost - ceiling, 0.0)
        if (splits := self._splits(frozenset(homes))) is None:
            return 0.0
        hopes = sorted(((sum([island(part)[1] for part in split]), split) for split in splits), reverse=True)
        for value, split in hopes:
            if value <= best:
                break
            for found, hope in map(island, split):
                if value <= max(best, feeder.dark_cost - enough) or self.solver.monitor.should_stop():
                    break
                value += min(self.solver.solve(found, 0).bound - hope, 0)
            best = max(best, value)
        return max(feeder.dark_cost - best, 0.0)

    def _below(self, homes: list[int]) -> dict[int, int]:
        """The loads and DER blocks at and below each block that has a DER there or below."""
        below: dict[int, int] = {}
        for home in homes:
            block = home
            while block > 0:
                below[block] = below.get(block, self._loads_below[block] << len(self.blocks)) | 1 << home
                block = self.blocks.parent[block]
        return below

    def _find_splits(self, homes: frozenset[int]) -> list[Split] | None:
        """Every way to cut lines between DERs that leaves a DER in each island."""
        below, home_mask = self._below(list(homes)), sum(1 << home for home in homes)
        roots = [part for block, part in below.items() if self.blocks.parent[block] == 0]
        # A subset sorts before its superset, so inner cuts come first.
        cuts = sorted(
            {part for block, part in below.items() if (part ^ below[self._root[block]]) & home_mask}
        )
        sizes = range(1, len(homes) - len(roots) + 1)
        if sum(math.comb(len(cuts), size) for size in sizes) > _MOST_SPLITS:
            return None
        splits = set()
        for chosen in itertools.chain(*(itertools.combinations(cuts, size) for size in sizes)):
            taken, parts = 0, []
            for part in (*chosen, *roots):
                parts.append(part & ~taken)
                taken |= part
            if all(part & home_mask for part in parts):
                splits.add(tuple(sorted(parts)))
        return sorted(splits)
