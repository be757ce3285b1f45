"""From wind to failures: a Poisson rate for each km of overhead line."""

from __future__ import annotations

import numpy as np

from dnres.errors import InputError
from dnres.storm.geography import Floats
from dnres.storm.placement import Placement
from dnres.storm.settings import StormSettings
from dnres.storm.wind import WindField

_LINES_AT_ONCE = 2000


def hazards(field: WindField, placement: Placement, settings: StormSettings) -> Floats:
    """The mean number of faults on each line over the whole track."""
    points = placement.midpoints
    strong = field.during(field.may_exceed(settings.critical_speed, np.abs(points).max(initial=0)))
    excess = np.zeros(len(points))
    for first in range(0, len(points), _LINES_AT_ONCE):
        lines = slice(first, first + _LINES_AT_ONCE)
        relative = strong.speeds(points[lines]) / settings.critical_speed
        excess[lines] = (np.maximum(relative**2 - 1, 0) * strong.duration).sum(axis=1)
    return np.asarray(settings.rate * (field.duration.sum() + settings.alpha * excess) * placement.lengths)


def probabilities(hazard: Floats) -> Floats:
    """The chance of at least one fault."""
    return np.asarray(-np.expm1(-hazard))


def scale_for(expected: float, hazard: Floats) -> float:
    """The factor on all rates at which `expected` lines fail. `hazard` has a row for each track."""
    from scipy.optimize import brentq

    if expected == 0:
        return 0.0
    can_fail = int(np.count_nonzero(hazard[0]))
    if not can_fail:
        raise InputError(
            "--expected-failures: no line can fail; that takes overhead length and a --rate above 0"
        )
    if expected >= can_fail:
        raise InputError(
            f"--expected-failures {expected:g}: should be below {can_fail}, the lines that can fail"
        )

    def surplus(log_scale: float) -> float:
        return float(probabilities(np.exp(log_scale) * hazard).sum() / len(hazard) - expected)

    # At `low` even the number of faults is too small; at `high` every line is certain to fail.
    low = np.log(expected) - np.log(hazard.sum() / len(hazard)) - 1
    high = np.log(50) - np.log(hazard[hazard > 0].min())
    return float(np.exp(brentq(surplus, low, high)))
