"""Every schedule worth trying for one layout, as a graph."""

from __future__ import annotations

import numpy as np

from dnres.islands.blocks import Layout
from dnres.islands.kernels import Floats
from dnres.islands.kernels.graph import MAX_BLOCKS, Storage, cheapest_path, expand, find_islands


class RepairGraph:
    """It covers the whole horizon if `complete`, and otherwise the periods up to `deepest`.

    It lives in `store`, so it is valid only until the next graph is made there.
    """

    def __init__(self, layout: Layout, store: Storage) -> None:
        assert len(layout.blocks) <= MAX_BLOCKS
        self.layout, self.store, feeder = layout, store, layout.feeder
        parent, homes = layout.blocks.tables.parent, np.array(layout.homes, np.int64)
        empty = layout.blocks.unloaded & ~layout.home_mask
        last, count = feeder.horizon - 1, -1
        while count < 0:
            self.stages, fits = expand(
                store, parent, layout.home_mask, empty, layout.useful, feeder.crews, last
            )
            self.complete = fits and last == feeder.horizon - 1
            self.deepest = int(store.stage_period[self.stages - 1])
            count, last = find_islands(store, parent, homes, self.stages), self.deepest - 1
        self.islands = store.islands[:count]
        self._path = np.empty(self.deepest + 1, np.int64)

    def cheapest(self, values: Floats, floor: float, beyond: float) -> tuple[float, list[int]]:
        """The least cost under these island values, and its stages from period 0.

        `floor` bounds every period, and `beyond` the sum of those that the graph leaves out.
        """
        feeder, beyond = self.layout.feeder, -1.0 if self.complete else beyond
        cost, length = cheapest_path(
            self.store, self.stages, values, feeder.dark_cost, floor, self.layout.all_lit, feeder.horizon,
            beyond, self._path,
        )  # fmt: skip
        return cost, self._path[:length][::-1].tolist()

    def repaired(self, stage: int) -> int:
        return int(self.store.repaired[self.store.stage_state[stage]])

    def islands_at(self, stage: int) -> list[int]:
        """Indices into `islands`."""
        return [index for index in self.store.stage_islands[stage].tolist() if index]
