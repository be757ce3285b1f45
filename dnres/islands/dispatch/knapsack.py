"""The copper plate: the most that an island's loads are worth when only active capacity limits them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.islands.compiled import ZERO, Floats, Ints, kernel
from dnres.islands.network.pricing import Segments, Tables

FEW_LOADS = 16
"""Up to this many loads the knapsack is solved exactly; its relaxation is close enough for more."""


class Memo(NamedTuple):
    """A table of fixed size, in which a new entry overwrites an old one."""

    keys: Ints
    values: Floats


@kernel
def knapsack(segments: Segments, ranks: Ints, count: int, capacity: float, fixed: Ints) -> float:
    """The value of the first `count` ranks, which ascend. `fixed` is scratch space, all 0 between calls."""
    tolerance = 1e-8 * capacity
    best, depth = 0.0, 0
    branch = np.empty(FEW_LOADS + 2, np.int64)
    while True:
        room, value, split = capacity, 0.0, -1
        for at in range(count):
            if fixed[ranks[at]] > 0:
                room -= segments.power[ranks[at]]
                value += segments.power[ranks[at]] * segments.price[ranks[at]]
        for at in range(count):
            rank = ranks[at]
            if room < -tolerance or split >= 0:
                break
            if fixed[rank] > 0 or fixed[segments.base[rank]] < 0:
                continue
            taken = segments.power[rank]
            if taken > room + tolerance:
                taken, split = max(room, 0.0), rank
            room -= taken
            value += taken * segments.price[rank]
        level = 0
        if room >= -tolerance and value > best:
            if split < 0 or segments.base[split] != split or count > 2 * FEW_LOADS:
                best = value
            else:
                depth += 1
                branch[depth], level = split, -depth
        while level == 0 and depth > 0:
            was_off = fixed[branch[depth]] < 0
            for at in range(count):
                if abs(fixed[ranks[at]]) == depth:
                    fixed[ranks[at]] = 0
            if was_off:
                level = depth
            else:
                depth -= 1
        if level == 0:
            return best
        # Among interchangeable loads, the connected ones may as well be the first.
        for at in range(count):
            rank, split = ranks[at], branch[depth]
            if (
                segments.kind[rank] == segments.kind[split]
                and fixed[rank] == 0
                and (rank - split) * level <= 0
            ):
                fixed[rank] = level


@kernel
def island_values(
    segments: Segments,
    tables: Tables,
    memo: Memo,
    islands: Ints,
    capacity: Floats,
    fixed: Ints,
    knapsacks: int,
    out: Floats,
) -> None:
    """An upper bound on the value of each island, given as a mask of blocks; `capacity` is by block.

    Only the first `knapsacks` get one. The rest may keep the lanes' bound, which is weaker but always quick.
    """
    blocks, lanes = len(tables.surplus), len(tables.prices)
    ranks, total = np.empty(2 * FEW_LOADS, np.int64), np.empty(lanes)
    for index in range(len(islands)):
        island, power, count = islands[index], 0.0, ZERO
        for block in range(blocks):
            if island >> block & 1:
                power += capacity[block]
                count += tables.start[block + 1] - tables.start[block]
        mixed = (
            island + tables.serial * 0x3C6EF372FE94F82B + int(power * 1e6) * 0x1F83D9ABFB41
        ) * 0x2545F4914F6CDD1D
        slot = mixed >> 40 & len(memo.keys) - 1
        if (
            memo.keys[slot, 0] == island
            and memo.keys[slot, 1] == tables.serial
            and memo.values[slot, 0] == power
        ):
            out[index] = memo.values[slot, 1]
            continue
        for lane in range(lanes):
            total[lane] = tables.prices[lane] * power
        for block in range(blocks):
            if island >> block & 1:
                for lane in range(lanes):
                    total[lane] += tables.surplus[block, lane]
        value = np.inf
        for lane in range(lanes):
            value = min(value, total[lane])
        if index >= knapsacks:
            out[index] = value
            continue
        if count <= 2 * FEW_LOADS:
            count = ZERO
            for block in range(blocks):
                for member in range(tables.start[block], tables.start[block + (island >> block & 1)]):
                    at = count
                    while at > 0 and ranks[at - 1] > tables.ranks[member]:
                        ranks[at] = ranks[at - 1]
                        at -= 1
                    ranks[at] = tables.ranks[member]
                    count += 1
            value = min(value, knapsack(segments, ranks, count, power, fixed))
        memo.keys[slot, 0], memo.keys[slot, 1] = island, tables.serial
        memo.values[slot, 0], memo.values[slot, 1] = power, value
        out[index] = value
