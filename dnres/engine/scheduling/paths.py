"""The cheapest timed path through the graph of repair states.

A *slot* is one crew-period, counted from the start. Repairs can return in an order exactly when each takes a
later slot than the last, and no earlier than the work of all so far. A label is one way to enter a state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.jit import ZERO, inner_kernel, kernel
from dnres.engine.scheduling.states import BLOCKS, END_ARC, FIRST_ARC, ScenarioLinks, Storage

# The columns of `Labels.entries`: where and when, the label before on the path, and the state's next label.
_STATE, _SLOT, _PERIOD, _BEFORE, _NEXT = range(5)
_OFF_GRID, _LIVE = range(2)  # Of `Labels.rates`.
PATH_STATE, PATH_PERIOD = range(2)  # Of a path.
_DOMINATED, _NEW = -2, -1
_FULL = -1  # In place of the number of labels.


class Labels(NamedTuple):
    first: Ints
    """Each state's first label, or -1. The rest follow in a chain."""
    entries: Ints
    spent: Floats
    """The cost of the periods before the label's own."""
    rates: Floats
    """By state: the cost of a period without the grid, and with it."""


def new_labels(states: int) -> Labels:
    room = parameters.LABELS_PER_STATE * states
    return Labels(
        np.zeros(states, np.int64), np.zeros((room, 5), np.int64), np.zeros(room), np.zeros((states, 2))
    )


@inner_kernel
def _stay(dark: float, live: float, grid_period: int, start: int, end: int) -> float:
    """The cost of the periods from `start` to `end`. An infinite rate counts only if it is paid."""
    turn = min(max(grid_period, start), end)
    return (dark * (turn - start) if turn > start else 0.0) + (live * (end - turn) if end > turn else 0.0)


@inner_kernel
def _write_rates(
    store: Storage, net: ScenarioLinks, rates: Floats, count: int, values: Floats, floor: float, returns: bool
) -> None:
    """A period costs the dark loads less its regions' `values`, and at least `floor` without the grid."""
    whole = 0.0
    for block in range(len(net.value)):
        whole += net.value[block]
    for at in range(count):
        state = store.order[at]
        dark, live, grid = whole, 0.0, store.grid[state]
        for block in range(len(net.value) if returns else 0):
            live += 0.0 if grid >> block & 1 else net.value[block]
        for der in range(store.state_regions.shape[1] if grid else 0):
            region = store.state_regions[state, der]
            dark -= values[region]
            live -= 0.0 if store.regions[region, BLOCKS] & grid else values[region]
        rates[state, _OFF_GRID] = max(dark, floor) if grid else np.inf
        rates[state, _LIVE] = max(live, 0.0) if grid else np.inf


@inner_kernel
def _room_for(labels: Labels, state: int, slot: int, period: int, cost: float, grid_period: int) -> int:
    """`_DOMINATED` if another label stands for this one; else a label that it stands for, or `_NEW`.

    A label that can wait for another's slot at no greater cost stands for it.
    """
    first, entries, spent, rates = labels
    rival, room = first[state], _NEW
    while rival >= 0:
        early, late = min(period, entries[rival, _PERIOD]), max(period, entries[rival, _PERIOD])
        wait = _stay(rates[state, _OFF_GRID], rates[state, _LIVE], grid_period, early, late)
        if entries[rival, _SLOT] <= slot and spent[rival] + wait <= cost:
            return _DOMINATED
        if slot <= entries[rival, _SLOT] and cost + wait <= spent[rival]:
            room = rival
        rival = entries[rival, _NEXT]
    return room


@inner_kernel
def _enter(
    labels: Labels, used: int, state: int, slot: int, period: int, cost: float, before: int, grid_period: int
) -> int:
    """Give a state this label, unless another stands for it. Returns how many are in use, or `_FULL`."""
    first, entries, spent, _ = labels
    room = _room_for(labels, state, slot, period, cost, grid_period)
    if room == _NEW:
        if used == len(spent):
            return _FULL
        room, used = used, used + 1
        entries[room, _NEXT], first[state] = first[state], room
    if room != _DOMINATED:
        entries[room, _STATE], entries[room, _SLOT], entries[room, _PERIOD] = state, slot, period
        entries[room, _BEFORE], spent[room] = before, cost
    return used


@inner_kernel
def _extend(
    store: Storage, labels: Labels, net: ScenarioLinks, label: int, used: int, horizon: int, floor: float,
    best: float, non_delay: bool,
) -> int:  # fmt: skip
    """Follow each arc from a label, in each period that could still beat `best`. Returns as `_enter` does."""
    (_, entries, spent, rates), worked, back = labels, net.cumulative_work, net.grid_period
    state, period = entries[label, _STATE], entries[label, _PERIOD]
    dark, live = rates[state, _OFF_GRID], rates[state, _LIVE]
    for arc in range(store.arc_range[state, FIRST_ARC], store.arc_range[state, END_ARC]):
        after = ZERO + store.arcs[arc]  # In 64 bits, or numba would compile `_enter` twice.
        slot = max(entries[label, _SLOT] + 1, store.work[after])
        now, last = max(period, store.period[after]), -1
        while slot <= worked[horizon - 1]:
            while worked[now] < slot:
                now += 1
            if last < 0:
                harms = now < back and rates[after, _OFF_GRID] > dark
                harms = not non_delay and (harms or (back < horizon and rates[after, _LIVE] > live))
                last = max(net.last_wait, now + 1) if harms else now
            cost = spent[label] + _stay(dark, live, back, period, now)
            if not cost + _stay(floor, 0.0, back, now, horizon) < best:
                break
            used = _enter(labels, used, after, slot, now, cost, label, back)
            if used == _FULL:
                return _FULL
            if now >= last:
                break
            slot = worked[now] + 1
    return used


@kernel
def cheapest_path(
    store: Storage, labels: Labels, net: ScenarioLinks, count: int, horizon: int, values: Floats,
    floor: float, non_delay: bool, path: Ints,
) -> tuple[float, int]:  # fmt: skip
    """The least cost, and the number of rows of state and period that it writes to `path`, last first.

    Unless `non_delay`, a repair that raises the cost may wait. The cost is -1 if the labels do not fit.
    """
    (first, entries, spent, rates), back = labels, net.grid_period
    _write_rates(store, net, rates, count, values, floor, back < horizon)
    for at in range(count):
        first[store.order[at]] = -1
    best, final = np.inf, ZERO - 1
    used = _enter(labels, ZERO, ZERO, ZERO, ZERO, 0.0, ZERO - 1, back)
    for at in range(count):
        state = store.order[at]
        label, dark, live = first[state], rates[state, _OFF_GRID], rates[state, _LIVE]
        while label >= 0:
            total = spent[label] + _stay(dark, live, back, entries[label, _PERIOD], horizon)
            if total < best:
                best, final = total, label
            used = _extend(store, labels, net, label, used, horizon, floor, best, non_delay)
            if used == _FULL:
                return -1.0, 0
            label = entries[label, _NEXT]
    return best, _trace_path(entries, final, path)


@inner_kernel
def _trace_path(entries: Ints, label: int, path: Ints) -> int:
    length = 0
    while label >= 0:
        path[length, PATH_STATE], path[length, PATH_PERIOD] = entries[label, _STATE], entries[label, _PERIOD]
        length, label = length + 1, entries[label, _BEFORE]
    return length
