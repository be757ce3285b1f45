"""Islands' physics: flows and voltages, rebuilt from the injections alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnres.checker.topology import Network, Part, State
from dnres.instance import Instance
from dnres.result import DerOutput

TOLERANCE = 1e-6
"""In per unit, squared voltage and served fraction."""

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(eq=False, slots=True)
class Island:
    """One operating point of an island, which hangs from its first DER."""

    part: Part
    """It goes on growing. The arrays are as it stood."""
    parent: Indices
    lines: Indices
    """The number of the line that feeds each node but the first."""
    outputs: dict[str, DerOutput]
    ders: dict[str, int]
    """Each DER's position in `part.nodes`."""
    served: Indices
    """The position of each load that is not shed."""
    loads: Indices
    """Their positions in the instance."""
    fractions: Floats


class Service(NamedTuple):
    """By load, in the instance's order. One more entry, never listed, stands for a node without a load."""

    listed: NDArray[np.bool_]
    fractions: Floats


class IslandTree:
    """An island as arrays, with room to grow to the whole feeder."""

    def __init__(self, grid: Grid, root: str) -> None:
        self._grid, self.part = grid, Part(grid.network, root)
        self._parent, self._line, self._load = np.empty((3, len(grid.network.neighbours)), np.intp)
        self._parent[0], self._load[0] = -1, grid.position.get(root, -1)

    @property
    def lines(self) -> Indices:
        """The number of the line that feeds each node but the first."""
        return self._line[1 : len(self.part.nodes)]

    @property
    def load(self) -> Indices:
        """Each node's load, by its position in the instance; -1 for none."""
        return self._load[: len(self.part.nodes)]

    def grow(self, state: State) -> None:
        part, position, number = self.part, self._grid.position, self._grid.network.number
        known = len(part.nodes)
        part.grow(state)
        for at in range(known, len(part.nodes)):
            self._parent[at], self._line[at] = part.parent[at], number[part.feeds[at - 1].id]
            self._load[at] = position.get(part.nodes[at], -1)

    def island(self, outputs: dict[str, DerOutput], service: Service) -> Island:
        """The first of these DERs is at the root."""
        ders = {der: self.part.position[self._grid.allocation[der]] for der in outputs}
        served = service.listed[self.load].nonzero()[0]
        loads = self._load[served]
        tree = self.part, self._parent[: len(self.part.nodes)].copy(), self.lines.copy()
        return Island(*tree, outputs, ders, served, loads, service.fractions[loads])


class Flows:
    """LinDistFlow in many islands at once, as most are tiny. Their nodes and loads lie end to end."""

    def __init__(self, grid: Grid, islands: Sequence[Island]) -> None:
        sizes = [len(island.parent) for island in islands]
        self.roots: Indices = np.cumsum([0, *sizes[:-1]])
        """Each island's first node."""
        self.island_of = np.repeat(np.arange(len(islands)), [len(island.served) for island in islands])
        """By served load, as are the next three."""
        self.served = np.concatenate([island.served for island in islands]) + self.roots[self.island_of]
        self.loads = np.concatenate([island.loads for island in islands])
        self.fractions = np.concatenate([island.fractions for island in islands])
        parent = np.concatenate([island.parent for island in islands]) + np.repeat(self.roots, sizes)
        parent[self.roots] = -1
        impedance = np.zeros(len(parent), complex)
        impedance[parent >= 0] = grid.impedance[np.concatenate([island.lines for island in islands])]
        jumps = list(_ancestors(parent))
        with np.errstate(all="ignore"):  # An overflow is reported as a violation.
            p, q = self._net_demand(grid, islands, len(parent))
            # Sums over subtrees and along paths: each round doubles the generations that they span.
            for below, above in jumps:
                p += np.bincount(above, p[below], len(parent))
                q += np.bincount(above, q[below], len(parent))
            v2 = -2 * (impedance.real * p + impedance.imag * q)
            v2[self.roots] = [next(iter(island.outputs.values())).v2 for island in islands]
            for below, above in jumps:
                v2[below] += v2[above]
        self.p, self.q = p, q
        """What flows into each node. At a root, that is the island's excess of demand over supply."""
        self.v2: Floats = v2

    def _net_demand(self, grid: Grid, islands: Sequence[Island], size: int) -> tuple[Floats, Floats]:
        p, q = np.zeros((2, size))
        p[self.served] = self.fractions * grid.p[self.loads]
        q[self.served] = self.fractions * grid.q[self.loads]
        pairs = zip(self.roots.tolist(), islands, strict=True)
        nodes = [root + at for root, island in pairs for at in island.ders.values()]
        outputs = [output for island in islands for output in island.outputs.values()]
        np.subtract.at(p, nodes, [output.p for output in outputs])
        np.subtract.at(q, nodes, [output.q for output in outputs])
        return p, q


def _ancestors(parent: Indices) -> Iterator[tuple[Indices, Indices]]:
    """For 1, 2, 4 and more generations: the nodes that have an ancestor so far up, and those ancestors."""
    ancestor = parent.copy()
    while len(below := (ancestor >= 0).nonzero()[0]):
        yield below, (above := ancestor[below])
        ancestor[below] = ancestor[above]


class Grid:
    """The feeder with DERs in place. Arrays follow the instance's loads."""

    def __init__(self, instance: Instance, allocation: Mapping[str, str]) -> None:
        self.network, self.allocation = Network(instance), allocation
        self.loads = {load.node: load for load in instance.loads}
        self.nodes = list(self.loads)
        self.position = {node: at for at, node in enumerate(self.nodes)}
        self.ders = {der.id: der for der in instance.ders if der.id in allocation}
        self.p, self.q, self.least_fraction, self.v2_low, self.v2_high = (
            np.array([getattr(load, name) for load in instance.loads], dtype=float)
            for name in ("p", "q", "min_fraction", "v2_low", "v2_high")
        )
        self.impedance = np.array([complex(line.r, line.x) for line in (*instance.lines, *instance.ties)])
        self.least_power = self.p * np.where(self.least_fraction > 0, self.least_fraction, 1)
        # Feeders on a large base have tiny loads, which a fixed tolerance would serve from nothing.
        self.power_tolerance = TOLERANCE * min(1.0, 10 * sum(load.p for load in instance.loads) or 1.0)

    def feeding(self, lines: Indices) -> NDArray[np.complex128]:
        """The impedance that feeds each node of a tree with these lines. Its root has none."""
        return np.concatenate(([0j], self.impedance[lines]))
