"""Positions on a spherical Earth. An offset is a complex number of km: east is real, north imaginary."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnres.errors import InputError

Floats = NDArray[np.float64]
Offsets = NDArray[np.complex128]

EARTH_RADIUS_KM = 6371.0

_DEGREES = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*°?\s*"
_POINT = re.compile(rf"{_DEGREES}([NS]?)\s*[,; ]{_DEGREES}([EW]?)\s*", re.IGNORECASE)


class Point(NamedTuple):
    lat: float
    lon: float

    def __str__(self) -> str:
        north, east = "S" if self.lat < 0 else "N", "W" if self.lon < 0 else "E"
        return f"{abs(self.lat):.2f}{north} {abs(self.lon):.2f}{east}"


def parse_point(text: str) -> Point:
    """Read `26.7,-82.2` or `26.7N,82.2W`."""
    match = _POINT.fullmatch(text.replace("\N{MINUS SIGN}", "-").strip("()"))
    if not match:
        raise InputError(f"--at {text}: write LAT,LON in decimal degrees, such as 26.7,-82.2 or 26.7N,82.2W")
    degrees = []
    for number, side in (match.group(1, 2), match.group(3, 4)):
        if side and number.startswith("-"):
            raise InputError(f"--at {text}: give a minus sign or a hemisphere, not both")
        degrees.append(-float(number) if side.upper() in ("S", "W") else float(number))
    lat, lon = degrees
    if abs(lat) > 90 or not -180 <= lon <= 360:
        raise InputError(f"--at {text}: latitude comes first, from -90 to 90; longitude is from -180 to 180")
    return Point(lat, lon - 360 if lon > 180 else lon)


def offset(
    lat: Floats | float, lon: Floats | float, to_lat: Floats | float, to_lon: Floats | float
) -> Offsets:
    """The great-circle distance between points, in the direction in which it sets out."""
    start, end, turn = np.radians(lat), np.radians(to_lat), np.radians(to_lon - lon)
    east = np.cos(end) * np.sin(turn)
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(turn)
    up = np.sin(start) * np.sin(end) + np.cos(start) * np.cos(end) * np.cos(turn)
    distance = EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up)
    return np.asarray(distance * np.exp(1j * np.arctan2(north, east)))


def destination(origin: Point, offsets: Offsets) -> tuple[Floats, Floats]:
    """The latitudes and longitudes at these offsets: the inverse of `offset`."""
    start, arc, angle = np.radians(origin.lat), np.abs(offsets) / EARTH_RADIUS_KM, np.angle(offsets)
    sine = np.sin(start) * np.cos(arc) + np.cos(start) * np.sin(arc) * np.sin(angle)
    turn = np.arctan2(np.cos(angle) * np.sin(arc) * np.cos(start), np.cos(arc) - np.sin(start) * sine)
    return np.degrees(np.arcsin(np.clip(sine, -1, 1))), (origin.lon + np.degrees(turn) + 180) % 360 - 180
