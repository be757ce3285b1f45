"""The feeder as a tree rooted at the substation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Tree:
    """Nodes in depth-first order: the substation is 0, and a parent precedes its children."""

    nodes: tuple[str, ...]
    index: dict[str, int]
    parent: tuple[int, ...]
    """The parent's index; -1 for the substation."""
    feed: tuple[int, ...]
    """The position in `Instance.lines` of the line to the parent; -1 for the substation."""

    @classmethod
    def grow(cls, root: str, ends: Sequence[tuple[str, str]]) -> Tree:
        """Span all that the root reaches. A line that closes a loop feeds no node."""
        neighbours = defaultdict(list)
        for line, (one, other) in enumerate(ends):
            neighbours[one].append((other, line))
            neighbours[other].append((one, line))
        index: dict[str, int] = {}
        parent, feed = [], []
        stack = [(root, -1, -1)]
        while stack:
            node, above, line = stack.pop()
            if node not in index:
                index[node] = len(index)
                parent.append(above)
                feed.append(line)
                # Sorted, so that the order of records in the file does not show.
                stack += [(to, index[node], via) for to, via in sorted(neighbours[node], reverse=True)]
        return cls(tuple(index), index, tuple(parent), tuple(feed))

    def lines_between(self, one: int, other: int) -> list[int]:
        """The lines on the path between two nodes."""
        lines = []
        while one != other:
            one, other = min(one, other), max(one, other)
            lines.append(self.feed[other])
            other = self.parent[other]
        return lines
