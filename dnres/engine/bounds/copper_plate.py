"""Copper-plate bounds on one scenario, for many placements at once. Only the DERs' blocks matter.

Each is a bound on the busy periods, plus the floor for every settled one. So a higher floor lifts it by
exactly the difference, `Blocks.settled_periods` times.
"""

from __future__ import annotations

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.bounds.periods import PeriodBounds
from dnres.engine.jit import ZERO, inner_kernel, kernel
from dnres.engine.network.blocks import Blocks
from dnres.engine.scheduling.graph import GraphWorkspace, copper_schedules
from dnres.monitor import Monitor


class CopperPlateBounds:
    """When the monitor says stop, what is left gets the floor alone. Threads may bound different blocks."""

    def __init__(self, space: GraphWorkspace, periods: PeriodBounds, monitor: Monitor) -> None:
        self.space, self.periods, self.monitor = space, periods, monitor
        self._schedules: dict[tuple[int, bytes], float] = {}

    def make_room(self) -> None:
        if len(self._schedules) > parameters.CACHED_COPPER_SCHEDULES:
            self._schedules.clear()

    def reach(self, blocks: Blocks, placements: Ints, floors: Floats, proven: bool = True) -> Floats:
        """The quick bound, for each row. `floors` bounds a period without the grid on the copper plate."""
        if _scheduling_is_quicker(blocks):
            return self.schedule(blocks, placements, floors)
        der_blocks, rows, index = _distinct_rows(blocks, placements)
        floor, runs, trees = floors[rows], blocks.runs(), self.trees(blocks) if proven else 1
        busy = floor * min(blocks.busy_periods, blocks.grid_period)
        each = trees * len(blocks) * (1 + min(blocks.total_work, parameters.MOST_REACH_WORK))
        step = (
            len(der_blocks)
            if self.periods.is_heavy(blocks)
            else 1 + parameters.REACH_WORK_BETWEEN_POLLS // each
        )
        for start in range(0, len(der_blocks), step):
            if not self.monitor.should_stop():
                part = slice(start, start + step)
                busy[part] = self.periods.costs(blocks, der_blocks[part], floor[part], runs, proven)
        self.periods.count(reach_bounds=trees * len(der_blocks))
        return np.asarray(busy[index] + blocks.settled_periods * floors)

    def trees(self, blocks: Blocks) -> int:
        """How many knapsacks one reach bound takes."""
        if self.periods.is_heavy(blocks):
            return 1
        return (
            len(blocks.spanning.trees)
            if len(blocks.zones.chords) and blocks.failures > parameters.FEW_FAILURES_WITH_TIES
            else 1
        )

    def schedule(self, blocks: Blocks, placements: Ints, floors: Floats) -> Floats:
        """A slower and stronger bound: the best schedule on the copper plate."""
        der_blocks, rows, index = _distinct_rows(blocks, placements)
        keys = [(blocks.block_loads.serial, row.tobytes()) for row in der_blocks]
        busy = np.array([self._schedules.get(key, -1.0) for key in keys])
        unknown = np.flatnonzero(busy < 0)
        busy[unknown] = floors[rows[unknown]] * min(blocks.busy_periods, blocks.grid_period)
        step = 1 + parameters.STATES_BETWEEN_POLLS // min(2**blocks.failures, parameters.STATES_BY_EFFORT[0])
        for start in range(0, len(unknown), step):
            if not self.monitor.should_stop():
                part = unknown[start : start + step]
                busy[part] = self._schedule_rows(blocks, der_blocks[part], floors[rows[part]])
                self._schedules.update(
                    zip([keys[at] for at in part.tolist()], busy[part].tolist(), strict=True)
                )
        return np.asarray(busy[index] + blocks.settled_periods * floors)

    def _schedule_rows(self, blocks: Blocks, der_blocks: Ints, floors: Floats) -> Floats:
        costs, covered, states = copper_schedules(self.space, blocks, der_blocks, floors)
        self.periods.count(copper_schedules=len(der_blocks), states=states)
        for first in set(covered.tolist()) - {blocks.busy_periods}:
            cut_short = covered == first
            costs[cut_short] += self.periods.costs(
                blocks, der_blocks[cut_short], floors[cut_short], blocks.runs(first)
            )
            self.periods.count(reach_bounds=int(cut_short.sum()))
        return costs


def _scheduling_is_quicker(blocks: Blocks) -> bool:
    return bool(
        blocks.ties and blocks.failures <= parameters.FEW_FAILURES_WITH_TIES and len(blocks.zones.chords)
    )


@inner_kernel
def _write_blocks(
    placements: Ints, row: int, site_block: Ints, kind: Ints, der_blocks: Ints, out: int
) -> None:
    """One placement's DER blocks, sorted within each kind. `kind` gives the first DER of each one's kind."""
    for der in range(placements.shape[1]):
        at, block = der, site_block[placements[row, der]]
        while at > kind[der] and der_blocks[out, at - 1] > block:
            der_blocks[out, at] = der_blocks[out, at - 1]
            at -= 1
        der_blocks[out, at] = block


@kernel
def _find_distinct(
    placements: Ints, site_block: Ints, kind: Ints, der_blocks: Ints, rows: Ints, index: Ints, table: Ints
) -> int:
    """`_distinct_rows` by hashing. The length of `table` is a power of two above that of `placements`."""
    for slot in range(len(table)):
        table[slot] = -1
    count, ders = ZERO, placements.shape[1]
    for row in range(len(placements)):
        _write_blocks(placements, row, site_block, kind, der_blocks, count)
        code = 0
        for der in range(ders):
            code = (code + der_blocks[count, der] + 2) * 0x2545F4914F6CDD1D
        slot, der = code >> 32 & len(table) - 1, 0
        while table[slot] >= 0 and der < ders:
            if der_blocks[table[slot], der] == der_blocks[count, der]:
                der += 1
            else:
                slot, der = slot + 1 & len(table) - 1, 0
        if table[slot] < 0:
            table[slot], rows[count], count = count, row, count + 1
        index[row] = table[slot]
    return count


def _distinct_rows(blocks: Blocks, placements: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct rows of DER blocks, a placement that has each, and each placement's row."""
    der_blocks, (rows, index) = np.empty(placements.shape, np.int64), np.empty((2, len(placements)), np.int64)
    table = np.empty(2 << len(placements).bit_length(), np.int64)
    kinds = np.array(blocks.feeder.der_kind, np.int64)
    count = _find_distinct(
        np.ascontiguousarray(placements), blocks.site_block, kinds, der_blocks, rows, index, table
    )
    return der_blocks[:count], rows[:count], index
