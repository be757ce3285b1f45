"""What is joined to what in one period."""

from __future__ import annotations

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


class Network:
    def __init__(self, instance: Instance) -> None:
        self.substation = instance.substation
        self.ties = {tie.id: tie for tie in instance.ties}
        self._at_substation = instance.substation_lines
        self.neighbours: dict[str, list[tuple[str, str, Line]]] = {node: [] for node in instance.tree.nodes}
        for line in (*instance.lines, *instance.ties):
            self.neighbours[line.from_node].append((line.to_node, line.id, line))
            self.neighbours[line.to_node].append((line.from_node, line.id, line))

    def part(self, root: str, state: State) -> Part:
        """All that lines in service and closed ties join to this node."""
        idle = state.out | (self.ties.keys() - state.closed)
        if not state.live:
            idle |= self._at_substation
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

    def on_grid(self, state: State) -> Part:
        """The substation's part. Until the grid is back, that is the substation alone."""
        return self.part(self.substation, state)
