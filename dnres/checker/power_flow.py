"""One period's physics: islands, flows and voltages, rebuilt from the injections alone."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from dnres.instance import Instance
from dnres.instance.schema import V2_CEILING
from dnres.result import Dispatch

TOLERANCE = 1e-6
"""In per unit, squared voltage and served fraction."""


@dataclass(frozen=True)
class PowerFlow:
    """Lists follow `Instance.tree.nodes`."""

    island: list[int]
    """The node nearest the substation in each node's island."""
    p: list[float]
    """Active power drawn at and below each node. At an island's top it is the imbalance."""
    q: list[float]
    v2: list[float | None]
    """Squared voltage; None in an island without a DER."""


class Grid:
    """The feeder with DERs in place."""

    def __init__(self, instance: Instance, allocation: Mapping[str, str]) -> None:
        self.tree = tree = instance.tree
        self.feeds = [instance.lines[line] for line in tree.feed[1:]]
        self.loads = {load.node: load for load in instance.loads}
        self.ders = {der.id: der for der in instance.ders if der.id in allocation}
        self.der_node = {der: tree.index[allocation[der]] for der in self.ders}
        self.branches = [
            (node, tree.parent[node], line.id, line.r, line.x)
            for node, line in enumerate(self.feeds, start=1)
            if tree.parent[node] != 0  # The substation's lines never serve.
        ]
        self.windows = {node: (load.v2_low, load.v2_high) for node, load in self.loads.items()}
        # Feeders on a large base have tiny loads, which a fixed tolerance would serve from nothing.
        self.power_tolerance = TOLERANCE * min(1.0, 10 * sum(load.p for load in instance.loads) or 1.0)

    def power_flow(self, out: Collection[str], dispatch: Dispatch) -> PowerFlow:
        """LinDistFlow with the lines `out` open. An island's first DER anchors its voltage."""
        count = len(self.tree.nodes)
        p, q = [0.0] * count, [0.0] * count
        for name, fraction in dispatch.served.items():
            node, load = self.tree.index[name], self.loads[name]
            p[node], q[node] = fraction * load.p, fraction * load.q
        for der, node in self.der_node.items():
            p[node] -= dispatch.ders[der].p
            q[node] -= dispatch.ders[der].q
        closed = [branch for branch in self.branches if branch[2] not in out]
        for node, parent, _, _, _ in reversed(closed):
            p[parent] += p[node]
            q[parent] += q[node]
        island, drop = list(range(count)), [0.0] * count
        for node, parent, _, r, x in closed:
            island[node] = island[parent]
            drop[node] = drop[parent] + 2 * (r * p[node] + x * q[node])
        top_v2: dict[int, float] = {}
        for der, node in self.der_node.items():
            top_v2.setdefault(island[node], dispatch.ders[der].v2 + drop[node])
        v2 = [top_v2[top] - fall if top in top_v2 else None for top, fall in zip(island, drop, strict=True)]
        return PowerFlow(island, p, q, v2)

    def broken_rules(self, out: Collection[str], dispatch: Dispatch) -> Iterator[tuple[str, str]]:
        """Each violation in one period, as the check's name and a message."""
        strangers = [
            f"{node!r} is served but has no load" for node in dispatch.served if node not in self.loads
        ]
        strangers += [f"DER {der!r} runs but is not placed" for der in dispatch.ders if der not in self.ders]
        strangers += [
            f"DER {der!r} is placed but has no output" for der in self.ders if der not in dispatch.ders
        ]
        if strangers:
            yield from (("dispatch", message) for message in strangers)
            return
        flow = self.power_flow(out, dispatch)
        yield from self._network_rules(flow)
        yield from self._der_rules(flow, dispatch)
        yield from self._load_rules(flow, dispatch)

    def _network_rules(self, flow: PowerFlow) -> Iterator[tuple[str, str]]:
        names = self.tree.nodes
        for top in sorted(set(flow.island)):
            for kind, excess in (("active", flow.p[top]), ("reactive", flow.q[top])):
                if not abs(excess) <= self.power_tolerance:
                    where = f"the island of node {names[top]!r}"
                    yield f"{kind}-balance", f"in {where}, {kind} demand exceeds supply by {excess:.6g}"
        for name, v2 in zip(names, flow.v2, strict=True):
            if v2 is not None and not -TOLERANCE <= v2 <= V2_CEILING + TOLERANCE:
                yield "voltage-range", f"squared voltage {v2:.7g} at node {name!r} is outside 0 to 2"

    def _der_rules(self, flow: PowerFlow, dispatch: Dispatch) -> Iterator[tuple[str, str]]:
        for name, der in self.ders.items():
            output, v2 = dispatch.ders[name], flow.v2[self.der_node[name]]
            assert v2 is not None
            if not -self.power_tolerance <= output.p <= der.p_max + self.power_tolerance:
                yield "der-active", f"DER {name!r} gives {output.p:.7g}, outside 0 to {der.p_max:g}"
            most = der.q_max / der.p_max * output.p
            if abs(output.q) > most + self.power_tolerance:
                yield "der-reactive", f"DER {name!r} gives q = {output.q:.7g}; its output allows {most:.7g}"
            if abs(output.v2 - v2) > TOLERANCE:
                yield "voltage-drop", f"DER {name!r} states v2 = {output.v2:.7g}; the flows give {v2:.7g}"
            if der.droop and abs(v2 - (held := der.droop.v2 - der.droop.slope * output.q)) > TOLERANCE:
                yield "droop", f"DER {name!r} stands at v2 = {v2:.7g}; its droop holds {held:.7g}"

    def _load_rules(self, flow: PowerFlow, dispatch: Dispatch) -> Iterator[tuple[str, str]]:
        for node, fraction in dispatch.served.items():
            least, (low, high) = self.loads[node].min_fraction, self.windows[node]
            v2 = flow.v2[self.tree.index[node]]
            if not least - TOLERANCE <= fraction <= 1 + TOLERANCE:
                yield "served-fraction", f"load {node!r} gets {fraction:.7g}, outside {least:g} to 1"
            if v2 is None:
                if fraction > TOLERANCE or least > 0:
                    yield "dark-load", f"load {node!r} is served in an island without a DER"
            elif not low - TOLERANCE <= v2 <= high + TOLERANCE:
                yield "voltage", f"load {node!r} has squared voltage {v2:.7g}, outside {low:g} to {high:g}"
