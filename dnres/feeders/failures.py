"""Failure probabilities from a rate by length, for use until a storm gives better ones."""

from __future__ import annotations

import math
import re
import shlex
from dataclasses import replace

from dnres.errors import InputError
from dnres.feeders.network import Branch, Network, significant
from dnres.feeders.options import ImportOptions, fits, patterns
from dnres.feeders.radial import Feeder

ASSUMED_LENGTH_KM = 1.0

_LOOKS_BURIED = re.compile(r"(?<![a-z])(ug|urd|underground|buried|xlpe)(?![a-z])|^ug|^cable")


def bury(network: Network, wanted: tuple[str, ...]) -> None:
    """Mark as underground the lines whose name or line code fits a pattern."""
    lines = [branch for branch in network.branches if branch.kind == "line"]
    buried: dict[str, None] = {}
    for pattern in patterns(wanted):
        if not (fitting := [line.id for line in lines if fits(pattern, line.id, line.code)]):
            raise InputError(f"--underground: no line has a name or line code like {pattern!r}")
        buried |= dict.fromkeys(fitting)
    network.note("Marked as underground on request", buried)
    network.branches = [
        replace(b, underground=True, failure_probability=0) if b.id in buried else b for b in network.branches
    ]


def _hint_at_cables(network: Network, branches: list[Branch]) -> None:
    codes = dict.fromkeys(b.code for b in branches if b.kind == "line" and not b.underground)
    found = {code: word for code in codes if (word := _LOOKS_BURIED.search(code.casefold()))}
    wanted = {("*" if word.start() else "") + word[0] + "*" for word in found.values()}
    if any(fits(pattern, code) for code in codes.keys() - found.keys() for pattern in wanted):
        wanted = set(found)
    remedy = f"--underground {shlex.quote(','.join(sorted(wanted)))}"
    network.note(f"Hint: some line codes look buried, yet count as overhead; see {remedy}", found)


def failure_probabilities(
    network: Network, feeder: Feeder, options: ImportOptions, grid_returns: bool
) -> list[float | None]:
    """For the lines, then the ties. Damage at the substation matters only if the grid returns."""
    branches = feeder.branches + feeder.ties
    _hint_at_cables(network, branches)
    if network.study.has_failure_probabilities and not options.given("failure_rate", "expected_failures"):
        return [branch.failure_probability for branch in branches]
    lengths = [_exposed_km(b) if grid_returns or feeder.substation not in b.ends else 0 for b in branches]
    unmeasured = [b.id for b, km in zip(branches, lengths, strict=True) if km and b.length_km is None]
    network.note(
        f"Assumed {ASSUMED_LENGTH_KM:g} km, for failures only, for lines without a length", unmeasured
    )
    if any(lengths) and not any(branch.underground for branch in feeder.branches):
        network.notes.append(
            "Assumed that all lines are overhead, as none is marked buried; see --underground"
        )
    in_service = lengths[: len(feeder.branches)]
    rate = _rate(in_service, options)
    expected = _expected(in_service, rate)
    network.notes.append(
        f"Assumed {rate:.3g} failures per km of overhead line: {expected:.3g} lines fail on average"
        if any(lengths)
        else "No line can fail: each is underground, a switch, a transformer or at the substation"
    )
    return [significant(-math.expm1(-rate * km), 6) for km in lengths]


def _exposed_km(branch: Branch) -> float:
    if branch.kind != "line" or branch.underground:
        return 0
    return ASSUMED_LENGTH_KM if branch.length_km is None else branch.length_km


def _expected(lengths: list[float], rate: float) -> float:
    return -math.fsum(math.expm1(-rate * km) for km in lengths)


def _rate(lengths: list[float], options: ImportOptions) -> float:
    """The rate asked for; by default, the default rate or less, so that a large feeder still solves."""
    target, high = options.expected_failures, options.failure_rate
    if options.given("expected_failures"):
        exposed = sum(km > 0 for km in lengths)
        if target > exposed:
            raise InputError(f"--expected-failures {target:g}: only {exposed} lines can fail")
        high = 1e9
    elif options.given("failure_rate") or _expected(lengths, high) <= target:
        return high
    low = 0.0
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if _expected(lengths, middle) < target else (low, middle)
    return low
