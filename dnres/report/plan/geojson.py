"""A plan as GeoJSON (RFC 7946), for a GIS or a web map."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dnres.errors import InputError
from dnres.files import json_by_record, write_text
from dnres.instance import Instance
from dnres.report.csv_file import column
from dnres.report.plan.places import Places
from dnres.report.plan.summary import PlanSummary

Feature = tuple[list[str], dict[str, Any]]
"""Its nodes, and its properties."""


def check_mappable(instance: Instance) -> None:
    if not Places(instance).degrees:
        raise InputError(
            f"{instance.name}: GeoJSON needs latitudes and longitudes, and its nodes have none; "
            "give them to dnres import with --coordinates"
        )


def write_geojson(summary: PlanSummary, out: Path) -> None:
    check_mappable(summary.instance)
    degrees = Places(summary.instance).degrees
    features = [
        {
            "type": "Feature",
            "geometry": _geometry([degrees[node] for node in nodes]) if degrees.keys() >= {*nodes} else None,
            "properties": {key: _rounded(value) for key, value in properties.items()},
        }
        for nodes, properties in (*_branches(summary), *_points(summary))
    ]
    collection = {"type": "FeatureCollection", "name": summary.instance.name, "features": features}
    write_text(out, json_by_record(collection))


def _rounded(value: Any) -> Any:
    return float(f"{round(value, 9) + 0:.9g}") if isinstance(value, float) else value


def _geometry(places: list[tuple[float, float]]) -> dict[str, Any]:
    points = [[lon, lat] for lat, lon in places]
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    (west, west_lat), (east, east_lat) = sorted(points)
    if not 180 < east - west < 360:
        return {"type": "LineString", "coordinates": points}
    # Uncut, a line across the date line would be drawn around the globe.
    lat = east_lat + (west_lat - east_lat) * (180 - east) / (360 + west - east)
    halves = [[[east, east_lat], [180, lat]], [[-180, lat], [west, west_lat]]]
    return {"type": "MultiLineString", "coordinates": halves}


def _points(summary: PlanSummary) -> Iterator[Feature]:
    instance, units = summary.instance, summary.units
    yield [instance.substation], {"kind": "substation", "id": instance.substation}
    for load in summary.loads:
        figures = {
            "critical": load.critical,
            "customers": load.customers,
            column("demand", units.power): load.demand,
            column("unserved", units.energy): load.unserved,
            column("dark", units.time): load.time_dark,
            "chance_dark": load.chance_dark,
        }
        yield [load.node], {"kind": "load", "id": load.node, **figures}
    for der in instance.ders:
        if node := summary.result.allocation.get(der.id):
            size = {column("p_max", units.power): der.p_max * units.per_unit}
            yield [node], {"kind": "generator", "id": der.id, "node": node, **size, "rent": der.cost}


def _branches(summary: PlanSummary) -> Iterator[Feature]:
    repairs = {work.line.id: work for work in summary.line_work()}
    closed = {tie.id: 0.0 for tie in summary.instance.ties} | {u.tie.id: u.closed for u in summary.tie_use()}
    for name, line in summary.instance.branches.items():
        work = repairs.get(name)
        properties = {
            "kind": "tie" if name in closed else "line",
            "id": name,
            "from": line.from_node,
            "to": line.to_node,
            "failure_probability": line.failure_probability,
            "chance_failed": summary.failure_shares.get(name, 0.0),
            "chance_repaired": work.repaired if work else 0.0,
            "mean_repair_period": work.mean_period if work else None,
            "chance_closed": closed.get(name),
        }
        yield [line.from_node, line.to_node], properties
