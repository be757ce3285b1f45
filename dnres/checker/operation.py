"""One scenario as it unfolds: the rules and the cost of each period, from what changed since the last."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dnres.checker.connectivity import Connectivity
from dnres.checker.findings import Broken
from dnres.checker.power_flow import TOLERANCE, Grid, Island, IslandTree, Service
from dnres.checker.steps import Step
from dnres.instance import Scenario
from dnres.result import DerOutput


class Operation:
    """Give `advance` every step in turn; the rest speaks of the latest."""

    def __init__(self, grid: Grid, scenario: Scenario) -> None:
        self._grid, self._substation = grid, grid.network.substation
        sources = [self._substation, *(grid.allocation[der] for der in grid.ders)]
        self._joined = Connectivity(grid.network, scenario.failed, sources, grid.loads)
        self._service = Service(np.zeros(len(grid.loads) + 1, bool), np.zeros(len(grid.loads) + 1))
        self._outputs: dict[str, DerOutput] = {}
        self._closed: tuple[str, ...] = ()
        self._islands: dict[str | None, tuple[Island, set[str]]] = {}
        """By source, with its ties."""
        self._trees: dict[str, tuple[IslandTree, set[str]]] = {}
        # The nodes that break a rule, which they go on doing until their service or their source changes.
        self._unknown, self._short, self._dark = set[str](), set[str](), set[str]()
        self._costs = [load.shed_cost for load in grid.loads.values()]
        self.cost = sum(self._costs, 0.0)

    def advance(self, step: Step) -> None:
        self._outputs, self._closed = step.dispatch.ders, step.dispatch.closed
        moved = self._joined.advance(step.repaired, frozenset(self._closed), step.live)
        for node, source in moved.items():
            if self._service.listed[self._grid.position[node]]:
                self._islands.pop(source, None)
        for node, fraction in step.changes.items():
            self._serve(node, fraction)
        if step.changes:  # Added afresh, which takes microseconds and cannot drift.
            self.cost = sum(self._costs, 0.0)
        for node in {*moved, *step.changes}:
            if node in self._grid.loads:
                self._review(node, changed=node in step.changes)

    def _serve(self, node: str, fraction: float | None) -> None:
        if (load := self._grid.loads.get(node)) is None:
            _mark(self._unknown, node, fraction is not None)
            return
        at = self._grid.position[node]
        self._service.listed[at], self._service.fractions[at] = fraction is not None, fraction or 0.0
        if fraction is None:
            self._costs[at] = load.shed_cost
        else:  # One that passes 1 within the tolerance earns no credit.
            self._costs[at] = 0.0 if fraction >= 1 else load.control_cost * (1 - fraction)

    def _review(self, node: str, changed: bool) -> None:
        source, at = self._joined.source(node), self._grid.position[node]
        served, fraction = self._service.listed.item(at), self._service.fractions.item(at)
        if served or changed:
            self._islands.pop(source, None)
        _mark(self._short, node, source == self._substation and abs(fraction - 1) > TOLERANCE)
        needs_power = abs(fraction) > TOLERANCE or self._grid.loads[node].min_fraction > 0
        _mark(self._dark, node, source is None and served and needs_power)

    def islands(self) -> Iterator[Island]:
        """Each that holds a DER and is off the grid.

        It is the same object until a served load comes, goes or changes, or its outputs or ties differ. Lines
        never leave service, so until then it can only gain spurs that carry nothing.
        """
        outputs: dict[str | None, dict[str, DerOutput]] = {}
        for der in self._grid.ders:
            if (source := self._joined.source(self._grid.allocation[der])) != self._substation:
                outputs.setdefault(source, {})[der] = self._outputs[der]
        for source, own in outputs.items():
            ties = self._joined.ties.get(source, set())
            island, had = self._islands.get(source, (None, None))
            if island is None or (island.outputs, had) != (own, ties):
                island = self._tree(next(iter(own)), ties).island(own, self._service)
                self._islands[source] = island, ties
            yield island

    def _tree(self, der: str, ties: set[str]) -> IslandTree:
        """The DER's island grows from what it was, unless one of its ties has opened."""
        tree, had = self._trees.get(der, (None, ties))
        if tree is None or not had <= ties:
            tree = IslandTree(self._grid, self._grid.allocation[der])
        tree.grow(self._joined.state)
        self._trees[der] = tree, ties
        return tree

    def findings(self) -> Iterator[Broken | Island]:
        """The broken rules, and among them each island, whose own rules are yet to be checked."""
        if unusable := [*self._name_rules(), *self._tie_rules()]:
            yield from unusable
            return
        if self._joined.looped:
            yield from self._loops()
            return
        yield from self._grid_rules()
        yield from self.islands()
        for node in sorted(self._dark):
            yield "dark-load", f"load {node!r} is served, but neither the grid nor a DER reaches it"

    def _name_rules(self) -> Iterator[Broken]:
        for node in sorted(self._unknown):
            yield "dispatch", f"{node!r} is served but has no load"
        for der in sorted(self._outputs.keys() - self._grid.ders.keys()):
            yield "dispatch", f"DER {der!r} runs but is not placed"
        for der in sorted(self._grid.ders.keys() - self._outputs.keys()):
            yield "dispatch", f"DER {der!r} is placed but has no output"

    def _tie_rules(self) -> Iterator[Broken]:
        for tie in self._closed:
            if tie not in self._grid.network.ties:
                yield "tie", f"{tie!r} is closed but is not a tie"
            elif tie in self._joined.state.out:
                yield "tie", f"tie {tie!r} is closed but has failed, and is not repaired yet"

    def _loops(self) -> Iterator[Broken]:
        """Any loop holds a closed tie. It is forbidden in the dark too."""
        network, state = self._grid.network, self._joined.state
        parts, seen = [], set[str]()
        for tie in sorted(state.closed):
            if (node := network.ties[tie].from_node) not in seen:
                parts.append(network.part(node, state))
                seen.update(parts[-1].nodes)
        for part in parts:
            if part.loop:
                ties = sorted(state.closed & {line.id for line in (*part.feeds, part.loop)})
                yield (
                    "loop",
                    f"line {part.loop.id!r} lies on a loop; closed there: {', '.join(map(repr, ties))}",
                )

    def _grid_rules(self) -> Iterator[Broken]:
        for node in sorted(self._short, key=self._grid.position.__getitem__):
            fraction = self._service.fractions[self._grid.position[node]]
            yield "grid", f"load {node!r} is on the grid, so it is served in full, not {fraction:.7g}"
        for der, output in self._outputs.items():
            on_grid = self._joined.source(self._grid.allocation[der]) == self._substation
            if on_grid and max(abs(output.p), abs(output.q)) > self._grid.power_tolerance:
                yield "grid", f"DER {der!r} is on the grid, so it idles; it gives {output.p:g}, {output.q:g}"


def _mark(nodes: set[str], node: str, belongs: bool) -> None:
    if belongs:
        nodes.add(node)
    else:
        nodes.discard(node)
