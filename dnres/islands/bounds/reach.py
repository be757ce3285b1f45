"""The reach bound: the most that so much work can energise, each period taken alone.

For any price of power, an island is worth at most the price of its capacity plus its loads' surplus. A
knapsack over the tree of zones maximises that at several prices (lanes) at once, and each island takes its
lowest lane.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnres.islands.compiled import Floats, Ints, inner_kernel, kernel
from dnres.islands.network.blocks import Blocks
from dnres.islands.network.feeder import Epochs

NEVER = -1e200
_MOST_CELLS = 3_000_000

# By zone and work, the best value in the zone's subtree, given that the zone is:
_FED, _LIT = 0, 1  # fed from within the subtree; or energised from anywhere. `dark` has the third case.


class _Tree(NamedTuple):
    """Of zones. A parent precedes its children."""

    parent: Ints
    work: Ints
    """Of the edge above each zone; -1 if there is none."""
    surplus: Floats
    zone_of: Ints
    """By block. The last entry, -1, serves for an unplaced DER."""


@inner_kernel
def _absorb(
    best: Floats, dark: Floats, own: int, child: int, size: int, child_size: int, joined: int, work: int
) -> None:
    """Fold a finished child's subtree into its parent's. The last rows are scratch space."""
    lanes, scratch = best.shape[2], best.shape[1] - joined - 1
    for done in range(joined + 1):
        dark[scratch + done] = NEVER
        for lane in range(lanes):
            best[_FED, scratch + done, lane] = best[_LIT, scratch + done, lane] = NEVER
    for there in range(min(child_size + max(work, 0), joined) + 1):
        alone = NEVER
        if there <= child_size:
            alone = np.inf
            for lane in range(lanes):
                alone = min(alone, best[_FED, child + there, lane])
            alone = max(alone, dark[child + there])
        link = 0.0 if 0 <= work <= there else NEVER
        below = child + (there - work if link == 0.0 else 0)
        for here in range(min(size, joined - there) + 1):
            source, out = own + here, scratch + here + there
            dark[out] = max(dark[out], dark[source] + alone)
            for lane in range(lanes):
                either = max(alone, best[_LIT, below, lane] + link)
                lit = best[_LIT, source, lane]
                fed = max(best[_FED, source, lane] + either, lit + best[_FED, below, lane] + link)
                best[_FED, out, lane] = max(best[_FED, out, lane], fed)
                best[_LIT, out, lane] = max(best[_LIT, out, lane], lit + either)
    for done in range(joined + 1):
        dark[own + done] = dark[scratch + done]
        for lane in range(lanes):
            best[_FED, own + done, lane] = best[_FED, scratch + done, lane]
            best[_LIT, own + done, lane] = best[_LIT, scratch + done, lane]


@kernel
def _lower_costs(
    tree: _Tree, prices: Floats, homes: Ints, capacity: Floats, epochs: Epochs, dark_cost: float,
    floors: Floats, tree_is_first: bool, costs: Floats, totals: Floats,
) -> None:  # fmt: skip
    """For each row of DER blocks, lower each epoch's cost to what this tree allows, and sum them."""
    (parent, work, surplus, zone_of), (budget, live, periods) = tree, epochs
    zones, lanes, most = len(parent), len(prices), budget[-1]
    size, offset = np.empty(zones, np.int64), np.empty(zones + 1, np.int64)
    for zone in range(zones):
        size[zone] = 0
    for zone in range(zones - 1, 0, -1):
        size[parent[zone]] += size[zone] + max(work[zone], 0)
    offset[0] = 0
    for zone in range(zones):
        offset[zone + 1] = offset[zone] + min(size[zone], most) + 1
    best, dark = np.empty((2, offset[zones] + most + 1, lanes)), np.empty(offset[zones] + most + 1)
    for row in range(len(homes)):
        for zone in range(zones):
            size[zone], dark[offset[zone]] = 0, 0.0
            for lane in range(lanes):
                best[_LIT, offset[zone], lane], best[_FED, offset[zone], lane] = surplus[zone, lane], NEVER
        for der in range(homes.shape[1]):
            home = zone_of[homes[row, der]]
            for lane in range(lanes if home >= 0 else 0):
                best[_LIT, offset[home], lane] += capacity[der] * prices[lane]
                best[_FED, offset[home], lane] = best[_LIT, offset[home], lane]
        for zone in range(zones - 1, 0, -1):
            above = parent[zone]
            joined = min(size[above] + size[zone] + max(work[zone], 0), most)
            _absorb(best, dark, offset[above], offset[zone], size[above], size[zone], joined, work[zone])
            size[above] = joined
        off_grid = on_grid = totals[row] = 0.0
        done = 0
        for epoch in range(len(budget)):
            while done <= min(budget[epoch], size[0]):
                off_grid, on_grid = max(off_grid, dark[done]), max(on_grid, best[_LIT, done, 0])
                done += 1
            cost = max(dark_cost - on_grid, 0.0) if live[epoch] else max(dark_cost - off_grid, floors[row])
            costs[row, epoch] = cost if tree_is_first else min(costs[row, epoch], cost)
            totals[row] += costs[row, epoch] * periods[epoch]


def reach_costs(blocks: Blocks, homes: Ints, floors: Floats, epochs: Epochs, proven: bool = True) -> Floats:
    """For each row of DER blocks, a bound on the sum of these epochs. `floors` bounds a period off the grid.

    Unless it must be `proven`, one spanning tree stands for all.
    """
    if not len(epochs.budget):
        return np.zeros(len(homes))
    feeder, costs, totals = blocks.feeder, np.empty((len(homes), len(epochs.budget))), np.empty(len(homes))
    # Counting work in larger units, rounded down, only lets more be repaired.
    cells = len(blocks.zones.parent) * len(feeder.prices)
    unit = 1 + int(epochs.budget[-1]) // min(max(_MOST_CELLS // cells, 1), 500)
    epochs = epochs._replace(budget=epochs.budget // unit)
    for number, tree in enumerate(_trees(blocks, proven, unit)):
        _lower_costs(
            tree, feeder.prices, homes, feeder.capacity, epochs, feeder.dark_cost, floors, not number, costs,
            totals,
        )  # fmt: skip
    return totals


def _trees(blocks: Blocks, every: bool, unit: int) -> Iterator[_Tree]:
    zones = blocks.zones
    if not (every and len(zones.chords)):
        yield _Tree(
            zones.parent, np.append(zones.work // unit, -1)[zones.feed], zones.surplus, zones.of_block
        )
        return
    spanning = blocks.spanning
    surplus, work = spanning.summed(zones.surplus), np.append(spanning.work // unit, -1)
    for steps in spanning.trees:
        group, above, edge = np.vstack([(0, 0, -1), steps[steps[:, 0] < spanning.groups - 1][::-1]]).T
        rank = np.argsort(group)
        zone_of = np.append(rank[spanning.of_zone], -1)[zones.of_block]
        yield _Tree(rank[above], work[edge], surplus[group], zone_of)
