"""The second-stage problem of one placement in one scenario: where its DERs stand among the blocks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnres.engine.arrays import Ints
from dnres.engine.jit import kernel
from dnres.engine.network.blocks import SUBSTATION, Blocks, bits
from dnres.engine.network.connectivity import Connectivity
from dnres.engine.network.stage_one import Placement
from dnres.engine.network.wiring import Route


class Island(NamedTuple):
    """All that an island's cost depends on. Without a tie, the tree fixes the lines between its members."""

    loads: int
    ders: tuple[tuple[int, int], ...]
    """Each DER's kind and site, in the order of `Feeder.placed`."""
    route: Route | None = None


@kernel
def flag_useful(one: Ints, other: Ints, wanted: Ints, useful: Ints) -> None:
    """Flag the links that are left once blocks that are dead ends, and not `wanted`, are pruned."""
    degree = np.empty(len(wanted), np.int64)
    for block in range(len(wanted)):
        degree[block] = 2 * wanted[block]
    for link in range(len(one)):
        useful[link] = 1
        degree[one[link]] += 1
        degree[other[link]] += 1
    pruned = True
    while pruned:
        pruned = False
        for link in range(len(one) - 1, -1, -1):
            if useful[link] and min(degree[one[link]], degree[other[link]]) == 1:
                useful[link], pruned = 0, True
                degree[one[link]] -= 1
                degree[other[link]] -= 1


class RecourseProblem:
    """Sets of blocks, and of repaired links, are bit masks as in `Blocks`."""

    def __init__(self, blocks: Blocks, placement: Placement) -> None:
        self.blocks, self.feeder, self.placement = blocks, blocks.feeder, placement
        self.ders = self.feeder.placed(placement)
        self.labels = [(self.feeder.der_kind[der], placement[der]) for der in self.ders]
        self.row = blocks.site_block[np.array(placement, np.int64)]
        """The block of every DER; -1 for one that is not placed."""
        self.der_blocks: list[int] = self.row[self.ders].tolist()
        self.der_mask = sum(1 << block for block in set(self.der_blocks))
        self.connectivity = Connectivity(blocks)
        self.last_closed: list[int] = []
        """The ties that branch exchange last chose, from which it starts again."""

    def regions(self, repaired: int, live: bool) -> tuple[int, list[int]]:
        """With every sound tie closed: the blocks on the grid, and each other part that holds a DER."""
        part_of = self.connectivity.parts(self.blocks.serving(repaired, live))
        grid = part_of(SUBSTATION)
        return grid, [part for part in dict.fromkeys(map(part_of, self.der_blocks)) if part != grid]

    def island(self, mask: int, route: Route | None = None) -> Island:
        ders = (label for label, block in zip(self.labels, self.der_blocks, strict=True) if mask >> block & 1)
        return Island(self.blocks.load_mask(mask), tuple(ders), route)

    def route(self, closed: Sequence[int], repaired: int) -> Route | None:
        """The wiring of an island in which these links are the closed ties."""
        if not closed:
            return None
        blocks, feeder = self.blocks, self.feeder
        broken = (blocks.links[link] for link in bits(blocks.looped & ~blocks.sound & ~repaired))
        out = {*feeder.outlets, *(blocks.tops[link.other] for link in broken if link.tie < 0)}
        ties = tuple(sorted(blocks.links[link].tie for link in closed))
        return Route(ties, frozenset(line for tie in ties for line in out.intersection(feeder.tie_loop(tie))))

    def useful_links(self) -> int:
        """Those that do not just lead to dead ends without a load, a DER or the grid."""
        blocks = self.blocks
        one, other, _ = blocks.link_arrays()
        wanted = blocks.loaded | self.der_mask | blocks.grid_returns
        useful = np.empty(len(one), np.int64)
        flag_useful(one, other, np.array([wanted >> block & 1 for block in range(len(blocks))]), useful)
        return sum(1 << link for link in np.flatnonzero(useful).tolist())

    def ders_in(self, mask: int) -> list[int]:
        return [der for der, block in zip(self.ders, self.der_blocks, strict=True) if mask >> block & 1]
