"""The single-phase equivalent of multi-phase elements.

Both rules start from `u`, the phasors of an element's conductors with no load anywhere, and so hold for
any number of phases, any winding connection and any voltage level. The results are per unit on 1 MVA.

- A line whose phases carry like shares of the power has the impedance `u^H Z u / |u|^4`.
- A transformer whose phases sag alike has the admittance `-u2^H Y21 u1`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dnres.feeders.network import Branch, significant, star_branches

Phasors = NDArray[np.complex128]

EARTH = ".0"

_BASE_VA = 1e6
_LIVE_VOLTS = 10.0
_DIGITS = 6


@dataclass(frozen=True)
class Element:
    """A series element. Its branch still lacks impedance, voltage and phases."""

    branch: Branch
    buses: list[str]
    nodes: list[str]
    """Where each row of the matrix connects, such as `650.1`."""
    admittance: Phasors

    def phases(self, rows: Iterable[int]) -> frozenset[int]:
        return frozenset(int(self.nodes[row].rpartition(".")[2]) for row in rows)


def equivalent_branches(element: Element, voltages: dict[str, complex]) -> list[Branch]:
    """One branch, or three for a transformer whose windings lie at three buses.

    A dead element keeps its branch as it is, to be reported with all else that no source reaches.
    """
    volts = np.array([voltages.get(node, 0j) for node in element.nodes])
    volts[np.abs(volts) < _LIVE_VOLTS] = 0
    return _transformer(element, volts) if element.branch.kind == "transformer" else [_line(element, volts)]


def _line(element: Element, volts: Phasors) -> Branch:
    count = len(volts) // 2
    series = -element.admittance[:count, count:]
    near = _centred(volts[:count])
    # Leaving a neutral out of the admittance matrix is Kron's reduction.
    live = np.flatnonzero((near != 0) & (series.diagonal() != 0))
    if not live.size:
        return element.branch
    near = near[live]
    impedance = near.conj() @ np.linalg.solve(series[np.ix_(live, live)], near) / np.vdot(near, near) ** 2
    return replace(
        element.branch,
        impedance=_tidy(complex(impedance) * _BASE_VA),
        kv=significant(math.sqrt(3) * float(np.abs(near).mean()) / 1000, 4),
        phases=element.phases(live),
    )


def _centred(volts: Phasors) -> Phasors:
    """Refer three phases to their own centre. In a delta system, earth may be anywhere."""
    if len(volts) < 3:
        return volts
    sides = np.abs(volts[:3] - volts[[1, 2, 0]])
    if not sides.min() > 0.9 * sides.max():
        return volts
    return np.concatenate([volts[:3] - volts[:3].mean(), np.zeros(len(volts) - 3)])


def _transformer(element: Element, volts: Phasors) -> list[Branch]:
    buses = element.buses
    if len(buses) > 3:
        raise ValueError(f"{element.branch.id} joins {len(buses)} buses; at most three are supported")
    row_buses = np.array([node.rpartition(".")[0] for node in element.nodes])
    at_bus = np.array([volts * (row_buses == bus) for bus in buses])
    coupling = -(at_bus.conj() @ element.admittance @ at_bus.T) / _BASE_VA
    if not coupling[0, 1:].any():
        return [element.branch]
    if len(buses) == 3:
        y12, y13, y23 = coupling[0, 1], coupling[0, 2], coupling[1, 2]
        if determinant := y12 * y13 + y12 * y23 + y13 * y23:
            pairs = (_tidy(y / determinant) for y in (y13 + y23, y12 + y23, y12 + y13))
            return star_branches(element.branch.id, buses, *pairs)
    fed = int(np.flatnonzero(coupling[0, 1:])[0]) + 1
    phases = element.phases(np.flatnonzero(at_bus[0]))
    impedance = _tidy(1 / coupling[0, fed])
    return [replace(element.branch, ends=(buses[0], buses[fed]), impedance=impedance, phases=phases)]


def _tidy(impedance: complex) -> complex:
    """Drop the digits that are noise of the no-load solution, and with them a tiny negative part."""
    size = abs(impedance)
    parts = (0 if -1e-3 * size < part < 1e-6 * size else part for part in (impedance.real, impedance.imag))
    return complex(*(significant(part, _DIGITS) for part in parts))
