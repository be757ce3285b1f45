"""Bus coordinates: files with a bus and two numbers on each line, and what the numbers mean."""

from __future__ import annotations

import math
import re
from pathlib import Path

from dnres.errors import InputError
from dnres.feeders.network import Network
from dnres.feeders.notation import Notation, marks_shown
from dnres.files import read_text

Positions = dict[str, dict[str, float]]

_KM_PER_DEGREE = 111.2
_FIELD = re.compile(r'"([^"]*)"|([^\s,]+)')


def read_positions(path: Path, axes: tuple[str, str]) -> tuple[Positions, list[str]]:
    """The positions by bus in lower case, and the numbers of the lines that hold none."""
    rows = [_fields(re.split(r"!|//", line)[0]) for line in read_text(path, fallback="cp1252").split("\n")]
    commas = marks_shown(cell for row in rows for cell in row[1:3]) == {","}
    notation = Notation("," if commas else ".", stated=True)
    positions, unread = {}, []
    for number, row in enumerate(rows, 1):
        try:
            bus, first, second = row[:3]
            positions[bus.lower()] = {axes[0]: notation.number(first), axes[1]: notation.number(second)}
        except ValueError:
            if positions and any(row):  # What comes before the first position is a title or header.
                unread.append(str(number))
    return positions, unread


def _fields(line: str) -> list[str]:
    for separator in ";\t":
        if len(cells := line.split(separator)) >= 3 and all(cell.strip(", ") for cell in cells[:3]):
            return [cell.strip(' ",') for cell in cells]
    return [quoted or bare for quoted, bare in _FIELD.findall(line)]


def place_buses(network: Network, path: Path, axes: tuple[str, str] = ("x", "y")) -> int:
    """Give the network's buses the positions in a file, and return how many it names."""
    positions, unread = read_positions(path, axes)
    network.note(f"Skipped lines of {path.name} that are not a bus and two numbers", unread)
    buses = dict.fromkeys(bus for branch in network.branches for bus in branch.ends)
    placed = {bus: positions[bus.lower()] for bus in buses if bus.lower() in positions}
    network.positions |= placed
    return len(placed)


def require_positions(network: Network, path: Path) -> None:
    if not place_buses(network, path):
        raise InputError(f"{path}: names no bus of the feeder; each line should hold a bus, x and y")


def recognise_degrees(network: Network) -> None:
    """Take x and y for longitude and latitude if, read so, they put buses as far apart as lines are long."""
    # Files put a bus of unknown position at 0, 0.
    points = {bus: (at["x"], at["y"]) for bus, at in network.positions.items() if at.get("x") or at.get("y")}
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points.values()):
        return
    fits = []
    for line in network.branches:
        if line.length_km and all(bus in points for bus in line.ends):
            (lon, lat), (other_lon, other_lat) = (points[bus] for bus in line.ends)
            degrees = math.hypot((other_lon - lon) * math.cos(math.radians(lat)), other_lat - lat)
            # A line may wind, but it cannot be shorter than the distance between its ends.
            fits.append(0.4 < _KM_PER_DEGREE * degrees / line.length_km < 1.1)
    if sum(fits) > 0.75 * len(fits):
        others = {bus: at for bus, at in network.positions.items() if "x" not in at}
        network.positions = others | {bus: {"lat": lat, "lon": lon} for bus, (lon, lat) in points.items()}
        network.notes.append("Assumed that x and y are longitude and latitude, which fits the line lengths")
