"""Where nodes are, as their instance states it."""

from __future__ import annotations

from dnres.instance import Instance


class Places:
    def __init__(self, instance: Instance) -> None:
        # Files put a node of unknown position at 0, 0. That is a place only for a feeder that lies there.
        degrees = {n.id: (n.lat, n.lon) for n in instance.nodes if n.lat is not None and n.lon is not None}
        near_zero = any(0 < abs(lat) + abs(lon) < 1 for lat, lon in degrees.values())
        self.degrees = {node: place for node, place in degrees.items() if near_zero or any(place)}
        """Latitude and longitude."""
        self.drawing = {n.id: (n.x, n.y) for n in instance.nodes if n.x is not None and n.y is not None}

    @property
    def heading(self) -> str | None:
        """What `text` gives, or None where no node has a position."""
        return "Lat, lon" if self.degrees else "x, y" if self.drawing else None

    @property
    def columns(self) -> list[str]:
        return ["lat", "lon"] if self.degrees else ["x", "y"] if self.drawing else []

    def cells(self, node: str | None) -> list[float | None]:
        """Following `columns`."""
        return list((self.degrees or self.drawing).get(node or "") or [None] * len(self.columns))

    def text(self, node: str | None) -> str:
        place = (self.degrees or self.drawing).get(node or "")
        return ", ".join(f"{value:{'.5f' if self.degrees else '.9g'}}" for value in place) if place else "-"
