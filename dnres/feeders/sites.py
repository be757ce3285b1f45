"""Choose candidate sites for a feeder whose file names none."""

from __future__ import annotations

import numpy as np

from dnres.feeders.network import ALL_PHASES
from dnres.feeders.radial import Feeder


def spread_sites(feeder: Feeder, count: int, der_kw: float) -> list[str]:
    """Sites at equal steps of load along a depth-first walk, so that each stands for a like share."""
    hosts = _hosts(feeder, der_kw)
    gathered = np.zeros(len(hosts))
    for node, load in feeder.loads.items():
        at = feeder.tree.index[node]
        gathered[hosts[at] or at] += load.real
    loaded = np.flatnonzero(gathered)
    if len(loaded) <= count:
        spare = sorted(set(range(1, len(hosts))) - set(loaded), key=lambda node: (hosts[node] != node, node))
        chosen = [*loaded, *spare][:count]
    else:
        share = (np.cumsum(gathered[loaded]) - gathered[loaded] / 2) / feeder.total_kw
        chosen = []
        for step in range(count):
            nearest = np.abs(share - (step + 0.5) / count).argmin()
            share[nearest] = np.inf
            chosen.append(loaded[nearest])
    return [feeder.tree.nodes[node] for node in sorted(chosen)]


def _hosts(feeder: Feeder, der_kw: float) -> list[int]:
    """For each node, the nearest at or above it that suits a DER: three-phase, and no small secondary."""
    hosts = [0]
    for node in range(1, len(feeder.tree.nodes)):
        parent, branch = feeder.tree.parent[node], feeder.branches[feeder.tree.feed[node]]
        service = branch.kind == "transformer" and feeder.flows[node].real < der_kw
        suits = hosts[parent] == parent and branch.phases >= ALL_PHASES and not service
        hosts.append(node if suits else hosts[parent])
    return hosts
