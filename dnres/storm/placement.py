"""Where a feeder's lines lie on the Earth, and how long they are."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from dnres.errors import InputError, some
from dnres.instance import Instance, Line, Node
from dnres.storm.geography import Floats, Offsets, Point, destination, offset

_FARTHEST_KM = 1000
_NOWHERE = {"lat": None, "lon": None}


@dataclass(frozen=True)
class Placement:
    origin: Point
    """The substation."""
    lines: list[Line]
    """The lines and ties that wind can break. The two arrays follow them."""
    midpoints: Offsets
    lengths: Floats
    nodes: tuple[Node, ...]
    """The instance's own, with any latitudes and longitudes moved to the origin."""
    notes: list[str]


def place(instance: Instance, at: Point | None, default_length: float) -> Placement:
    """Put the substation at `at`, or leave the feeder where its latitudes and longitudes say."""
    mapped, strays = _positions(instance)
    nodes = tuple(node.model_copy(update=_NOWHERE) if node.id in strays else node for node in instance.nodes)
    notes = []
    if strays:
        notes.append(
            f"Dropped the lat and lon of {some(list(map(repr, strays)))}: 0, 0 is no position, nor is a "
            f"point over {_FARTHEST_KM:,} km from the rest. Such a node stands at the one that feeds it."
        )
    if mapped:
        home = next(mapped[node] for node in instance.tree.nodes if node in mapped)
        offsets = offset(*home, *np.array(list(mapped.values())).T)
        known = dict(zip(mapped, offsets.tolist(), strict=True))
        if at:
            nodes = _moved(nodes, dict(zip(mapped, zip(*destination(at, offsets), strict=True), strict=True)))
            notes.append(f"Moved the feeder from its own coordinates, {home}, to {at}.")
        origin = at or home
    elif at:
        origin, known = at, _scaled_drawing(instance)
        if not known:
            notes.append("The feeder has no coordinates that line lengths can scale: all lines get one wind.")
    else:
        but = " but 0, 0, which is no position" if strays else ""
        raise InputError(f"{instance.name}: its nodes have no lat and lon{but}; place it with --at LAT,LON")

    where = _completed(instance, known)
    lines = [line for line in instance.branches.values() if line.kind == "line" and not line.underground]
    lengths = {line.id: line.length_km for line in lines if line.length_km is not None}
    spans = {
        line.id: abs(where[line.to_node] - where[line.from_node])
        for line in lines
        if line.id not in lengths and line.from_node in mapped and line.to_node in mapped
    }
    if spans:
        notes.append(f"{len(spans):,} lines have no length_km: took the distance between their ends.")
    if guessed := len(lines) - len(lengths) - len(spans):
        notes.append(
            f"{guessed:,} lines have no length_km: assumed {default_length:g} km (--default-length)."
        )
    lengths |= spans
    return Placement(
        origin,
        lines,
        np.array([(where[line.from_node] + where[line.to_node]) / 2 for line in lines], dtype=complex),
        np.array([lengths.get(line.id, default_length) for line in lines], dtype=float),
        nodes,
        notes,
    )


def _positions(instance: Instance) -> tuple[dict[str, Point], dict[str, Point]]:
    """The nodes' latitudes and longitudes: those to believe, and those that stand for a blank or a slip."""
    given = {
        node.id: Point(node.lat, node.lon)
        for node in instance.nodes
        if node.lat is not None and node.lon is not None
    }
    mapped = {node: point for node, point in given.items() if point != (0, 0)}
    if mapped:
        lat, lon = np.array(list(mapped.values())).T
        middle_lat, middle_lon = np.quantile([lat, lon], 0.5, axis=1, method="lower")
        near = np.abs(offset(middle_lat, middle_lon, lat, lon)) <= _FARTHEST_KM
        if near.mean() > 0.5:
            mapped = dict(itertools.compress(mapped.items(), near))
    return mapped, {node: point for node, point in given.items() if node not in mapped}


def _moved(nodes: tuple[Node, ...], places: dict[str, tuple[float, float]]) -> tuple[Node, ...]:
    changes = {
        node: {"lat": round(float(lat), 7), "lon": round(float(lon), 7)}
        for node, (lat, lon) in places.items()
    }
    return tuple(node.model_copy(update=changes.get(node.id)) for node in nodes)


def _scaled_drawing(instance: Instance) -> dict[str, complex]:
    """`x` and `y` in km. Their unit is unknown, so it is the one that fits the line lengths best."""
    drawn = {
        node.id: complex(node.x, node.y)
        for node in instance.nodes
        if node.x is not None and node.y is not None
    }
    ratios = [
        line.length_km / span
        for line in instance.lines
        if line.kind == "line" and line.length_km and line.from_node in drawn and line.to_node in drawn
        if (span := abs(drawn[line.to_node] - drawn[line.from_node]))
    ]
    if not ratios:
        return {}
    points = np.array(list(drawn.values()))
    points = (points - complex(np.median(points.real), np.median(points.imag))) * np.median(ratios)
    # Files put a node of unknown position at 0, 0, which can be farther off than all lines would reach.
    reach = 2 * sum(line.length_km or 0 for line in instance.lines)
    return {node: point for node, point in zip(drawn, points.tolist(), strict=True) if abs(point) <= reach}


def _completed(instance: Instance, known: dict[str, complex]) -> dict[str, complex]:
    """Offsets from the substation. A node without a position takes that of the node that feeds it."""
    tree = instance.tree
    points = [next((known[node] for node in tree.nodes if node in known), 0j)]
    for node, parent in zip(tree.nodes[1:], tree.parent[1:], strict=True):
        points.append(known.get(node, points[parent]))
    return {node: point - points[0] for node, point in zip(tree.nodes, points, strict=True)}
