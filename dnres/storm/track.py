"""A storm's track, in metric units."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

KNOT = 1852 / 3600
NAUTICAL_MILE_KM = 1.852
THRESHOLDS = (34, 50, 64)
"""The speeds, in knots, whose radii agencies report."""

Quadrants = tuple[float, ...]
"""North-east, south-east, south-west and north-west."""


class Fix(NamedTuple):
    """The storm at one time (UTC). None marks a missing value."""

    time: datetime
    lat: float
    lon: float
    wind: float | None
    """Maximum sustained wind, m/s."""
    pressure: float | None = None
    """Central pressure, hPa."""
    radius: float | None = None
    """Radius of maximum wind, km."""


class WindRadii(NamedTuple):
    time: datetime
    reach: tuple[Quadrants | None, ...]
    """For each of `THRESHOLDS`, the farthest that such wind blows, in km. None if not reported."""


@dataclass(frozen=True)
class Track:
    id: str
    """Basin, number and year, such as AL092022."""
    name: str
    fixes: tuple[Fix, ...]
    """In order of time."""
    kind: str = "best track"
    notes: tuple[str, ...] = ()
    radii: tuple[WindRadii, ...] = ()
    """For those fixes that report any."""
    issued: datetime | None = None
    """From this time on the track is a forecast. None for a best track."""
    members: tuple[Track, ...] = ()
    """An ensemble's tracks, equally likely. `fixes` are then those of the first."""

    def __str__(self) -> str:
        return f"{self.name} ({self.id})"
