"""The parts of a scenario that lines in service join, kept up to date as repairs come and go."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from dnres.engine import parameters
from dnres.engine.network.blocks import Blocks, bits


@lru_cache(parameters.CACHED_LINK_LISTS)
def _listed(links: int) -> tuple[int, ...]:
    return tuple(bits(links))


class Connectivity:
    """A union-find forest over blocks, whose joins can be undone. So a query costs what has changed.

    It holds the repaired lines. Ties and the substation's lines, which are few, are joined for each query.
    """

    def __init__(self, blocks: Blocks) -> None:
        self._links = blocks.links
        self._lines = (1 << blocks.failures) - 1 & ~blocks.ties & ~blocks.substation_links
        self._leader: dict[int, int] = {}
        self._members: dict[int, int] = {}
        self._joins: list[tuple[int, int, int]] = []
        """Each link that is held, with the leaders that it kept and absorbed."""
        self._held = 0

    def parts(self, links: int) -> Callable[[int], int]:
        """From a block to the mask of those that these links join it to. Valid until the next call."""
        wanted = links & self._lines
        while self._held & ~wanted:
            self._undo()
        for link in bits(wanted & ~self._held):
            self._join(link)
        merged: dict[int, int] = {}
        for link in _listed(links & ~self._lines):
            one, other = self._find(self._links[link].one), self._find(self._links[link].other)
            if (near := merged.get(one) or self._mask(one)) >> other & 1 == 0:
                merged[one] = merged[other] = both = near | (merged.get(other) or self._mask(other))
                merged.update({leader: both for leader in merged if both >> leader & 1})
        return lambda block: merged.get(leader := self._find(block)) or self._mask(leader)

    def _find(self, block: int) -> int:
        while block in self._leader:
            block = self._leader[block]
        return block

    def _mask(self, leader: int) -> int:
        return self._members.get(leader) or 1 << leader

    def _join(self, link: int) -> None:
        """Lines form a tree, so the ends are never joined already."""
        kept, absorbed = self._find(self._links[link].one), self._find(self._links[link].other)
        if self._mask(kept).bit_count() < self._mask(absorbed).bit_count():
            kept, absorbed = absorbed, kept
        self._members[kept], self._leader[absorbed] = self._mask(kept) | self._mask(absorbed), kept
        self._joins.append((link, kept, absorbed))
        self._held |= 1 << link

    def _undo(self) -> None:
        link, kept, absorbed = self._joins.pop()
        self._members[kept] ^= self._mask(absorbed)
        del self._leader[absorbed]
        self._held ^= 1 << link
