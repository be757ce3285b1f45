"""A storm's track in metric units, and the fields that both track formats share."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from dnres.errors import InputError

KNOT = 1852 / 3600
NAUTICAL_MILE_KM = 1.852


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


@dataclass(frozen=True)
class Track:
    id: str
    """Basin, number and year, such as AL092022."""
    name: str
    fixes: tuple[Fix, ...]
    """In order of time."""
    kind: str = "best track"
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.name} ({self.id})"


class Row(NamedTuple):
    """One line of a track file, split at its commas and in upper case."""

    number: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class Listing(NamedTuple):
    """A storm in a file. Its rows are parsed only if it is chosen, so a flaw in another does no harm."""

    id: str
    name: str
    read: Callable[[], Track]


@contextmanager
def reading(source: str, row: Row) -> Iterator[None]:
    """Give a bad field its file and line."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{source}, line {row.number}: {error}") from error


def parse_time(date: str, clock: str) -> datetime:
    """Read YYYYMMDD and HHMM."""
    if re.fullmatch(r"\d{8} \d{4}", f"{date} {clock}"):
        with suppress(ValueError):
            return datetime.fromisoformat(f"{date}T{clock}")
    raise ValueError(f"{date!r} at {clock!r} is not a date (YYYYMMDD) and time (HHMM)")


def parse_position(lat: str, lon: str, *, tenths: bool) -> tuple[float, float]:
    """Read `26.7N` and `82.2W`. With `tenths`, a number without a point is in tenths of a degree."""

    def degrees(text: str, what: str, sides: str, limit: int) -> float:
        match = re.fullmatch(rf"(-?\d+(\.\d*)?) *([{sides}])", text)
        if not match:
            raise ValueError(f"{what} {text!r} should be a number followed by {sides[0]} or {sides[1]}")
        value = float(match[1]) / (10 if tenths and not match[2] else 1)
        if abs(value) > limit:
            raise ValueError(f"{what} {text!r} is beyond {limit} degrees")
        return value if match[3] == sides[0] else -value

    # Some HURDAT2 releases count on westward to 360.
    return degrees(lat, "latitude", "NS", 90), degrees(lon, "longitude", "EW", 360)


def parse_intensity(wind: str, pressure: str, radius: str) -> tuple[float | None, float | None, float | None]:
    """Knots, hPa and nautical miles, as a `Fix` holds them."""
    knots = _measurement(wind, "wind")
    if knots and 300 < knots != 999:
        raise ValueError(f"a wind of {wind} knots is above 300")
    hectopascals, miles = _measurement(pressure, "pressure"), _measurement(radius, "radius of maximum wind")
    # Besides blanks, 0 and negative numbers, some agencies fill an empty field with nines.
    return (
        knots * KNOT if knots and knots < 999 else None,
        hectopascals if hectopascals and 800 < hectopascals < 1100 else None,
        miles * NAUTICAL_MILE_KM if miles and miles < 999 else None,
    )


def _measurement(text: str, what: str) -> float | None:
    if text and not re.fullmatch(r"[-+]?\d+(\.\d*)?", text):
        raise ValueError(f"{what} {text!r} is not a number")
    return float(text) if text and float(text) > 0 else None
