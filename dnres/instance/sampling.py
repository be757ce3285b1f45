"""Scenarios drawn from the lines' failure probabilities: independently, or together under the storm.

A stored result is checked against its sample, so no release may change what a seed draws. The numbers come
from PCG64's raw stream, which NumPy keeps fixed, and `tests/stored` pins what is made of them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnres.errors import InputError, some, unknown_name
from dnres.instance.limits import MAX_RECORDS, MAX_SCENARIO_PERIODS, MAX_WORK
from dnres.instance.schema import Instance, Line, Scenario
from dnres.instance.storm import Storm

Scheme = Literal["monte-carlo", "latin-hypercube"]
Floats = NDArray[np.float64]

_CERTAIN = 1 - 1e-6
_LEAST_RATE = 1e-12
_FIT_POINTS = 512
_MOST_FAULTS = 500


class Damage(NamedTuple):
    """One draw."""

    failed: tuple[str, ...]
    repair_work: tuple[int, ...] = ()
    """For each failed line, if the storm decides it."""
    grid_return: int | None = None

    def scenario(self, number: int, weight: int = 1) -> Scenario:
        return Scenario(
            id=f"S{number}",
            weight=float(weight),
            failed=self.failed,
            grid_return=self.grid_return,
            repair_work=dict(zip(self.failed, self.repair_work, strict=False)),
        )


def sample(instance: Instance, count: int, seed: int = 0, scheme: Scheme = "monte-carlo") -> Instance:
    """The instance under `count` draws of damage, with repeats merged into weights."""
    most = min(MAX_RECORDS["scenarios"], MAX_SCENARIO_PERIODS // instance.horizon)
    if not 1 <= count <= most:
        raise InputError(f"the number of scenarios should be from 1 to {most:,} (found {count})")
    repeats = Counter(draw(instance, count, seed, scheme))
    return instance.with_scenarios(
        damage.scenario(number, weight) for number, (damage, weight) in enumerate(repeats.items(), start=1)
    )


def draw(instance: Instance, count: int, seed: int = 0, scheme: Scheme = "monte-carlo") -> list[Damage]:
    """The order of records in the file makes no difference."""
    if seed < 0:
        raise InputError(f"the seed should be 0 or more (found {seed})")
    if scheme not in ("monte-carlo", "latin-hypercube"):
        raise unknown_name("sampling scheme", scheme, ("monte-carlo", "latin-hypercube"))
    stream = np.random.PCG64(seed)

    def raw() -> Floats:
        return np.asarray((stream.random_raw(count) >> np.uint64(11)) * 2.0**-53)

    def uniform() -> Floats:
        first = raw()
        return first if scheme == "monte-carlo" else (np.argsort(raw(), kind="stable") + first) / count

    if instance.storm:
        return _under_storm(instance, instance.storm, uniform)
    failed: list[list[str]] = [[] for _ in range(count)]
    for line in lines_at_risk(instance):
        for at in np.flatnonzero(uniform() < (line.failure_probability or 0)):
            failed[at].append(line.id)
    return [Damage(tuple(lines)) for lines in failed]


def not_drawn(instance: Instance) -> list[str]:
    """A note, if the instance's own scenarios vary in a way that its samples do not."""
    storm, own = instance.storm, instance.scenarios
    lacking = []
    if any(each.grid_return not in (None, instance.grid_return) for each in own):
        back = instance.horizon if instance.grid_return is None else instance.grid_return
        lacking += [] if storm and storm.grid_return else [f"the grid returns in period {back}"]
    if any(each.repair_work for each in own) and not (storm and storm.fault_work):
        lacking.append("a failed line needs its usual repair_work")
    if not lacking:
        return []
    return [
        f"In every drawn scenario {' and '.join(lacking)}, unlike in the instance's own. "
        "`dnres storm` varies both, with --grid-return and --fault-hours."
    ]


def lines_at_risk(instance: Instance) -> list[Line]:
    """The lines and ties whose failure matters. An overhead line needs a probability; a tie does not.

    Lines at the substation and ties come last, so that neither changes what the other lines draw.
    """
    returns = instance.storm.grid_return if instance.storm else None
    earliest = returns[0] if returns else instance.grid_return
    at_substation = instance.substation_lines
    ignored = at_substation if earliest is None or earliest >= instance.horizon else frozenset()
    lines = [line for line in instance.lines if line.id not in ignored]
    exposed = [line for line in lines if line.kind == "line" and not line.underground]
    if missing := [repr(line.id) for line in exposed if line.failure_probability is None]:
        raise InputError(
            f"{instance.name}: cannot sample scenarios: {len(missing)} of its lines have no "
            f"failure_probability ({some(missing)}). Give each one (0 if it cannot fail), "
            "or run `dnres storm`."
        )
    lines.sort(key=lambda line: (line.id in at_substation, line.id))
    ties = sorted((tie for tie in instance.ties if tie.id not in ignored), key=lambda tie: tie.id)
    return [line for line in (*lines, *ties) if line.failure_probability is not None]


def _under_storm(instance: Instance, storm: Storm, uniform: Callable[[], Floats]) -> list[Damage]:
    """Each draw takes one of the storm's tracks, and under it each line's faults are Poisson."""
    tracks, returns = _whole_numbers(uniform(), 0, storm.tracks - 1), uniform()
    rates = [np.maximum(zone.faults_per_km, _LEAST_RATE) for zone in storm.zones]
    fits, drawn_rates = [_length_fit(zone) for zone in rates], [zone[tracks] for zone in rates]
    zone_of = _zones(instance, storm)
    failed: list[list[str]] = [[] for _ in tracks]
    work: list[list[int]] = [[] for _ in tracks]
    for line in lines_at_risk(instance):
        luck, probability = uniform(), line.failure_probability
        if not probability:
            continue
        rate, length = drawn_rates[zone_of[line.id]], fits[zone_of[line.id]](min(probability, _CERTAIN))
        chance = -np.expm1(-length * rate) if probability < _CERTAIN else np.ones(len(rate))
        hit = np.flatnonzero(luck < chance)
        for at in hit.tolist():
            failed[at].append(line.id)
        if storm.fault_work and len(hit):
            # Given a failure, luck / chance is uniform again.
            faults = _faults((line.length_km or length) * rate[hit], luck[hit] / chance[hit])
            needed = np.clip(np.ceil(faults * storm.fault_work - 1e-9), 1, MAX_WORK).astype(int)
            for at, periods in zip(hit.tolist(), needed.tolist(), strict=True):
                work[at].append(periods)
    grid = _whole_numbers(returns, *storm.grid_return).tolist() if storm.grid_return else [None] * len(tracks)
    return [
        Damage(tuple(lines), tuple(own), back) for lines, own, back in zip(failed, work, grid, strict=True)
    ]


def _whole_numbers(uniform: Floats, first: int, last: int) -> NDArray[np.int64]:
    return np.minimum(first + (uniform * (last - first + 1)).astype(np.int64), last)


def _zones(instance: Instance, storm: Storm) -> dict[str, int]:
    """A line is in the zone of the node that it feeds, and a tie in that of its `from` node."""
    heads = {node: at for at, zone in enumerate(storm.zones) for node in zone.heads}
    tree, zones = instance.tree, [0]
    for node, parent in zip(tree.nodes[1:], tree.parent[1:], strict=True):
        zones.append(heads.get(node, zones[parent]))
    lines = {instance.lines[line].id: zone for line, zone in zip(tree.feed[1:], zones[1:], strict=True)}
    return lines | {tie.id: zones[tree.index[tie.from_node]] for tie in instance.ties}


def _length_fit(rates: Floats) -> Callable[[float], float]:
    """From a probability to the km of line that fail so often, over all tracks. So edits to it count."""
    lengths = np.geomspace(1e-12 / rates.max(), 16 / rates.min(), _FIT_POINTS)
    chances = -np.expm1(-np.outer(lengths, rates)).mean(axis=1)
    # On these scales the curve is nearly straight, and for a single track exactly so.
    known, logarithms = np.log(-np.log1p(-chances)), np.log(lengths)
    return lambda chance: float(np.exp(np.interp(np.log(-np.log1p(-chance)), known, logarithms)))


def _faults(means: Floats, uniform: Floats) -> Floats:
    """Poisson counts, given that each is at least 1, by inverting their distribution."""
    means = np.clip(means, 1e-300, _MOST_FAULTS)
    faults, term = np.ones(len(means)), means / np.expm1(means)
    below = term
    for count in range(2, 2 * _MOST_FAULTS):
        if not (more := uniform >= below).any():
            break
        faults += more
        term = term * means / count
        below = below + term
    return faults
