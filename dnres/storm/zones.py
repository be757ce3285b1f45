"""Grouping lines by place: finely to compute their winds, and coarsely for the instance's storm record."""

from __future__ import annotations

from typing import Any

import numpy as np

from dnres.instance import Instance
from dnres.instance.storm import MAX_FAULTS_PER_KM
from dnres.storm.geography import Floats, Offsets
from dnres.storm.placement import Placement
from dnres.storm.radii import Indices

ZONE_KM, MOST_ZONES = 15.0, 8


def groups(points: Offsets, width: float, most: int) -> list[Indices]:
    """Halve the widest group until none is wider than `width` km, or there are `most`."""

    def extents(group: Indices) -> tuple[float, float]:
        return np.ptp(points[group].real), np.ptp(points[group].imag)

    found = [np.arange(len(points))] if len(points) else []
    while 0 < len(found) < most:
        found.sort(key=lambda group: max(extents(group)))
        east, north = extents(found[-1])
        if max(east, north) <= width:
            break
        widest = found.pop()
        along = points[widest].real if east >= north else points[widest].imag
        lower = along <= (along.min() + along.max()) / 2
        found += [widest[lower], widest[~lower]]
    return found


def zone_records(instance: Instance, placement: Placement, per_km: Floats) -> list[dict[str, Any]]:
    """`per_km` has the faults under each track, with a column for each of the placement's lines."""
    zones = groups(placement.midpoints, ZONE_KM, MOST_ZONES)
    if not zones:
        return [{"faults_per_km": [0.0]}]
    zones.sort(key=lambda zone: np.abs(placement.midpoints[zone]).min())
    zone_of = {placement.lines[line].id: at for at, zone in enumerate(zones) for line in zone}
    tree, inherited = instance.tree, [0]
    heads: list[list[str]] = [[] for _ in zones]
    for node, parent, line in zip(tree.nodes[1:], tree.parent[1:], tree.feed[1:], strict=True):
        inherited.append(zone_of.get(instance.lines[line].id, inherited[parent]))
        if inherited[-1] != inherited[parent]:
            heads[inherited[-1]].append(node)
    # Mildest first, so that a Latin hypercube spreads its draws from mild to severe.
    order = np.argsort(per_km @ placement.lengths, kind="stable")
    rates = (np.average(per_km[:, zone], axis=1, weights=placement.lengths[zone] + 1e-9) for zone in zones)
    return [
        {
            "heads": own,
            "faults_per_km": [float(f"{min(rate, MAX_FAULTS_PER_KM):.4g}") for rate in zone[order]],
        }
        for own, zone in zip(heads, rates, strict=True)
    ]
