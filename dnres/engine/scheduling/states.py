"""The graph of repair states. A state is a mask of repaired links, and an arc adds one link.

docs/search.md shows why these arcs are enough: each repair touches what a source already reaches, and a path
through empty blocks is finished before another starts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Int32s, Ints
from dnres.engine.jit import ZERO, inner_kernel, kernel
from dnres.engine.network.problem import flag_useful

MAX_BITS = 62
"""The most blocks, and the most failed links, that a mask holds."""

REPAIRED, REACHED = range(2)
"""The columns of `Storage.states`: the repaired links, and the blocks that a source reaches."""
BLOCKS, LOOP_LINKS = range(2)
"""The columns of `Storage.regions`: its blocks, and the repaired links on loops among them."""
FIRST_ARC, END_ARC = range(2)
_KEY, _TAG = range(2)


class ScenarioLinks(NamedTuple):
    """One scenario. Links are as in `Blocks`."""

    one: Ints
    other: Ints
    work: Ints
    closure: Ints
    """For each block, the mask of those that sound links join it to."""
    value: Floats
    """Of each block's loads."""
    cumulative_work: Ints
    failures: int
    loaded: int
    looped: int
    grid_period: int
    last_wait: int
    """From this period on, no period need be idle before the last repair."""


class Storage(NamedTuple):
    """Room for one graph. Masks take 64 bits, and indices 32: a large graph is most of a solve's memory."""

    states: Ints
    dangling: Ints
    """The empty blocks that were reached and lead nowhere yet."""
    work: Int32s
    period: Int32s
    """The earliest in which the state can hold."""
    next_alike: Int32s
    """Another state of the same work."""
    order: Int32s
    """States by their work, so that every arc points forward."""
    arc_range: Int32s
    arcs: Int32s
    table: Int32s
    slot: Int32s
    """Where each entry stands in `table`; this tells live entries from stale ones, so none needs clearing."""
    grid: Ints
    """The blocks on a live grid; 0 for a state in which no period is spent."""
    state_regions: Int32s
    """By state and DER: the region's index, or 0 if an earlier DER shares it."""
    regions: Ints
    """The first is empty."""


def new_storage(states: int, ders: int) -> Storage:
    return Storage(
        states=np.zeros((states, 2), np.int64),
        dangling=np.zeros(states, np.int64),
        work=np.zeros(states, np.int32),
        period=np.zeros(states, np.int32),
        next_alike=np.zeros(states, np.int32),
        order=np.zeros(states, np.int32),
        arc_range=np.zeros((states, 2), np.int32),
        arcs=np.zeros(parameters.ARCS_PER_STATE * states, np.int32),
        table=np.zeros(4 << states.bit_length(), np.int32),
        slot=np.zeros(2 * states, np.int32),
        grid=np.zeros(states, np.int64),
        state_regions=np.zeros((states, ders), np.int32),
        regions=np.zeros((2 * states, 2), np.int64),
    )


@inner_kernel
def _intern(rows: Ints, table: Int32s, slot_of: Int32s, count: int, key: int, tag: int, slots: int) -> int:
    """The index of a row among the first `count`, or `count` once stored there. Row 0 is never sought."""
    slot = (key + tag * 0x1F83D9ABFB41) * 0x2545F4914F6CDD1D >> 38 & slots - 1
    while 0 < table[slot] < count and slot_of[table[slot]] == slot:
        if rows[table[slot], _KEY] == key and rows[table[slot], _TAG] == tag:
            return table[slot]  # type: ignore[no-any-return]
        slot = slot + 1 & slots - 1
    rows[count, _KEY], rows[count, _TAG], table[slot], slot_of[count] = key, tag, count, slot
    return count


@inner_kernel
def _flag_wanted(net: ScenarioLinks, der_blocks: Ints, horizon: int, wanted: Ints) -> int:
    """Flag the blocks with a source or a load. Returns those that a source reaches before any repair."""
    sources, reached = 1 if net.grid_period < horizon else 0, 0
    for block in der_blocks:
        sources |= 1 << block if block >= 0 else 0
    for block in range(len(wanted)):
        wanted[block] = (sources | net.loaded) >> block & 1
        reached |= net.closure[block] if sources >> block & 1 else 0
    return reached


@inner_kernel
def _count_useful(net: ScenarioLinks, useful: Ints, horizon: int) -> tuple[int, int]:
    """The failed links that are `useful`, and the most work that crews can do on them."""
    links = work = 0
    for link in range(net.failures):
        links += useful[link]
        work += useful[link] * net.work[link]
    return links, min(work, net.cumulative_work[horizon - 1])


@inner_kernel
def _whole_periods(
    store: Storage, cumulative_work: Ints, horizon: int, ordered: int, done: int, period: int
) -> tuple[int, int]:
    """Where room runs out among the states of `done` work: the states and periods that are complete."""
    while period < horizon and cumulative_work[period] <= done:
        period += 1
    while store.work[store.order[ordered - 1]] > cumulative_work[period - 1]:
        ordered -= 1
    return ordered, period


@inner_kernel
def _add_arcs(
    store: Storage, net: ScenarioLinks, useful: Ints, first_of_work: Ints, state: int, count: int, arc: int,
    slots: int,
) -> tuple[int, int]:  # fmt: skip
    """Store a state's arcs, and the new states that they lead to. Returns the numbers of states and arcs."""
    states, work, dangling = store.states, store.work, store.dangling
    repaired, energised = states[state, REPAIRED], states[state, REACHED]
    done, most = work[state], len(first_of_work) - 1
    store.arc_range[state, FIRST_ARC] = arc
    for link in range(net.failures):
        ends = net.closure[net.one[link]] | net.closure[net.other[link]]
        if repaired >> link & 1 or not useful[link] or not ends & energised or done + net.work[link] > most:
            continue
        reached = ends & ~energised
        if reached and dangling[state] and not ends & dangling[state]:
            continue
        after = _intern(states, store.table, store.slot, count, repaired | 1 << link, energised | ends, slots)
        if after == count:
            count, work[after] = count + 1, done + net.work[link]
            dangling[after] = dangling[state] & ~ends | (0 if reached & net.loaded else reached)
            store.next_alike[after], first_of_work[work[after]] = first_of_work[work[after]], after
        store.arcs[arc] = after
        arc += 1
    store.arc_range[state, END_ARC] = arc
    return count, arc


@kernel
def expand(store: Storage, net: ScenarioLinks, der_blocks: Ints, horizon: int, limit: int) -> tuple[int, int]:
    """Store the states of so many periods, or of as many as fit in `limit` states.

    Returns how many of `store.order` are filled, and the number of periods that they cover.
    """
    wanted, useful = np.empty(len(net.closure), np.int64), np.empty(len(net.one), np.int64)
    energised = _flag_wanted(net, der_blocks, horizon, wanted)
    flag_useful(net.one, net.other, wanted, useful)
    links, most = _count_useful(net, useful, horizon)
    first_of_work = np.empty(most + 1, np.int64)
    for done in range(most + 1):
        first_of_work[done] = -1
    slots = min(len(store.table), 4 << min(links, 30))
    store.states[0, REPAIRED], store.states[0, REACHED], store.dangling[0], store.work[0] = 0, energised, 0, 0
    store.next_alike[0], first_of_work[0] = -1, 0
    count, ordered, arc, period = ZERO + 1, ZERO, ZERO, ZERO
    for done in range(most + 1):
        while net.cumulative_work[period] < done:
            period += 1
        first, state = ordered, first_of_work[done]
        while state >= 0:
            store.order[ordered], store.period[state] = state, period
            store.arc_range[state, FIRST_ARC] = store.arc_range[state, END_ARC] = 0
            ordered, state = ordered + 1, store.next_alike[state]
        for at in range(first, ordered):
            if count + links >= limit or arc + links >= len(store.arcs):
                return _whole_periods(store, net.cumulative_work, horizon, ordered, done, period)
            count, arc = _add_arcs(store, net, useful, first_of_work, store.order[at], count, arc, slots)
    return ordered, horizon


@inner_kernel
def _is_passed_over(store: Storage, cumulative_work: Ints, state: int, most: int) -> bool:
    """Whether a non-delay schedule always leaves a state within the period in which it reaches it."""
    passes = stays = False
    for arc in range(store.arc_range[state, FIRST_ARC], store.arc_range[state, END_ARC]):
        if store.work[store.arcs[arc]] <= cumulative_work[store.period[state]]:
            passes = True
        elif store.work[store.arcs[arc]] <= most:
            stays = True
    return passes and not stays


@inner_kernel
def _join_blocks(ones: Ints, others: Ints, failures: int, repaired: int, top: Ints, members: Ints) -> int:
    """Union-find over the links in service, not through the substation. Returns the blocks on the grid."""
    grid_fed = 0
    for block in range(len(top)):
        top[block], members[block] = block, 1 << block
    for link in range(len(ones)):
        if link >= failures or repaired >> link & 1:
            one, other = top[ones[link]], top[others[link]]
            if one == 0:
                grid_fed |= 1 << others[link]
                continue
            while top[one] != one:
                one = top[one]
            while top[other] != other:
                other = top[other]
            top[other] = top[others[link]] = one
            members[one] |= members[other]
    grid = 1
    for block in range(1, len(top) if grid_fed else 0):
        if top[block] == block and members[block] & grid_fed:
            grid |= members[block]
    return grid


@kernel
def find_regions(
    store: Storage, net: ScenarioLinks, der_blocks: Ints, count: int, horizon: int, non_delay: bool
) -> int:
    """Name each state's regions, and return how many there are; -1 if they do not fit.

    With `non_delay` no repair is held back, so states that are left within their period are passed over.
    """
    blocks, regions, most = len(net.closure), ZERO + 1, net.cumulative_work[horizon - 1]
    top, members = np.empty(blocks, np.int64), np.empty(blocks, np.int64)
    # Each repair makes at most one new region, and the table must never fill.
    slots = min(len(store.table), max(16 << min(net.failures, 30), 256))
    for at in range(count):
        state = store.order[at]
        if non_delay and _is_passed_over(store, net.cumulative_work, state, most):
            store.grid[state] = 0
            continue
        repaired, seen = store.states[state, REPAIRED], 0
        store.grid[state] = _join_blocks(net.one, net.other, net.failures, repaired, top, members)
        for der in range(len(der_blocks)):
            index, block = 0, der_blocks[der]
            if block >= 0 and not seen >> block & 1:
                while top[block] != block:
                    block = top[block]
                mask, loops = members[block], ZERO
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
