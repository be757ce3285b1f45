"""The most that one period can be worth on the copper plate, when DERs pay fees and repairs earn rewards.

A knapsack over a spanning tree. A *table* covers a subtree, by the work done in it and by the *tag* of the
island at its top: how many DERs that holds, large ones counting for more. Its cell bounds, in each lane, the
value of that island plus the net value of the finished islands below. Those take their lowest lane.

Values are whole numbers of a small unit. Each term is rounded up, so the arithmetic is exact and errs upward.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnres.islands.bounds.lanes import LANES, NEVER, Cells, lowest, offer, shift
from dnres.islands.compiled import ZERO, Flags, Floats, Ints, inner_kernel, kernel

TRIES = 2
"""An estimate tries so many trees: the last that won, and another, most often a recent winner."""

_GOLDEN = 0.6180339887
"""The fractions of its multiples spread evenly."""
_TURNS_BETWEEN_FULL = 8
_LARGEST = 2**28
"""No sum of terms comes to more units than this, give or take their rounding."""

# A table's row: its first cell, its least work, how many amounts of work and tags it has, the work in its
# subtree, how it was made and from what, and the choice that was traced back to it.
_START, _LOW, _WIDTH, _TAGS, _SIZE, _MADE, _ONE, _OTHER, _AT_WORK, _AT_TAG, _AT_LANE = range(11)
# In a group's row, also its own table and the one that covers its subtree so far.
_OWN, _TOP, COLUMNS = range(11, 14)
_LOADS, _DERS, _MERGED, _JOINED, _APART = range(5)


class Fleet(NamedTuple):
    """The DERs of one family. A *berth* is the place of the first, second, ... DER of a kind at a site."""

    supply: Floats
    """By kind and lane, the price of one DER's capacity."""
    tag: Ints
    """By kind."""
    top: int
    """The highest tag that the DERs can make together."""
    first: Ints
    """By kind, the column of its first berth."""
    fixed: Ints
    """By site and kind: how many DERs stand there for certain, and how many more could."""
    free: Ints
    owed: Flags
    """By site, whether it must have a DER."""
    opening: Floats
    """By site, a fee for having any DER."""


class Lately(NamedTuple):
    """By epoch, what won in recent turns. An estimate mostly tries nothing else."""

    ranking: Ints
    """The trees, from the last winner."""
    tags: Ints
    """The highest tag of an island, with one DER more."""
    awake: Ints
    """By site and kind, the turns for which its free berths are still tried."""


class Ground(NamedTuple):
    """One scenario. Groups, edges and trees are as in `Spanning`."""

    trees: NDArray[np.int32]
    work: Ints
    surplus: Floats
    """By group and lane."""
    homes: Ints
    """By site, its group."""
    budget: Ints
    """By epoch, as is `live`."""
    live: Ints


@inner_kernel
def _units(value: float, scale: float) -> int:
    return math.ceil(max(value * scale, NEVER))


@inner_kernel
def _scale(ground: Ground, fleet: Fleet, fees: Floats, rewards: Floats) -> float:
    """Units for each unit of cost. Only one island at a time holds the price of its DERs' capacity."""
    surplus, supply, most = ground.surplus, fleet.supply, 1e-100
    for group in range(len(surplus)):
        highest = 0.0
        for lane in range(LANES):
            highest = max(highest, surplus[group, lane])
        most += highest
    highest = 0.0
    for kind in range(len(supply)):
        for lane in range(LANES):
            highest = max(highest, supply[kind, lane] * fleet.top / fleet.tag[kind])
    for site in range(len(fees)):
        for berth in range(fees.shape[1]):
            most += max(-fees[site, berth], 0.0)
    for edge in range(len(rewards)):
        most += abs(rewards[edge])
    return _LARGEST / (most + highest)


@inner_kernel
def _new(tables: Ints, at: int, size: int, budget: int, slack: int, tags: int) -> int:
    """Returns its first cell. At most `slack` of all the work is left undone."""
    start = (
        tables[at - 1, _START] + tables[at - 1, _WIDTH] * tables[at - 1, _TAGS] if at else tables[0, _START]
    )
    tables[at, _START], tables[at, _SIZE], tables[at, _TAGS] = start, size, tags
    tables[at, _LOW], tables[at, _WIDTH] = max(size - slack, 0), min(size, budget) - max(size - slack, 0) + 1
    return int(start)


@inner_kernel
def _merge(
    cells: Cells, tables: Ints, at: int, one: int, other: int, budget: int, slack: int, top: int
) -> None:
    """Two subtrees that share their top."""
    tags = min(tables[one, _TAGS] + tables[other, _TAGS] - 1, top + 1)
    start = _new(tables, at, tables[one, _SIZE] + tables[other, _SIZE], budget, slack, tags)
    tables[at, _MADE], tables[at, _ONE], tables[at, _OTHER] = _MERGED, one, other
    width, offset = tables[at, _WIDTH], tables[at, _LOW] - tables[one, _LOW] - tables[other, _LOW]
    for cell in range(start, start + tags * width):
        shift(cells, cell, ZERO, ZERO, NEVER)
    # The innermost loop runs along the wider table.
    wide, narrow = (one, other) if tables[one, _WIDTH] >= tables[other, _WIDTH] else (other, one)
    wide_start, wide_width, wide_tags = tables[wide, _START], tables[wide, _WIDTH], tables[wide, _TAGS]
    narrow_start, narrow_width, narrow_tags = (
        tables[narrow, _START],
        tables[narrow, _WIDTH],
        tables[narrow, _TAGS],
    )
    for place in range(narrow_width):
        first = max(offset - place, 0)
        count, out = min(width + offset - place, wide_width) - first, start + first + place - offset
        for tag in range(narrow_tags):
            added = narrow_start + tag * narrow_width + place
            for more in range(min(wide_tags, tags - tag)):
                offer(cells, out + (tag + more) * width, wide_start + more * wide_width + first, added, count)


@inner_kernel
def _finish(cells: Cells, tables: Ints, at: int, work: int) -> tuple[int, int]:
    """The value if the top island ends here, and the cell that gives it."""
    width, best, best_cell = tables[at, _WIDTH], NEVER, tables[at, _START]
    first = tables[at, _START] + work - tables[at, _LOW]
    for tag in range(tables[at, _TAGS] if work - tables[at, _LOW] < width else 0):
        value = lowest(cells, first + tag * width)
        if value > best:
            best, best_cell = value, first + tag * width
    return best, best_cell


@inner_kernel
def _extend(
    cells: Cells, tables: Ints, at: int, child: int, work: int, reward: int, joins: bool, budget: int,
    slack: int,
) -> None:  # fmt: skip
    """A subtree with the edge above it, which `joins` it to the parent unless that is a dead grid."""
    tags, below = tables[child, _TAGS] if joins else 1, tables[child, _WIDTH]
    start = _new(tables, at, tables[child, _SIZE] + work, budget, slack, tags)
    tables[at, _MADE], tables[at, _ONE] = _JOINED if joins else _APART, child
    width, low, origin = tables[at, _WIDTH], tables[at, _LOW], tables[child, _START] - tables[child, _LOW]
    for place in range(width):
        done = low + place
        apart = _finish(cells, tables, child, done)[0] if work else NEVER
        if done >= work and not joins:
            apart = max(apart, _finish(cells, tables, child, done - work)[0] + reward)
        source, added = (
            (origin + done - work, reward) if joins and done >= work else (tables[child, _START], NEVER)
        )
        shift(cells, start + place, source, added, apart)
        for tag in range(1, tags):
            shift(cells, start + tag * width + place, source + tag * below, added, NEVER)


@inner_kernel
def _plant_ders(
    cells: Cells, tables: Ints, at: int, fleet: Fleet, fees: Floats, site: int, kind: int, scale: float,
    top: int,
) -> None:  # fmt: skip
    least, weight, paid = fleet.fixed[site, kind], fleet.tag[kind], 0.0
    most = min(least + fleet.free[site, kind], top // weight)
    tags = most * weight + 1
    start = _new(tables, at, ZERO, ZERO, ZERO, tags)
    tables[at, _MADE], tables[at, _ONE], tables[at, _OTHER] = _DERS, site, kind
    for cell in range(start, start + tags):
        shift(cells, cell, ZERO, ZERO, NEVER)
    for count in range(least, most + 1):
        if count > least:
            paid += fees[site, fleet.first[kind] + count - 1]
        cell = start + count * weight
        shift(cells, cell, fleet.first[kind] + kind + count + 1, _units(-paid, scale), NEVER)


@inner_kernel
def _plant(
    cells: Cells, tables: Ints, ground: Ground, fleet: Fleet, fees: Floats, scale: float, top: int,
    awake: Ints, full: bool,
) -> int:  # fmt: skip
    """Make each group's own table, from its loads and sites. Returns the number of tables that it took."""
    surplus, homes, at, supply = ground.surplus, ground.homes, len(ground.surplus), fleet.supply
    # Before the tables stand a cell of `NEVER`, and for each kind the supply of 0, 1, ... of its DERs.
    cell, berths = 1, fees.shape[1]
    for lane in range(LANES):
        cells[lane] = NEVER
    for kind in range(len(supply)):
        for count in range(
            (fleet.first[kind + 1] if kind + 1 < len(supply) else berths) - fleet.first[kind] + 1
        ):
            for lane in range(LANES):
                cells[cell * LANES + lane] = _units(
                    min(count, fleet.top // fleet.tag[kind]) * supply[kind, lane], scale
                )
            cell += 1
    tables[0, _START] = cell
    for group in range(at):
        _new(tables, group, ZERO, ZERO, ZERO, ZERO + 1)
        tables[group, _MADE], tables[group, _OWN] = _LOADS, group
        for lane in range(LANES):
            cells[(cell + group) * LANES + lane] = _units(surplus[group, lane], scale)
    for site in range(len(homes)):
        before = at
        for kind in range(len(fleet.tag)):
            tried = full or awake[site, kind] > 0 or fleet.owed[site]
            if fleet.fixed[site, kind] + fleet.free[site, kind] * tried:
                _plant_ders(cells, tables, at, fleet, fees, site, kind, scale, top)
                if at > before:
                    _merge(cells, tables, at + 1, at - 1, at, ZERO, ZERO, top)
                at += 2 if at > before else 1
        if at > before:
            for held in range(tables[at - 1, _START] + 1, tables[at - 1, _START] + tables[at - 1, _TAGS]):
                shift(cells, held, held, _units(-fleet.opening[site], scale), NEVER)
            if fleet.owed[site]:
                shift(cells, tables[at - 1, _START], ZERO, ZERO, NEVER)
            _merge(cells, tables, at, tables[homes[site], _OWN], at - 1, ZERO, ZERO, top)
            tables[homes[site], _OWN], at = at, at + 1
    return at


@inner_kernel
def _trace_merge(cells: Cells, tables: Ints, at: int) -> None:
    one, other, tag, lane = tables[at, _ONE], tables[at, _OTHER], tables[at, _AT_TAG], tables[at, _AT_LANE]
    own_width, far_width = tables[one, _WIDTH], tables[other, _WIDTH]
    both = tables[at, _AT_WORK] - tables[one, _LOW] - tables[other, _LOW]
    best, best_part, best_tag = 2 * NEVER - 1, 0, 0
    for own in range(max(tag - tables[other, _TAGS] + 1, 0), min(tag + 1, tables[one, _TAGS])):
        near = tables[one, _START] + own * own_width
        far = tables[other, _START] + (tag - own) * far_width + both
        for part in range(max(both - far_width + 1, 0), min(own_width, both + 1)):
            value = cells[(near + part) * LANES + lane] + cells[(far - part) * LANES + lane]
            if value > best:
                best, best_part, best_tag = value, part, own
    tables[one, _AT_WORK] = tables[one, _LOW] + best_part
    tables[other, _AT_WORK] = tables[other, _LOW] + both - best_part
    tables[one, _AT_TAG], tables[other, _AT_TAG] = best_tag, tag - best_tag
    tables[one, _AT_LANE] = tables[other, _AT_LANE] = lane


@inner_kernel
def _trace_edge(cells: Cells, tables: Ints, at: int, work: int) -> bool:
    """Returns whether the edge is repaired."""
    child, done, tag, lane = tables[at, _ONE], tables[at, _AT_WORK], tables[at, _AT_TAG], tables[at, _AT_LANE]
    apart, cell = _finish(cells, tables, child, done)
    found = cells[(tables[at, _START] + done - tables[at, _LOW]) * LANES + lane]
    repaired = done >= work and (tag > 0 or work == 0 or found > apart)
    if repaired and tables[at, _MADE] == _JOINED:
        done -= work
    else:
        if repaired:
            cell = _finish(cells, tables, child, done - work)[1]
        tag = (cell - tables[child, _START]) // tables[child, _WIDTH]
        done, lane = tables[child, _LOW] + (cell - tables[child, _START]) % tables[child, _WIDTH], 0
        while cells[cell * LANES + lane] > lowest(cells, cell):
            lane += 1
    tables[child, _AT_WORK], tables[child, _AT_TAG], tables[child, _AT_LANE] = done, tag, lane
    return repaired


@inner_kernel
def _trace(
    cells: Cells, tables: Ints, root: int, fleet: Fleet, work: Ints, taken: Floats, repaired: Floats
) -> int:
    """From the choice at `root`, find berths and repairs that come near its value, and their highest tag."""
    highest = 0
    for at in range(root, -1, -1):
        one, other = tables[at, _ONE], tables[at, _OTHER]
        if tables[at, _MADE] == _DERS:
            for count in range(fleet.fixed[one, other], fleet.fixed[one, other] + fleet.free[one, other]):
                taken[one, fleet.first[other] + count] = count * fleet.tag[other] < tables[at, _AT_TAG]
        elif tables[at, _MADE] == _MERGED:
            _trace_merge(cells, tables, at)
            highest = max(highest, tables[at, _AT_TAG])
        elif tables[at, _MADE] != _LOADS:
            mended = _trace_edge(cells, tables, at, work[other] if other >= 0 else ZERO)
            if other >= 0:
                repaired[other] = mended
    return highest


@kernel
def best_periods(
    cells: Cells, tables: Ints, ground: Ground, fleet: Fleet, fees: Floats, rewards: Floats, lately: Lately,
    turn: int, values: Floats, taken: Floats, repaired: Floats,
) -> int:  # fmt: skip
    """For each epoch write its value, and what earns it. Returns the number of cells filled.

    With a `turn` of -1 the values are bounds. What earns a value only steers.
    """
    trees, work, groups, filled, total, longest = ground.trees, ground.work, len(ground.surplus), 0, 0, 0
    (ranking, tags, awake), least_top, largest = lately, 0, 0
    for kind in range(len(fleet.tag)):
        largest = max(largest, fleet.tag[kind])
        for site in range(len(fleet.fixed)):
            least_top += fleet.fixed[site, kind] * fleet.tag[kind]
    for site in range(len(fleet.owed)):
        least_top += fleet.owed[site] * largest
    for edge in range(len(work)):
        total, longest = total + work[edge], max(longest, work[edge])
    for epoch in range(len(values)):
        budget, values[epoch], winner = min(ground.budget[epoch], total), -np.inf, 0
        # On the copper plate crews may as well never idle, so less than one repair's work goes unused.
        slack = total - budget + longest - 1 if budget < total else ZERO
        scale = _scale(ground, fleet, fees[epoch], rewards[epoch])
        full = turn < 0 or (turn + epoch) % _TURNS_BETWEEN_FULL == 0
        top, highest = fleet.top if full else min(max(tags[epoch], least_top), fleet.top), 0
        planted = _plant(cells, tables, ground, fleet, fees[epoch], scale, top, awake[epoch], full)
        for attempt in range(len(trees) if turn < 0 else min(TRIES, len(trees))):
            rank = attempt
            if turn >= 0 and attempt == TRIES - 1:
                rank += int(((turn + 7 * epoch) * _GOLDEN % 1) ** 3 * (len(trees) - attempt))
            steps, at = trees[ranking[epoch, rank]], planted
            for group in range(groups):
                tables[group, _TOP] = tables[group, _OWN]
            for step in range(len(steps)):
                group, above, edge = steps[step, 0], steps[step, 1], steps[step, 2]
                joins = edge >= 0 and (above > 0 or ground.live[epoch] > 0) and group < groups - 1
                needed, reward = (
                    (work[edge], _units(rewards[epoch, edge], scale)) if edge >= 0 else (ZERO, ZERO)
                )
                _extend(cells, tables, at, tables[group, _TOP], needed, reward, joins, budget, slack)
                _merge(cells, tables, at + 1, tables[above, _TOP], at, budget, slack, top)
                tables[at, _OTHER], tables[above, _TOP], at = edge, at + 1, at + 2
            filled += tables[at - 1, _START]
            # The substation's island is the grid, where power is free.
            root = tables[0, _TOP]
            start, width, best = tables[root, _START], tables[root, _WIDTH], 0
            for cell in range(width * tables[root, _TAGS]):
                if cells[(start + cell) * LANES] > cells[(start + best) * LANES]:
                    best = cell
            if cells[(start + best) * LANES] / scale > values[epoch]:
                values[epoch], winner, tables[root, _AT_LANE] = cells[(start + best) * LANES] / scale, rank, 0
                tables[root, _AT_WORK], tables[root, _AT_TAG] = (
                    tables[root, _LOW] + best % width,
                    best // width,
                )
                highest = _trace(cells, tables, root, fleet, work, taken[epoch], repaired[epoch])
        tags[epoch] = max(highest + largest, tags[epoch] - full)
        for rank in range(winner, 0, -1):
            ranking[epoch, rank], ranking[epoch, rank - 1] = ranking[epoch, rank - 1], ranking[epoch, rank]
    return filled
