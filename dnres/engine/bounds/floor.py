"""A placement's *floor*: a lower bound on the cost of any one period without the grid, in any scenario."""

from __future__ import annotations

import itertools
import math
from functools import cache, reduce

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.dispatch.copper import CopperPlate
from dnres.engine.dispatch.island import IslandSolver
from dnres.engine.network.blocks import Blocks, Damage, bits
from dnres.engine.network.load_values import WHOLE_VALUE
from dnres.engine.network.problem import Island
from dnres.engine.network.stage_one import Placement

SLOPES, INTERCEPT = slice(-1), -1
"""The entries of `CopperFloor.tangent`."""

Split = tuple[int, ...]
"""A feeder divided into islands. Each is a set of loads, shifted left past a mask of its DERs' blocks."""


def counting_bound(blocks: Blocks, ders: int, floor: float) -> float:
    """A bound on a scenario for any placement: each DER, repair and live outlet lights at most one zone."""
    zones, (budget, live, periods) = blocks.zones, blocks.runs()
    dark = np.append(np.sort(zones.surplus[:, WHOLE_VALUE]).cumsum()[::-1], 0)
    energised = ders + budget + live * (1 + np.count_nonzero(zones.work == 0))
    costs = np.maximum(dark[energised.clip(max=len(dark) - 1)], floor * (1 - live))
    return float(costs @ periods) + floor * blocks.settled_periods


class CopperFloor:
    """A period's cost on the copper plate, with every line repaired and every tie closed."""

    def __init__(self, copper: CopperPlate) -> None:
        self.copper, self.feeder = copper, copper.feeder
        self.intact = intact = Blocks(self.feeder, Damage())
        parts = intact.joined(intact.sound)
        self._site_part = np.array([*(parts.index(part) for part in parts), -1])[intact.site_block]
        self._loads = [intact.load_mask(part) for part in parts]
        self._surplus = {
            part: intact.block_loads.surplus[list(bits(parts[part]))].sum(axis=0)
            for part in sorted(set(self._site_part[:-1].tolist()))
        }

    def of(self, placements: Ints) -> Floats:
        feeder, parts = self.feeder, self._site_part[placements]
        cost = np.full(len(placements), feeder.dark_cost)
        for part in np.unique(parts[parts >= 0]).tolist():
            capacities, index = np.unique((parts == part) @ feeder.capacity, return_inverse=True)
            if len(capacities) <= parameters.MOST_FLOOR_KNAPSACKS:
                values = [self.copper.worth(self._loads[part], size) for size in capacities.tolist()]
            else:
                lines = zip(feeder.multipliers, self._surplus[part], strict=True)
                values = reduce(np.minimum, (slope * capacities + surplus for slope, surplus in lines))
            cost -= np.asarray(values)[index]
        return cost.clip(min=0)

    def tangent(self, capacity: Floats) -> Floats:
        """A linear bound on the floor, best at this capacity by site: each site's slope, and an intercept."""
        feeder, parts = self.feeder, self._site_part[:-1]
        line = np.append(np.zeros(len(parts)), feeder.dark_cost)
        for part, surplus in self._surplus.items():
            best = int(np.argmin(feeder.multipliers * capacity[parts == part].sum() + surplus))
            line[SLOPES][parts == part] = -feeder.multipliers[best]
            line[INTERCEPT] -= surplus[best]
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
        self._splits: dict[frozenset[int], list[Split] | None] = {}

    def of(self, placement: Placement, enough: float = math.inf) -> float:
        """A bound on it; 0 if there are too many splits. Work ends once it is known to reach `enough`."""
        feeder, shift = self.blocks.feeder, len(self.blocks)
        labels = [(feeder.der_kind[der], placement[der]) for der in feeder.placed(placement)]
        der_blocks = [int(self.blocks.site_block[site]) for _, site in labels]

        @cache
        def island(part: int) -> tuple[Island, float]:
            ders = tuple(
                [label for label, der_block in zip(labels, der_blocks, strict=True) if part >> der_block & 1]
            )
            found = Island(part >> shift, ders)
            return found, self.copper.value(found)

        below = self._below(der_blocks)
        joined = [island(part) for block, part in below.items() if self.blocks.parent[block] == 0]
        ceiling = sum(value for _, value in joined)
        best = sum(self.solver.solve(found, 0).bound for found, _ in joined)
        if best >= ceiling - 1e-9 * feeder.dark_cost:
            return max(feeder.dark_cost - ceiling, 0.0)
        if (occupied := frozenset(der_blocks)) not in self._splits:
            if len(self._splits) >= parameters.CACHED_SPLITS:
                self._splits.clear()
            self._splits[occupied] = self._find_splits(occupied)
        if (splits := self._splits[occupied]) is None:
            return 0.0
        estimates = sorted(
            ((sum([island(part)[1] for part in split]), split) for split in splits), reverse=True
        )
        for value, split in estimates:
            if value <= best:
                break
            for found, estimate in map(island, split):
                if value <= max(best, feeder.dark_cost - enough) or self.solver.monitor.should_stop():
                    break
                value += min(self.solver.solve(found, 0).bound - estimate, 0)
            best = max(best, value)
        return max(feeder.dark_cost - best, 0.0)

    def _below(self, der_blocks: list[int]) -> dict[int, int]:
        """The loads and DER blocks at and below each block that has a DER there or below."""
        below: dict[int, int] = {}
        for der_block in der_blocks:
            block = der_block
            while block > 0:
                below[block] = below.get(block, self._loads_below[block] << len(self.blocks)) | 1 << der_block
                block = self.blocks.parent[block]
        return below

    def _find_splits(self, der_blocks: frozenset[int]) -> list[Split] | None:
        """Every set of lines between DERs whose opening leaves a DER in each island."""
        below, der_mask = self._below(list(der_blocks)), sum(1 << der_block for der_block in der_blocks)
        roots = [part for block, part in below.items() if self.blocks.parent[block] == 0]
        # A subset sorts before its superset, so inner subtrees come first.
        subtrees = sorted(
            {part for block, part in below.items() if (part ^ below[self._root[block]]) & der_mask}
        )
        sizes = range(1, len(der_blocks) - len(roots) + 1)
        if sum(math.comb(len(subtrees), size) for size in sizes) > parameters.MOST_FLOOR_SPLITS:
            return None
        splits = set()
        for chosen in itertools.chain(*(itertools.combinations(subtrees, size) for size in sizes)):
            taken, parts = 0, []
            for part in (*chosen, *roots):
                parts.append(part & ~taken)
                taken |= part
            if all(part & der_mask for part in parts):
                splits.add(tuple(sorted(parts)))
        return sorted(splits)
