"""What is joined to what in one period."""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

from dnres.instance import Instance, Line


class State(NamedTuple):
    out: frozenset[str]
    """The failed lines and ties that are not yet repaired."""
    closed: frozenset[str]
    """The ties that are closed."""
    live: bool
    """Whether the grid is back."""


class Part(NamedTuple):
    """A connected part of the network, as a tree hanging from `nodes[0]`. Parents come first."""

    nodes: list[str]
    parent: list[int]
    """For each node, its parent's position; -1 for the first."""
    feeds: list[Line]
    """`feeds[n - 1]` joins `nodes[n]` to its parent."""
    loop: Line | None
    """A line or tie that closes a loop, if any does."""


class Reach(NamedTuple):
    on_grid: set[str]
    """Until the grid is back, the substation alone."""
    looped: bool
    """Whether a closed tie makes a loop anywhere."""


class Network:
    def __init__(self, instance: Instance) -> None:
        self.substation = instance.substation
        self.ties = {tie.id: tie for tie in instance.ties}
        self._at_substation, self._tree = instance.substation_lines, instance.tree
        self._fed_by = {instance.lines[line].id: node for node, line in enumerate(self._tree.feed) if node}
        self._subtree = [1] * len(self._tree.nodes)
        for node in range(len(self._subtree) - 1, 0, -1):
            self._subtree[self._tree.parent[node]] += self._subtree[node]
        self.neighbours: dict[str, list[tuple[str, str, Line]]] = {node: [] for node in instance.tree.nodes}
        for line in (*instance.lines, *instance.ties):
            self.neighbours[line.from_node].append((line.to_node, line.id, line))
            self.neighbours[line.to_node].append((line.from_node, line.id, line))

    def part(self, root: str, state: State) -> Part:
        """All that lines in service and closed ties join to this node."""
        idle = self._idle(state)
        nodes, parent, feeds, loop, came_by = [root], [-1], [], None, {root: ""}
        for at, node in enumerate(nodes):
            for other, name, line in self.neighbours[node]:
                if name in idle or name == came_by[node]:
                    continue
                if other in came_by:
                    loop = line
                else:
                    came_by[other] = name
                    nodes.append(other)
                    parent.append(at)
                    feeds.append(line)
        return Part(nodes, parent, feeds, loop)

    def reach(self, state: State) -> Reach:
        """As `part` would find, in a fraction of its time: a large plan has thousands of states."""
        idle, tree = self._idle(state), self._tree
        cut = {0, *(self._fed_by[line] for line in idle if line in self._fed_by)}
        top = [0] * len(tree.nodes)  # Each node's highest one over lines in service.
        for node in sorted(cut):  # In depth-first order, a subtree is a slice.
            top[node : node + self._subtree[node]] = [node] * self._subtree[node]
        joined, looped = {node: {node} for node in cut}, False
        for tie in map(self.ties.__getitem__, self.ties.keys() - idle):
            one, other = (joined[top[tree.index[end]]] for end in (tie.from_node, tie.to_node))
            looped |= one is other
            one |= other
            joined.update(dict.fromkeys(other, one))
        return Reach(set(compress(tree.nodes, map(joined[0].__contains__, top))), looped)

    def _idle(self, state: State) -> frozenset[str]:
        idle = state.out | (self.ties.keys() - state.closed)
        return idle if state.live else idle | self._at_substation
