"""The cheapest timed path through the graph of repair states.

A *slot* is one crew-period, counted from the start. Repairs can return in an order exactly when each takes a
later slot than the last, and no earlier than the work of all so far. A label is one way to enter a state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.islands.compiled import Floats, Ints, inner_kernel, kernel
from dnres.islands.schedules.states import Network, Storage

_STATE, _SLOT, _PERIOD, _BEFORE, _NEXT = 0, 1, 2, 3, 4


class Labels(NamedTuple):
    first: Ints
    """Each state's first label, or -1. The rest follow in a chain."""
    facts: Ints
    spent: Floats
    """The cost of the periods before the label's own."""
    rates: Floats
    """By state: the cost of a period without the grid, and with it."""


def new_labels(states: int) -> Labels:
    room = 3 * states
    return Labels(
        np.zeros(states, np.int64), np.zeros((room, 5), np.int64), np.zeros(room), np.zeros((states, 2))
    )


@inner_kernel
def _stay(dark: float, live: float, grid_period: int, start: int, end: int) -> float:
    """The cost of the periods from `start` to `end`. An infinite rate counts only if it is paid."""
    turn = min(max(grid_period, start), end)
    return (dark * (turn - start) if turn > start else 0.0) + (live * (end - turn) if end > turn else 0.0)


@kernel
def cheapest_path(
    store: Storage,
    labels: Labels,
    net: Network,
    count: int,
    horizon: int,
    values: Floats,
    floor: float,
    prompt: bool,
    path: Ints,
) -> tuple[float, int]:
    """The least cost, and the number of rows of state and period that it writes to `path`, last first.

    A period costs the dark loads less its regions' `values`, and at least `floor` without the grid. Unless
    `prompt`, a repair that raises the cost may be held back.
    """
    first, facts, spent, rates, offered = labels.first, labels.facts, labels.spent, labels.rates, net.offered
    back, most, whole = net.grid_period, net.offered[horizon - 1], 0.0
    for block in range(len(net.value)):
        whole += net.value[block]
    for at in range(count):
        state = store.order[at]
        first[state], dark, live, grid = -1, whole, 0.0, store.grid[state]
        for block in range(len(net.value) if back < horizon else 0):
            live += 0.0 if grid >> block & 1 else net.value[block]
        for der in range(store.state_regions.shape[1] if grid else 0):
            region = store.state_regions[state, der]
            dark -= values[region]
            live -= 0.0 if store.regions[region, 0] & grid else values[region]
        rates[state, 0], rates[state, 1] = (max(dark, floor), max(live, 0.0)) if grid else (np.inf, np.inf)

    first[0], spent[0], used, spare = 0, 0.0, 1, len(spent) - count
    facts[0, _STATE], facts[0, _SLOT], facts[0, _PERIOD], facts[0, _BEFORE], facts[0, _NEXT] = 0, 0, 0, -1, -1
    best, final = np.inf, -1
    for at in range(count):
        state = store.order[at]
        label, dark, live = first[state], rates[state, 0], rates[state, 1]
        while label >= 0:
            slot, period = facts[label, _SLOT], facts[label, _PERIOD]
            total = spent[label] + _stay(dark, live, back, period, horizon)
            if total < best:
                best, final = total, label
            for arc in range(store.arc_range[state, 0], store.arc_range[state, 1]):
                after = store.arcs[arc]
                taken = max(slot + 1, store.work[after])
                if taken > most:
                    continue
                now, last = max(period, store.period[after]), -1
                while taken <= most:
                    while offered[now] < taken:
                        now += 1
                    if last < 0:
                        harms = now < back and rates[after, 0] > dark
                        harms = not prompt and (harms or (back < horizon and rates[after, 1] > live))
                        last = max(net.patience, now + 1) if harms else now
                    cost = spent[label] + _stay(dark, live, back, period, now)
                    if not cost + _stay(floor, 0.0, back, now, horizon) < best:
                        break
                    # A label that can wait for another's slot at no greater cost stands for it.
                    rival, room = first[after], -1
                    while rival >= 0:
                        then = facts[rival, _PERIOD]
                        wait = _stay(rates[after, 0], rates[after, 1], back, min(now, then), max(now, then))
                        if facts[rival, _SLOT] <= taken and spent[rival] + wait <= cost:
                            break
                        if taken <= facts[rival, _SLOT] and cost + wait <= spent[rival]:
                            room = rival
                        rival = facts[rival, _NEXT]
                    if rival < 0:
                        if room < 0 and first[after] >= 0 and spare <= 0:
                            return -1.0, 0
                        if room < 0:
                            spare -= first[after] >= 0
                            room, used = used, used + 1
                            facts[room, _NEXT], first[after] = first[after], room
                        facts[room, _STATE], facts[room, _SLOT], facts[room, _PERIOD] = after, taken, now
                        facts[room, _BEFORE], spent[room] = label, cost
                    if now >= last:
                        break
                    taken = offered[now] + 1
            label = facts[label, _NEXT]
    length = 0
    while final >= 0:
        path[length, 0], path[length, 1] = facts[final, _STATE], facts[final, _PERIOD]
        length, final = length + 1, facts[final, _BEFORE]
    return best, length
