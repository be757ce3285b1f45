"""Bus coordinates in a file of their own: a bus and two numbers on each line."""

from __future__ import annotations

import re
from pathlib import Path

from dnres.errors import InputError
from dnres.feeders.network import Network
from dnres.feeders.notation import Notation, marks_shown
from dnres.files import read_text

Positions = dict[str, dict[str, float]]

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
