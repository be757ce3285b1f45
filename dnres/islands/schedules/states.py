"""The graph of repair states. A state is a mask of repaired links, and an arc adds one link.

docs/search.md shows why these arcs are enough: each repair touches what a source already reaches, and a path
through empty blocks is finished before another starts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.islands.compiled import ZERO, Floats, Ints, inner_kernel, kernel
from dnres.islands.network.layout import flag_useful

MAX_BITS = 62
"""The most blocks, and the most failed links, that a mask holds."""


class Network(NamedTuple):
    """One scenario. Links are as in `Blocks`."""

    one: Ints
    other: Ints
    work: Ints
    closure: Ints
    """For each block, the mask of those that sound links join it to."""
    value: Floats
    """Of each block's loads."""
    offered: Ints
    failures: int
    loaded: int
    looped: int
    grid_period: int
    patience: int
    """From this period on, no period need be idle before the last repair."""


class Storage(NamedTuple):
    """Room for one graph."""

    states: Ints
    """Rows of the repaired links, and the blocks that a source reaches."""
    loose: Ints
    """The empty blocks that were reached and lead nowhere yet."""
    work: Ints
    period: Ints
    """The earliest in which the state can hold."""
    next_alike: Ints
    """Another state of the same work."""
    order: Ints
    """States by their work, so that every arc points forward."""
    arc_range: Ints
    arcs: Ints
    table: Ints
    slot: Ints
    """Where each entry stands in `table`; this tells live entries from stale ones, so none needs clearing."""
    grid: Ints
    """The blocks on a live grid; 0 for a state in which no period is spent."""
    state_regions: Ints
    """By state and DER: the region's index, or 0 if an earlier DER shares it."""
    regions: Ints
    """Rows of blocks, and the repaired links on loops among them. The first is empty."""


def new_storage(states: int, ders: int) -> Storage:
    def ints(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    return Storage(
        ints(states, 2), ints(states), ints(states), ints(states), ints(states), ints(states),
        ints(states, 2), ints(8 * states), ints(4 << states.bit_length()), ints(2 * states), ints(states),
        ints(states, ders), ints(2 * states, 2),
    )  # fmt: skip


@inner_kernel
def _intern(rows: Ints, table: Ints, slot_of: Ints, count: int, key: int, tag: int, slots: int) -> int:
    """The index of a row among the first `count`, or `count` once stored there. Row 0 is never sought."""
    slot = (key + tag * 0x1F83D9ABFB41) * 0x2545F4914F6CDD1D >> 38 & slots - 1
    while 0 < table[slot] < count and slot_of[table[slot]] == slot:
        if rows[table[slot], 0] == key and rows[table[slot], 1] == tag:
            return table[slot]  # type: ignore[no-any-return]
        slot = slot + 1 & slots - 1
    rows[count, 0], rows[count, 1], table[slot], slot_of[count] = key, tag, count, slot
    return count


@kernel
def expand(store: Storage, net: Network, homes: Ints, horizon: int, limit: int) -> tuple[int, int]:
    """Store the states of so many periods, or of as many as fit in `limit` states.

    Returns how many of `store.order` are filled, and the number of periods that they cover.
    """
    states, work, loose, arc_range, arcs = store.states, store.work, store.loose, store.arc_range, store.arcs
    sources = 1 if net.grid_period < horizon else 0
    for home in homes:
        sources |= 1 << home if home >= 0 else 0
    wanted, useful, lit = np.empty(len(net.closure), np.int64), np.empty(len(net.one), np.int64), 0
    for block in range(len(wanted)):
        wanted[block] = (sources | net.loaded) >> block & 1
        lit |= net.closure[block] if sources >> block & 1 else 0
    flag_useful(net.one, net.other, wanted, useful)
    links = most = 0
    for link in range(net.failures):
        links += useful[link]
        most += useful[link] * net.work[link]
    most = min(most, net.offered[horizon - 1])
    first_of_work = np.empty(most + 1, np.int64)
    for done in range(most + 1):
        first_of_work[done] = -1
    slots = min(len(store.table), 4 << min(links, 30))
    states[0, 0], states[0, 1], loose[0], work[0], store.next_alike[0], first_of_work[0] = 0, lit, 0, 0, -1, 0
    count, ordered, arc, period = ZERO + 1, 0, 0, 0
    for done in range(most + 1):
        while net.offered[period] < done:
            period += 1
        first, state = ordered, first_of_work[done]
        while state >= 0:
            store.order[ordered], store.period[state] = state, period
            arc_range[state, 0] = arc_range[state, 1] = 0
            ordered, state = ordered + 1, store.next_alike[state]
        for at in range(first, ordered):
            if count + links >= limit or arc + links >= len(arcs):
                while period < horizon and net.offered[period] <= done:
                    period += 1
                while work[store.order[ordered - 1]] > net.offered[period - 1]:
                    ordered -= 1
                return ordered, period
            state = store.order[at]
            repaired, lit, arc_range[state, 0] = states[state, 0], states[state, 1], arc
            for link in range(net.failures):
                ends = net.closure[net.one[link]] | net.closure[net.other[link]]
                if repaired >> link & 1 or not useful[link] or not ends & lit or done + net.work[link] > most:
                    continue
                reached = ends & ~lit
                if reached and loose[state] and not ends & loose[state]:
                    continue
                after = _intern(
                    states, store.table, store.slot, count, repaired | 1 << link, lit | ends, slots
                )
                if after == count:
                    count, work[after] = count + 1, done + net.work[link]
                    loose[after] = loose[state] & ~ends | (0 if reached & net.loaded else reached)
                    store.next_alike[after], first_of_work[work[after]] = first_of_work[work[after]], after
                arcs[arc] = after
                arc += 1
            arc_range[state, 1] = arc
    return ordered, horizon


@kernel
def find_regions(store: Storage, net: Network, homes: Ints, count: int, horizon: int, prompt: bool) -> int:
    """Name each state's regions, and return how many there are; -1 if they do not fit.

    With `prompt`, no repair is ever held back, so states that are left within their period are passed over.
    """
    blocks, regions, most = len(net.closure), ZERO + 1, net.offered[horizon - 1]
    top, members = np.empty(blocks, np.int64), np.empty(blocks, np.int64)
    # Each repair makes at most one new region, and the table must never fill.
    slots = min(len(store.table), max(16 << min(net.failures, 30), 256))
    for at in range(count):
        state = store.order[at]
        passes = stays = False
        for arc in range(store.arc_range[state, 0], store.arc_range[state, 1] if prompt else 0):
            if store.work[store.arcs[arc]] <= net.offered[store.period[state]]:
                passes = True
            elif store.work[store.arcs[arc]] <= most:
                stays = True
        if passes and not stays:
            store.grid[state] = 0
            continue
        repaired, gated = store.states[state, 0], 0
        for block in range(blocks):
            top[block], members[block] = block, 1 << block
        for link in range(len(net.one)):
            if link >= net.failures or repaired >> link & 1:
                one, other = top[net.one[link]], top[net.other[link]]
                if one == 0:
                    gated |= 1 << net.other[link]
                    continue
                while top[one] != one:
                    one = top[one]
                while top[other] != other:
                    other = top[other]
                top[other] = top[net.other[link]] = one
                members[one] |= members[other]
        grid = 1
        for block in range(1, blocks if gated else 0):
            if top[block] == block and members[block] & gated:
                grid |= members[block]
        store.grid[state], seen = grid, 0
        for der in range(len(homes)):
            index, block = 0, homes[der]
            if block >= 0 and not seen >> block & 1:
                while top[block] != block:
                    block = top[block]
                mask, loops = members[block], 0
                for link in range(net.failures if repaired & net.looped else 0):
                    if (repaired & net.looped) >> link & 1 and mask >> net.one[link] & 1:
                        loops |= 1 << link
                if regions == len(store.regions):
                    return -1
                index = _intern(store.regions, store.table, store.slot, regions, mask, loops, slots)
                regions += index == regions
                seen |= mask
            store.state_regions[state, der] = index
    return regions
