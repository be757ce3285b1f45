"""Each scenario's feeder, cut at some edges into a tree of blocks."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dnres.model.algebra import NOTHING
from dnres.model.data import FeederData, follow


class Blocks:
    """Block 0 holds the substation, and each cut edge heads one more, in depth-first order."""

    def __init__(self, feeder: FeederData, cut: xr.DataArray, dim: str) -> None:
        heads = cut.transpose("scenario", "edge").values
        numbers = heads.cumsum(axis=1)
        scenario, edge = np.nonzero(heads)
        self.index = pd.RangeIndex(numbers.max() + 1, name=dim)
        self._feeder = feeder

        with_substation = ((0, 0), (1, 0))
        top = follow(np.pad(np.where(heads, feeder.child.values, feeder.parent.values), with_substation))
        self._of_node = np.take_along_axis(np.pad(numbers, with_substation), top, axis=1)

        def by_block(values: NDArray[np.intp]) -> xr.DataArray:
            table = np.full((len(heads), len(self.index)), NOTHING)
            table[scenario, numbers[scenario, edge]] = values
            return xr.DataArray(table, coords=[feeder.index["scenario"], self.index])

        self.head = by_block(edge)
        """The edge above each block. NOTHING for block 0, and where a scenario has fewer blocks."""
        self.parent = by_block(self._of_node[scenario, feeder.parent.values[edge]])
        self.has_head = self.head != NOTHING
        self.joinable = by_block(~feeder.never_serves.values[edge]) == 1
        """Whether a repair can join the block to its parent."""

    def holding(self, dim: str) -> xr.DataArray:
        """The block that holds each load or site."""
        return self._feeder.array(self._of_node[:, self._feeder.node_of(dim).values], "scenario", dim)
