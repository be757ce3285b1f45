"""Bus coordinates in a file of their own: a bus and two numbers on each line."""

from __future__ import annotations

import math
import re
from pathlib import Path

from dnres.errors import InputError
from dnres.feeders.network import Network
from dnres.files import read_text

Positions = dict[str, dict[str, float]]

_FIELD = re.compile(r'"([^"]*)"|([^\s,]+)')


def read_positions(path: Path, axes: tuple[str, str] = ("x", "y")) -> tuple[Positions, list[str]]:
    """The positions by bus in lower case, and the numbers of the lines that hold none."""
    positions, unread = {}, []
    for number, line in enumerate(read_text(path, fallback="cp1252").split("\n"), 1):
        fields = _fields(re.split(r"!|//", line)[0])
        if not any(fields):
            continue
        try:
            bus, first, second = fields[0].lower(), float(fields[1]), float(fields[2])
        except (IndexError, ValueError):
            first = second = math.nan
        if math.isfinite(first + second):
            positions[bus] = dict(zip(axes, (first, second), strict=True))
        elif positions:  # What comes before the first position is a title or header.
            unread.append(str(number))
    return positions, unread


def _fields(line: str) -> list[str]:
    for separator in ";\t":
        if len(cells := line.split(separator)) >= 3 and not cells[0].endswith(",") and all(cells[:3]):
            return [cells[0].strip(' "'), *(cell.strip(' ",').replace(",", ".") for cell in cells[1:])]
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
