"""Scenarios drawn from the lines' failure probabilities."""

from __future__ import annotations

from collections import Counter
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dnres.errors import InputError, unknown_name
from dnres.instance.limits import MAX_RECORDS, MAX_SCENARIO_PERIODS
from dnres.instance.schema import Instance, Line, Scenario

Scheme = Literal["monte-carlo", "latin-hypercube"]


def sample(instance: Instance, count: int, seed: int = 0, scheme: Scheme = "monte-carlo") -> Instance:
    """The instance under `count` draws of independent line failures, with repeats merged into weights.

    The draws depend on the seed and the line ids alone. They come from PCG64's raw stream, which NumPy
    keeps fixed, so a stored result can be checked against its sample in any later release.
    """
    most = min(MAX_RECORDS["scenarios"], MAX_SCENARIO_PERIODS // instance.horizon)
    if not 1 <= count <= most:
        raise InputError(f"the number of scenarios should be from 1 to {most:,} (found {count})")
    if seed < 0:
        raise InputError(f"the seed should be 0 or more (found {seed})")
    if scheme not in ("monte-carlo", "latin-hypercube"):
        raise unknown_name("sampling scheme", scheme, ("monte-carlo", "latin-hypercube"))
    stream = np.random.PCG64(seed)
    draws: list[list[str]] = [[] for _ in range(count)]
    for line in lines_at_risk(instance):
        chance = _uniform(stream, count)
        if scheme == "latin-hypercube":
            chance = (np.argsort(_uniform(stream, count), kind="stable") + chance) / count
        for draw in np.flatnonzero(chance < (line.failure_probability or 0)):
            draws[draw].append(line.id)
    repeats = Counter(map(tuple, draws))
    return instance.with_scenarios(
        Scenario(id=f"S{number}", weight=float(weight), failed=failed)
        for number, (failed, weight) in enumerate(repeats.items(), start=1)
    )


def lines_at_risk(instance: Instance) -> list[Line]:
    """The lines whose failure matters, by id. Each needs a probability unless it cannot fail."""
    lines = [line for line in instance.lines if line.id not in instance.substation_lines]
    exposed = [line for line in lines if line.kind == "line" and not line.underground]
    if missing := [line.id for line in exposed if line.failure_probability is None]:
        names = ", ".join(map(repr, missing[:5])) + (", ..." if len(missing) > 5 else "")
        raise InputError(
            f"{instance.name}: cannot sample scenarios: {len(missing)} of its lines have no "
            f"failure_probability ({names}). Give each one (0 if it cannot fail), or run `dnres storm`."
        )
    return sorted((line for line in lines if line.failure_probability is not None), key=lambda line: line.id)


def _uniform(stream: np.random.PCG64, count: int) -> NDArray[np.float64]:
    return np.asarray((stream.random_raw(count) >> np.uint64(11)) * 2.0**-53)
