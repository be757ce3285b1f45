"""A scenario contracted to blocks: the parts of the feeder that its failed lines separate."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dnres.islands.feeder import Feeder, Placement
from dnres.islands.kernels.knapsack import Tables

_serials = itertools.count(1)


class Island(NamedTuple):
    """All that an island's cost depends on, as the tree fixes the lines between its loads and DERs."""

    loads: int
    ders: tuple[tuple[int, int], ...]
    """Each DER's kind and site, in the order of `Feeder.placed`."""


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class Blocks:
    """A parent precedes its children. A failed line is named by the block below it."""

    def __init__(self, feeder: Feeder, failed: Iterable[str]) -> None:
        self.feeder = feeder
        occupied = np.zeros(len(feeder.parent) + 1, np.int64)
        occupied[feeder.load_node + 1] = occupied[feeder.site_node + 1] = 1
        occupied = occupied.cumsum()
        # A line that leads to neither load nor site might as well be in service.
        cuts = {*map(feeder.node_below.__getitem__, failed), *np.flatnonzero(feeder.parent == 0).tolist()}
        self.tops = sorted(node for node in cuts if occupied[feeder.subtree_end[node]] > occupied[node]) or [
            1
        ]
        block_of = np.full(len(feeder.parent), -1)
        for block, top in enumerate(self.tops):
            block_of[top : feeder.subtree_end[top]] = block
        parent = block_of[feeder.parent[self.tops]]
        self.parent: list[int] = parent.tolist()
        self.root = list(range(len(self.tops)))
        for block, above in enumerate(self.parent):
            if above >= 0:
                self.root[block] = self.root[above]
        self.lines = sum(above >= 0 for above in self.parent)
        self.site_block = np.append(block_of[feeder.site_node], -1)
        """The last entry, -1, serves for an unplaced DER."""
        load_block = block_of[feeder.load_node]
        self.loads = [0] * len(self.tops)
        for load, block in enumerate(load_block.tolist()):
            self.loads[block] |= 1 << load
        self.unloaded = sum(1 << block for block, loads in enumerate(self.loads) if not loads)

        surplus = np.zeros((len(self.tops), len(feeder.prices)))
        np.add.at(surplus, load_block, feeder.surplus)
        ranks, segment_block = feeder.ranks.ravel(), np.repeat(load_block, 2)
        start = np.append(0, np.bincount(segment_block, minlength=len(self.tops)).cumsum())
        by_block = ranks[np.argsort(segment_block, kind="stable")]
        self.tables = Tables(parent, start, by_block, feeder.prices, surplus, next(_serials))

    def __len__(self) -> int:
        return len(self.tops)

    def line_id(self, line: int) -> str:
        return self.feeder.line_ids[self.tops[line]]


class Layout:
    """One placement among one scenario's blocks."""

    def __init__(self, blocks: Blocks, placement: Placement) -> None:
        self.blocks, self.feeder, self.placement = blocks, blocks.feeder, placement
        self.ders = self.feeder.placed(placement)
        self.labels = [(self.feeder.der_kind[der], placement[der]) for der in self.ders]
        self.homes: list[int] = [int(blocks.site_block[placement[der]]) for der in self.ders]
        self.home_mask = sum(1 << home for home in set(self.homes))
        self.capacity = np.zeros(len(blocks))
        for der, home in zip(self.ders, self.homes, strict=True):
            self.capacity[home] += self.feeder.capacity[der]
        self.useful, self.all_lit = self._useful_lines()

    def _useful_lines(self) -> tuple[int, int]:
        """The lines between a DER and a load or another DER, and the blocks that they can energise."""
        parent, root = self.blocks.parent, self.blocks.root
        wanted = [int(loads > 0 or block in self.homes) for block, loads in enumerate(self.blocks.loads)]
        for block in range(len(parent) - 1, -1, -1):
            if parent[block] >= 0:
                wanted[parent[block]] += wanted[block]
        fed = {root[home] for home in self.homes}
        useful, lit = 0, self.home_mask
        for block, above in enumerate(parent):
            if root[block] in fed and 0 < wanted[block] < wanted[root[block]]:
                useful |= 1 << block
                lit |= 1 << block | 1 << above
        return useful, lit

    def ends(self, line: int) -> int:
        return 1 << line | 1 << self.blocks.parent[line]

    def energised(self, repaired: int) -> list[int]:
        """The block masks of the islands that hold a DER."""
        top: dict[int, int] = {}
        members = {home: 1 << home for home in self.homes}
        for line in bits(repaired):
            above = self.blocks.parent[line]
            top[line] = first = top.get(above, above)
            members[first] = members.get(first, 1 << first) | 1 << line
        return [members[first] for first in dict.fromkeys(top.get(home, home) for home in self.homes)]

    def island(self, mask: int) -> Island:
        loads = sum(self.blocks.loads[block] for block in bits(mask))
        ders = (label for label, home in zip(self.labels, self.homes, strict=True) if mask >> home & 1)
        return Island(loads, tuple(ders))

    def ders_in(self, mask: int) -> list[int]:
        return [der for der, home in zip(self.ders, self.homes, strict=True) if mask >> home & 1]
