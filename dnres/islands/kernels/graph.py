"""The graph of repair states, and the cheapest path through it.

A state is a mask of repaired lines; a line is named by the block below it. One step is one crew's work.
docs/search.md shows why these steps are enough: a crew repairs a line that touches an energised island,
finishes a path through empty blocks before it starts another, and idles only when no dark block is left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.islands.kernels import ZERO, Floats, Ints, inner_kernel, kernel

MAX_BLOCKS = 62


class Storage(NamedTuple):
    """Room for one graph. States are stored step by step, so every arc points forward."""

    repaired: Ints
    lit: Ints
    """The mask of energised blocks."""
    first_arc: Ints
    arcs: Ints
    table: Ints
    slot: Ints
    """Where each state stands in `table`; this tells live entries from stale ones, so none needs clearing."""
    stage_state: Ints
    """A stage is a state in which a period is spent."""
    stage_period: Ints
    stage_islands: Ints
    """By stage and DER: the island's index, or 0 if an earlier DER shares it."""
    islands: Ints
    """Block masks. The first is empty."""


def new_storage(states: int, ders: int) -> Storage:
    def ints(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    table = 4 << states.bit_length()
    return Storage(
        ints(states), ints(states), ints(states + 1), ints(8 * states), ints(table), ints(states + 1),
        ints(states), ints(states), ints(states, ders), ints(states + 1),
    )  # fmt: skip


@inner_kernel
def _intern(keys: Ints, store: Storage, first: int, count: int, key: int, slots: int) -> int:
    """The index of `key` among `keys[first:count]`, or `count` after storing it there."""
    slot = key * 0x2545F4914F6CDD1D >> 38 & slots - 1
    while first <= store.table[slot] < count and store.slot[store.table[slot]] == slot:
        if keys[store.table[slot]] == key:
            return store.table[slot]  # type: ignore[no-any-return]
        slot = slot + 1 & slots - 1
    keys[count], store.table[slot], store.slot[count] = key, count, slot
    return count


@inner_kernel
def _loose_end(neighbours: Ints, empty: int, lit: int) -> int:
    """The mask of an energised empty block that leads nowhere yet; without one, of every energised block."""
    for block in range(len(neighbours)):
        near = neighbours[block] & lit
        if (empty & lit) >> block & 1 and not near & near - 1:
            return 1 << block
    return lit


@kernel
def expand(
    store: Storage, parent: Ints, homes: int, empty: int, useful: int, crews: int, last: int
) -> tuple[int, bool]:
    """Store the states up to period `last`, or as many whole periods as fit.

    Returns the number of stages, and whether they cover every schedule.
    """
    blocks, room, lines = len(parent), len(store.repaired), 0
    neighbours = np.empty(blocks, np.int64)
    for line in range(blocks):
        neighbours[line] = 0
        if useful >> line & 1:
            lines += 1
            neighbours[line] |= 1 << parent[line]
            neighbours[parent[line]] |= 1 << line
    slots = min(len(store.table), 4 << min(lines, 30))
    store.repaired[0], store.lit[0], store.stage_state[0], store.stage_period[0] = 0, homes, 0, 0
    first, end, arcs, stages = ZERO, ZERO + 1, 0, 1
    for period in range(1, last + 1):
        for crew in range(min(crews, lines)):
            count = end
            for state in range(first, end):
                if count + blocks >= room or arcs + blocks >= len(store.arcs):
                    return stages, False
                repaired, lit, dark_left = store.repaired[state], store.lit[state], False
                store.first_arc[state], growing = arcs, _loose_end(neighbours, empty, lit)
                for line in range(blocks + 1):
                    step = ends = 0
                    if line < blocks:
                        if not (useful & ~repaired) >> line & 1:
                            continue
                        step, ends = 1 << line, 1 << line | 1 << parent[line]
                        if ends & ~lit:
                            dark_left = True
                            if not ends & growing:
                                continue
                    elif dark_left or crew == 0:  # A wholly idle period only ever ends the work.
                        continue
                    successor = _intern(store.repaired, store, end, count, repaired | step, slots)
                    if successor == count:
                        store.lit[count] = lit | ends
                        count += 1
                    store.arcs[arcs] = successor
                    arcs += 1
                store.first_arc[state + 1] = arcs
            first, end = end, count
        if first == end or lines == 0 or crews == 0:
            break
        for state in range(first, end):
            store.stage_state[stages], store.stage_period[stages] = state, period
            stages += 1
    return stages, True


@kernel
def find_islands(store: Storage, parent: Ints, homes: Ints, stages: int) -> int:
    """Name each stage's islands. Returns how many there are, or -1 if they do not fit."""
    blocks, count, first = len(parent), ZERO + 1, ZERO + 1
    top, members = np.empty(blocks, np.int64), np.empty(blocks, np.int64)
    slots = min(len(store.table), 4 << min(blocks, 30))
    for stage in range(stages):
        repaired = store.repaired[store.stage_state[stage]]
        for block in range(blocks):
            top[block] = top[parent[block]] if repaired >> block & 1 else block
            members[block] = 0
            members[top[block]] |= 1 << block
        for der in range(store.stage_islands.shape[1]):
            index = 0
            if der < len(homes) and members[top[homes[der]]]:
                if count == len(store.islands):
                    return -1
                index = _intern(store.islands, store, first, count, members[top[homes[der]]], slots)
                count += index == count
                members[top[homes[der]]] = 0
            store.stage_islands[stage, der] = index
    return count


@kernel
def cheapest_path(
    store: Storage,
    stages: int,
    values: Floats,
    dark_cost: float,
    floor: float,
    all_lit: int,
    horizon: int,
    beyond: float,
    path: Ints,
) -> tuple[float, int]:
    """The least total cost, and the number of stages that it writes to `path`, last first.

    A stage costs `dark_cost` less its islands' `values`, and at least `floor`. `beyond` bounds the periods
    after the last stored one, or is negative when the graph is complete.
    """
    states, deepest = store.stage_state[stages - 1] + 1, store.stage_period[stages - 1]
    cost, before = np.empty(states), np.empty(states, np.int64)
    earlier = np.empty(stages, np.int64)
    for state in range(states):
        cost[state] = np.inf
    cost[0], before[0] = 0.0, -1
    best, final, stage = np.inf, -1, 0
    for state in range(states):
        expanded = True
        if store.stage_state[stage] == state:
            period, own = store.stage_period[stage], dark_cost
            for der in range(store.stage_islands.shape[1]):
                own -= values[store.stage_islands[stage, der]]
            own, expanded = max(own, floor), period < deepest
            cost[state] += own
            earlier[stage], before[state] = before[state], stage
            total = np.inf
            if not expanded and beyond >= 0:
                total = cost[state] + beyond
            elif not expanded or store.lit[state] == all_lit:
                total = cost[state] + own * (horizon - 1 - period)
            if total < best:
                best, final = total, stage
            stage += 1
        if expanded:
            for arc in range(store.first_arc[state], store.first_arc[state + 1]):
                if cost[state] < cost[store.arcs[arc]]:
                    cost[store.arcs[arc]], before[store.arcs[arc]] = cost[state], before[state]
    length = 0
    while final >= 0:
        path[length], final = final, earlier[final]
        length += 1
    return best, length
