"""A heuristic repair order, for damage too heavy to search in full. It works on the copper plate."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import product

import numpy as np

from dnres.islands.blocks import Layout, bits


class RepairOrder:
    """Schedules are lists of masks of the lines repaired by each period."""

    def __init__(self, layout: Layout, should_stop: Callable[[], bool]) -> None:
        self.layout, self._should_stop = layout, should_stop
        # An island is worth the least, over the prices, of the sum of its blocks' rows.
        self._rows = layout.blocks.tables.surplus + layout.capacity[:, None] * layout.feeder.prices
        self._neighbours: list[list[tuple[int, int]]] = [[] for _ in range(len(layout.blocks))]
        for line in bits(layout.useful):
            above = layout.blocks.parent[line]
            self._neighbours[line].append((above, line))
            self._neighbours[above].append((line, line))
        self._row = lru_cache(maxsize=4096)(lambda mask: self._rows[list(bits(mask))].sum(axis=0))
        self._worth = lru_cache(maxsize=4096)(lambda mask: float(self._row(mask).min()))

    def cost(self, repaired: int) -> float:
        return self.layout.feeder.dark_cost - sum(map(self._worth, self.layout.energised(repaired)))

    def complete(self, start: list[int], banned: int = 0) -> list[int]:
        """Extend a schedule to the horizon, or until nothing is left to gain, without the `banned` lines."""
        feeder, states, queue = self.layout.feeder, list(start), list[int]()
        while len(states) < feeder.horizon and not self._should_stop():
            repaired = states[-1]
            for _ in range(feeder.crews):
                queue = queue or self._best_path(repaired, banned)
                if not queue:
                    break
                repaired |= 1 << queue.pop()
            if repaired == states[-1]:
                break
            states.append(repaired)
        self._swap_neighbours(states, len(start))
        return states

    def _best_path(self, repaired: int, banned: int) -> list[int]:
        """The lines, last first, of the path out of an island that gains most per repair."""
        islands = self.layout.energised(repaired)
        owner = {block: mask for mask in islands for block in bits(mask)}
        paths, totals, before = [], [], []
        for mask in islands:
            stack = [(block, -1, list[int](), self._row(mask)) for block in bits(mask)]
            while stack:
                block, came_by, path, row = stack.pop()
                for neighbour, line in self._neighbours[block]:
                    other = owner.get(neighbour)
                    if line == came_by or other == mask or banned >> line & 1:
                        continue
                    longer = path if repaired >> line & 1 else [line, *path]
                    paths.append(longer)
                    totals.append(row + (self._row(other) if other else self._rows[neighbour]))
                    before.append(self._worth(mask) + (self._worth(other) if other else 0))
                    if not other:
                        stack.append((neighbour, line, longer, totals[-1]))
        if not paths:
            return []
        # The small constant prefers short paths where nothing gains yet.
        gains = np.min(totals, axis=1) - before + 1e-9 * self.layout.feeder.dark_cost
        return paths[int(np.argmax(gains / [len(path) for path in paths]))]

    def _swap_neighbours(self, states: list[int], first: int) -> None:
        """Trade lines between successive periods while that pays; a trade changes one period alone."""
        improved = True
        while improved and not self._should_stop():
            improved = False
            for period in range(first, len(states) - 1):
                before, now, after = states[period - 1 : period + 2]
                trades = product(list(bits(now & ~before))[-8:], list(bits(after & ~now))[:8])
                best = min(
                    (now ^ (1 << one | 1 << other) for one, other in trades), key=self.cost, default=now
                )
                if self.cost(best) < self.cost(now) - 1e-9 * self.layout.feeder.dark_cost:
                    states[period], improved = best, True
