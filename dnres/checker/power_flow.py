"""One period's physics: islands, flows and voltages, rebuilt from the injections alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dnres.checker.topology import Network, Part, State
from dnres.instance import Instance
from dnres.instance.schema import V2_CEILING
from dnres.result import Dispatch

TOLERANCE = 1e-6
"""In per unit, squared voltage and served fraction."""
_SHARE_OF_SMALLEST_LOAD = 1e-3
_PRECISION = 4e-9

Broken = Iterator[tuple[str, str]]
"""Each violation, as the check's name and a message."""


class IslandFlow(NamedTuple):
    """LinDistFlow in an island, which hangs from its first DER. Lists follow `part.nodes`."""

    part: Part
    ders: dict[str, int]
    """Each DER's position."""
    served: dict[str, int]
    """The position of each load that is not shed."""
    p: list[float]
    """Active power drawn at and beyond each node. At the first node it is the imbalance."""
    q: list[float]
    v2: list[float]


class Grid:
    """The feeder with DERs in place."""

    def __init__(self, instance: Instance, allocation: Mapping[str, str]) -> None:
        self.network, self.allocation = Network(instance), allocation
        self.loads = {load.node: load for load in instance.loads}
        self.ders = {der.id: der for der in instance.ders if der.id in allocation}
        self.windows = {node: (load.v2_low, load.v2_high) for node, load in self.loads.items()}
        self._least_power = {node: load.p * (load.min_fraction or 1) for node, load in self.loads.items()}
        # Feeders on a large base have tiny loads, which a fixed tolerance would serve from nothing.
        self.power_tolerance = TOLERANCE * min(1.0, 10 * sum(load.p for load in instance.loads) or 1.0)

    def islands(self, state: State, dispatch: Dispatch, on_grid: set[str]) -> Iterator[IslandFlow]:
        """Each island that holds a DER and is off the grid."""
        done = on_grid.intersection(self.allocation.values())
        for der in self.ders:
            if (node := self.allocation[der]) not in done:
                flow = self._flow(self.network.part(node, state), dispatch, dispatch.ders[der].v2)
                done.update(self.allocation[member] for member in flow.ders)
                yield flow

    def _flow(self, part: Part, dispatch: Dispatch, first_v2: float) -> IslandFlow:
        position = {node: at for at, node in enumerate(part.nodes)}
        ders = {der: position[node] for der in self.ders if (node := self.allocation[der]) in position}
        served = {node: at for node, at in position.items() if node in dispatch.served}
        p, q = [0.0] * len(position), [0.0] * len(position)
        for node, at in served.items():
            fraction, load = dispatch.served[node], self.loads[node]
            p[at], q[at] = fraction * load.p, fraction * load.q
        for der, at in ders.items():
            p[at] -= dispatch.ders[der].p
            q[at] -= dispatch.ders[der].q
        for at in range(len(position) - 1, 0, -1):
            p[part.parent[at]] += p[at]
            q[part.parent[at]] += q[at]
        v2 = [first_v2]
        for at, line in enumerate(part.feeds, start=1):
            v2.append(v2[part.parent[at]] - 2 * (line.r * p[at] + line.x * q[at]))
        return IslandFlow(part, ders, served, p, q, v2)

    def broken_rules(self, state: State, dispatch: Dispatch) -> Broken:
        """The violations in one period."""
        if unusable := [*self._name_rules(dispatch), *self._tie_rules(state, dispatch)]:
            yield from unusable
            return
        fed, looped = self.network.reach(state)
        if looped:
            yield from self._loops(state)
            return
        yield from self._grid_rules(fed, dispatch)
        for flow in self.islands(state, dispatch, fed):
            yield from self._island_rules(flow, dispatch)
            fed.update(flow.served)
        for node in sorted(dispatch.served.keys() - fed):
            if abs(dispatch.served[node]) > TOLERANCE or self.loads[node].min_fraction > 0:
                yield "dark-load", f"load {node!r} is served, but neither the grid nor a DER reaches it"

    def _name_rules(self, dispatch: Dispatch) -> Broken:
        for node in sorted(dispatch.served.keys() - self.loads.keys()):
            yield "dispatch", f"{node!r} is served but has no load"
        for der in sorted(dispatch.ders.keys() - self.ders.keys()):
            yield "dispatch", f"DER {der!r} runs but is not placed"
        for der in sorted(self.ders.keys() - dispatch.ders.keys()):
            yield "dispatch", f"DER {der!r} is placed but has no output"

    def _tie_rules(self, state: State, dispatch: Dispatch) -> Broken:
        for tie in dispatch.closed:
            if tie not in self.network.ties:
                yield "tie", f"{tie!r} is closed but is not a tie"
            elif tie in state.out:
                yield "tie", f"tie {tie!r} is closed but has failed, and is not repaired yet"

    def _loops(self, state: State) -> Broken:
        """Any loop holds a closed tie. It is forbidden in the dark too."""
        parts, seen = [], set[str]()
        for tie in sorted(state.closed):
            if (node := self.network.ties[tie].from_node) not in seen:
                parts.append(self.network.part(node, state))
                seen.update(parts[-1].nodes)
        for part in parts:
            if part.loop:
                ties = sorted(state.closed & {line.id for line in (*part.feeds, part.loop)})
                yield (
                    "loop",
                    f"line {part.loop.id!r} lies on a loop; closed there: {', '.join(map(repr, ties))}",
                )

    def _grid_rules(self, on_grid: set[str], dispatch: Dispatch) -> Broken:
        served = dispatch.served
        for node in self.loads:
            if node in on_grid and abs((fraction := served.get(node, 0.0)) - 1) > TOLERANCE:
                yield "grid", f"load {node!r} is on the grid, so it is served in full, not {fraction:.7g}"
        for der, output in dispatch.ders.items():
            if self.allocation[der] in on_grid and max(abs(output.p), abs(output.q)) > self.power_tolerance:
                yield "grid", f"DER {der!r} is on the grid, so it idles; it gives {output.p:g}, {output.q:g}"

    def _island_rules(self, flow: IslandFlow, dispatch: Dispatch) -> Broken:
        # No tolerance may be enough to run the smallest load on.
        smallest = min((self._least_power[node] for node in flow.served), default=1.0)
        supply = sum(abs(dispatch.ders[der].p) for der in flow.ders)
        crumb = max(_SHARE_OF_SMALLEST_LOAD * smallest, _PRECISION * supply)
        tolerance, where = min(self.power_tolerance, crumb), f"the island of node {flow.part.nodes[0]!r}"
        for kind, excess in (("active", flow.p[0]), ("reactive", flow.q[0])):
            if not abs(excess) <= tolerance:
                yield f"{kind}-balance", f"in {where}, {kind} demand exceeds supply by {excess:.6g}"
        for name, v2 in zip(flow.part.nodes, flow.v2, strict=True):
            if not -TOLERANCE <= v2 <= V2_CEILING + TOLERANCE:
                yield "voltage-range", f"squared voltage {v2:.7g} at node {name!r} is outside 0 to 2"
        yield from self._der_rules(flow, dispatch, tolerance)
        yield from self._load_rules(flow, dispatch, crumb)

    def _der_rules(self, flow: IslandFlow, dispatch: Dispatch, tolerance: float) -> Broken:
        for name, at in flow.ders.items():
            der, output, v2 = self.ders[name], dispatch.ders[name], flow.v2[at]
            if not -tolerance <= output.p <= der.p_max + tolerance:
                yield "der-active", f"DER {name!r} gives {output.p:.10g}, outside 0 to {der.p_max:g}"
            most = der.q_max / der.p_max * output.p
            if abs(output.q) > most + tolerance:
                yield "der-reactive", f"DER {name!r} gives q = {output.q:.7g}; its output allows {most:.7g}"
            if abs(output.v2 - v2) > TOLERANCE:
                yield "voltage-drop", f"DER {name!r} states v2 = {output.v2:.7g}; the flows give {v2:.7g}"
            if der.droop and abs(v2 - (held := der.droop.v2 - der.droop.slope * output.q)) > TOLERANCE:
                yield "droop", f"DER {name!r} stands at v2 = {v2:.7g}; its droop holds {held:.7g}"

    def _load_rules(self, flow: IslandFlow, dispatch: Dispatch, crumb: float) -> Broken:
        withheld = 0.0
        for node, at in flow.served.items():
            load, fraction, v2 = self.loads[node], dispatch.served[node], flow.v2[at]
            least, (low, high) = load.min_fraction, self.windows[node]
            if not least - TOLERANCE <= fraction <= 1 + TOLERANCE:
                yield "served-fraction", f"load {node!r} gets {fraction:.7g}, outside {least:g} to 1"
            elif fraction < least:
                withheld += (least - fraction) * load.p
            if not low - TOLERANCE <= v2 <= high + TOLERANCE:
                yield "voltage", f"load {node!r} has squared voltage {v2:.7g}, outside {low:g} to {high:g}"
        if withheld > crumb:
            yield "served-fraction", f"loads get {withheld:.6g} less than their minimum, enough for another"
