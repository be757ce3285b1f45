"""The single-phase equivalent of multi-phase elements.

Take `u`, the phasors of an element's conductors with no load anywhere, and `Y`, the block of its
admittance matrix that couples two buses. If every phase sags by the same fraction, the element delivers
power in proportion to `-u2^H Y u1`, which is therefore its per-unit admittance. This one rule covers any
number of phases, any winding connection and any voltage level, and parallel elements simply add.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dnres.feeders.network import Branch, significant, star_branches

Phasors = NDArray[np.complex128]

_LIVE_VOLTS = 10.0
_DIGITS = 6


@dataclass(frozen=True)
class Element:
    """A series element. Its branch still lacks impedance, voltage and phases."""

    branch: Branch
    conductors: list[tuple[str, int]]
    """The bus and node of each row of the matrix."""
    admittance: Phasors


def equivalent_branches(element: Element, voltages: dict[str, complex]) -> list[Branch]:
    """One branch, or three for a transformer whose windings lie at three buses."""
    volts = np.array([voltages.get(f"{bus}.{node}", 0j) for bus, node in element.conductors])
    volts[np.abs(volts) < _LIVE_VOLTS] = 0
    buses = list(dict.fromkeys(bus for bus, _ in element.conductors))
    at_bus = np.array(
        [
            [volt * (bus == at) for volt, (at, _) in zip(volts, element.conductors, strict=True)]
            for bus in buses
        ]
    )
    coupling = -(at_bus.conj() @ element.admittance @ at_bus.T) / 1e6
    if len(buses) > 3:
        raise ValueError(f"{element.branch.id} joins {len(buses)} buses; at most three are supported")
    if not coupling[0, 1:].all():  # Dead: it is reported with all else that no source reaches.
        return [element.branch]
    if len(buses) == 3:
        y12, y13, y23 = coupling[0, 1], coupling[0, 2], coupling[1, 2]
        determinant = y12 * y13 + y12 * y23 + y13 * y23
        pairs = (_tidy(y / determinant) for y in (y13 + y23, y12 + y23, y12 + y13))
        return star_branches(element.branch.id, buses, *pairs)
    live = np.flatnonzero(at_bus[0])
    return [
        replace(
            element.branch,
            impedance=_tidy(1 / coupling[0, 1]),
            kv=significant(math.sqrt(3) * float(np.abs(volts[live]).mean()) / 1000, 4),
            phases=frozenset(element.conductors[row][1] for row in live),
        )
    ]


def _tidy(impedance: complex) -> complex:
    """Drop the digits that are noise of the no-load solution, and with them a tiny negative part."""
    floor = abs(impedance) * 1e-3
    parts = (0 if -floor < part < floor * 1e-3 else part for part in (impedance.real, impedance.imag))
    return complex(*(significant(part, _DIGITS) for part in parts))
