"""Quantities of an imported instance, computed without the importer."""

import math


def total_kw(instance):
    return sum(load.p for load in instance.loads) * instance.base_mva * 1000


def ohms(instance, line_id, kv=None):
    line = instance.branches[line_id]
    return complex(line.r, line.x) * (kv or instance.base_kv) ** 2 / instance.base_mva


def lindistflow(instance):
    """Voltage magnitudes at full load, with the substation at 1 pu."""
    tree = instance.tree
    flows = [0j] * len(tree.nodes)
    for load in instance.loads:
        flows[tree.index[load.node]] += complex(load.p, load.q)
    for node in reversed(range(1, len(flows))):
        flows[tree.parent[node]] += flows[node]
    squared = [1.0]
    for node in range(1, len(flows)):
        line = instance.lines[tree.feed[node]]
        squared.append(
            squared[tree.parent[node]] - 2 * (line.r * flows[node].real + line.x * flows[node].imag)
        )
    return dict(zip(tree.nodes, map(math.sqrt, squared), strict=True))


def noted(imported, *words):
    return any(all(word in note for word in words) for note in imported.notes)
