"""Bounds on one scenario for many placements at once. They ignore voltage, so only the DERs' blocks matter.

Each is a bound on the busy periods, plus the floor for every settled one. So a higher floor lifts it by
exactly the difference, `Blocks.settled_periods` times.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from dnres.islands.bounds.reach import reach_costs
from dnres.islands.compiled import Floats, Ints
from dnres.islands.network.blocks import Blocks
from dnres.islands.network.placements import sort_twins
from dnres.islands.schedules.graph import Workspace, copper_schedules
from dnres.monitor import Monitor

_REMEMBERED_SCHEDULES = 1_500_000
_REACH_WORK_BETWEEN_POLLS = 2_000_000
_STATES_BETWEEN_POLLS = 400_000
_FEW_FAILURES = 12


class ScenarioBounds:
    """When the monitor says stop, what is left gets the floor alone."""

    def __init__(self, space: Workspace, monitor: Monitor, work: Counter[str]) -> None:
        self.space, self.monitor, self.work = space, monitor, work
        self._schedules: dict[tuple[int, bytes], float] = {}

    def reach(self, blocks: Blocks, placements: Ints, floors: Floats, proven: bool = True) -> Floats:
        """The quick bound, for each row. `floors` bounds a period without the grid on the copper plate."""
        if len(blocks.zones.chords) and blocks.failures <= _FEW_FAILURES:
            return self.copper(blocks, placements, floors)
        homes, rows, index = _distinct_homes(blocks, placements)
        busy, epochs = floors[rows] * min(blocks.busy_periods, blocks.grid_period), blocks.epochs()
        trees = self.trees(blocks) if proven else 1
        step = 1 + _REACH_WORK_BETWEEN_POLLS // (trees * len(blocks) * (1 + min(blocks.total_work, 500)) * 4)
        for start in range(0, len(homes), step):
            if not self.monitor.should_stop():
                part = slice(start, start + step)
                busy[part] = reach_costs(blocks, homes[part], floors[rows[part]], epochs, proven)
        self.work["reach_bounds"] += trees * len(homes)
        return np.asarray(busy[index] + blocks.settled_periods * floors)

    def trees(self, blocks: Blocks) -> int:
        """How many knapsacks one reach bound takes."""
        return (
            len(blocks.spanning.trees) if len(blocks.zones.chords) and blocks.failures > _FEW_FAILURES else 1
        )

    def copper(self, blocks: Blocks, placements: Ints, floors: Floats) -> Floats:
        """A slower and stronger bound: the best schedule on the copper plate."""
        homes, rows, index = _distinct_homes(blocks, placements)
        if len(self._schedules) > _REMEMBERED_SCHEDULES:
            self._schedules.clear()
        keys = [(blocks.tables.serial, row.tobytes()) for row in homes]
        busy = np.array([self._schedules.get(key, -1.0) for key in keys])
        unknown = np.flatnonzero(busy < 0)
        busy[unknown] = floors[rows[unknown]] * min(blocks.busy_periods, blocks.grid_period)
        step = 1 + _STATES_BETWEEN_POLLS // 2 ** min(blocks.failures, 14)
        for start in range(0, len(unknown), step):
            if not self.monitor.should_stop():
                part = unknown[start : start + step]
                busy[part] = self._schedule(blocks, homes[part], floors[rows[part]])
                self._schedules.update(
                    zip([keys[at] for at in part.tolist()], busy[part].tolist(), strict=True)
                )
        return np.asarray(busy[index] + blocks.settled_periods * floors)

    def _schedule(self, blocks: Blocks, homes: Ints, floors: Floats) -> Floats:
        costs, covered, states = copper_schedules(self.space, blocks, homes, floors)
        self.work.update(copper_schedules=len(homes), states=states)
        for first in set(covered.tolist()) - {blocks.busy_periods}:
            cut_short = covered == first
            costs[cut_short] += reach_costs(blocks, homes[cut_short], floors[cut_short], blocks.epochs(first))
            self.work["reach_bounds"] += int(cut_short.sum())
        return costs


def _distinct_homes(blocks: Blocks, placements: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct rows of DER blocks, a placement that has each, and each placement's row."""
    homes = sort_twins(blocks.feeder, blocks.site_block[placements])
    if len(homes) == 1:
        return homes, np.zeros(1, np.int64), np.zeros(1, np.int64)
    codes, base = np.zeros(len(homes), np.int64), len(blocks) + 1
    for column in homes.T:
        if codes.max() > 2**62 // base:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * base + column + 1
    _, rows, index = np.unique(codes, return_index=True, return_inverse=True)
    return homes[rows], rows, index
