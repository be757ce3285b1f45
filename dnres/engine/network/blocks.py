"""A scenario contracted to blocks: the parts of the feeder that its failed lines separate."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Flags, Ints
from dnres.engine.network.feeder import Feeder, PeriodRuns
from dnres.engine.network.load_values import BlockLoads
from dnres.engine.network.spanning import Spanning, span
from dnres.engine.network.zones import Zones, find_zones
from dnres.instance import Scenario

SUBSTATION = 0
"""It is a block of its own."""

_serials = itertools.count(1)


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class Damage(NamedTuple):
    """All that sets one scenario apart."""

    failed: tuple[str, ...] = ()
    work: tuple[int, ...] = ()
    grid_period: int | None = None
    """None if the grid does not return within the horizon."""

    @classmethod
    def of(cls, feeder: Feeder, scenario: Scenario) -> Damage:
        work, back = feeder.instance.repair_work(scenario), feeder.instance.grid_period(scenario)
        return cls(tuple(work), tuple(work.values()), back if back < feeder.horizon else None)


class Link(NamedTuple):
    """A line or tie between two blocks. One at the substation serves only on a live grid."""

    id: str
    one: int
    other: int
    """The later block. A line runs down to it."""
    work: int
    """0 if it did not fail."""
    tie: int
    """Its position in `Feeder.ties`; -1 for a line."""


class Blocks:
    """In the tree, a parent block precedes its children. Sets of blocks and of links are bit masks."""

    def __init__(self, feeder: Feeder, damage: Damage) -> None:
        self.feeder, self.damage, tree = feeder, damage, feeder.tree
        self.grid_period = feeder.horizon if damage.grid_period is None else damage.grid_period
        self.grid_returns = damage.grid_period is not None
        work = dict(zip(damage.failed, damage.work, strict=True))
        separated = {
            *(feeder.node_below[line] for line in work if line in feeder.node_below),
            *feeder.outlets,
        }
        # A line that leads nowhere might as well be in service.
        self.tops = [SUBSTATION, *sorted(node for node in separated if feeder.leads_somewhere[node])]
        block_of = np.zeros(len(tree.parent), np.int64)
        for block, top in enumerate(self.tops):
            block_of[top : tree.subtree_end[top]] = block
        self.parent: list[int] = [-1, *block_of[tree.parent[self.tops[1:]]].tolist()]
        self.links = self._links(work, block_of)
        """Those that failed come first, then the sound ones."""
        self.failures = sum(link.work > 0 for link in self.links)
        self.total_work = sum(link.work for link in self.links)
        self.sound = (1 << len(self.links)) - (1 << self.failures)
        self.substation_links = sum(1 << at for at, link in enumerate(self.links) if link.one == SUBSTATION)
        self.ties = sum(1 << at for at, link in enumerate(self.links) if link.tie >= 0)
        self.site_block = np.append(block_of[tree.site_node], -1)
        """The last entry, -1, serves for an unplaced DER."""
        self._load_block = load_block = block_of[tree.load_node]
        self.loads = [0] * len(self.tops)
        for load, block in enumerate(load_block.tolist()):
            self.loads[block] |= 1 << load
        self.loaded = sum(1 << block for block, loads in enumerate(self.loads) if loads)
        self.block_loads = self._block_loads(load_block)

        self.busy_periods = min(int(feeder.cumulative_work.searchsorted(self.total_work)), feeder.horizon)
        """How many periods pass before crews at full speed can have repaired everything."""
        self.settled_periods = max(self.grid_period - self.busy_periods, 0)
        """How many then remain without the grid."""

    def __len__(self) -> int:
        return len(self.tops)

    def _links(self, work: dict[str, int], block_of: Ints) -> list[Link]:
        feeder = self.feeder
        links = [
            Link(name := feeder.line_ids[top], self.parent[block], block, work.get(name, 0), -1)
            for block, top in enumerate(self.tops)
            if block
        ]
        for at, (tie, ends) in enumerate(zip(feeder.ties, feeder.tie_ends, strict=True)):
            one, other = sorted(int(block_of[end]) for end in ends)
            if one != other:  # Within a block it would always close a loop.
                links.append(Link(tie.id, one, other, work.get(tie.id, 0), at))
        usable = (link for link in links if self.grid_returns or link.one != SUBSTATION)
        return sorted(usable, key=lambda link: not link.work)

    def _block_loads(self, load_block: Ints) -> BlockLoads:
        feeder = self.feeder
        surplus = np.zeros((len(self), len(feeder.multipliers)))
        np.add.at(surplus, load_block, feeder.surplus)
        ranks, segment_block = feeder.ranks.ravel(), np.repeat(load_block, 2)
        start = np.append(0, np.bincount(segment_block, minlength=len(self)).cumsum())
        by_block = ranks[np.argsort(segment_block, kind="stable")]
        return BlockLoads(start, by_block, feeder.multipliers, surplus, next(_serials))

    def link_arrays(self) -> tuple[Ints, Ints, Ints]:
        """By link: `one`, `other` and `work`."""
        rows = [(link.one, link.other, link.work) for link in self.links]
        one, other, work = np.array(rows, np.int64).reshape(-1, 3).T.copy()
        return one, other, work

    def serving(self, repaired: int, live: bool) -> int:
        """The links that are in service, or that are ties which could close."""
        return self.sound | repaired if live else (self.sound | repaired) & ~self.substation_links

    def joined(self, links: int) -> list[int]:
        """For each block, the mask of those that these links join it to."""
        leader, members = list(range(len(self))), [1 << block for block in range(len(self))]

        def find(block: int) -> int:
            while leader[block] != block:
                leader[block] = leader[leader[block]]
                block = leader[block]
            return block

        for at in bits(links):
            one, other = find(self.links[at].one), find(self.links[at].other)
            leader[other] = one
            members[one] |= members[other]
        return [members[find(block)] for block in range(len(self))]

    @cached_property
    def zones(self) -> Zones:
        return find_zones(self)

    @cached_property
    def spanning(self) -> Spanning:
        return span(self.zones)

    @cached_property
    def looped(self) -> int:
        """The links that lie on some tie's loop."""
        above = {link.other: 1 << at for at, link in enumerate(self.links) if link.tie < 0}
        found = self.ties
        for at in bits(self.ties):
            one, other = self.links[at].one, self.links[at].other
            while one != other:
                found |= above.get(other, 0)
                one, other = sorted((one, self.parent[other]))
        return found

    def loads_in(self, mask: int) -> Flags:
        """By load, whether it is in one of these blocks."""
        packed = np.frombuffer(mask.to_bytes(len(self.tops) // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, bitorder="little").view(bool).take(self._load_block)

    def load_mask(self, mask: int) -> int:
        """The loads in these blocks."""
        if mask.bit_count() <= parameters.MOST_BLOCKS_SUMMED:
            return sum([self.loads[block] for block in bits(mask)])
        return int.from_bytes(np.packbits(self.loads_in(mask), bitorder="little").tobytes(), "little")

    def work(self, links: Iterable[int]) -> int:
        return sum(self.links[link].work for link in links)

    def runs(self, first: int = 0) -> PeriodRuns:
        """The busy periods from `first` on."""
        return self.feeder.runs(first, self.busy_periods, self.grid_period)
