"""From wind to failures: a Poisson rate for each km of overhead line."""

from __future__ import annotations

import numpy as np

from dnres.errors import InputError
from dnres.storm.geography import Floats, Offsets
from dnres.storm.settings import StormSettings
from dnres.storm.wind import WindField

_WINDS_AT_ONCE = 200_000


def faults_per_km(field: WindField, points: Offsets, settings: StormSettings) -> Floats:
    """The mean over a whole track, with a row for each of the field's tracks and a column for each point."""
    may_harm = field.may_exceed(settings.critical_speed, np.abs(points).max(initial=0))
    strong, hours = field.during(np.flatnonzero(may_harm)), np.bincount(field.track, field.duration)
    excess = np.zeros((len(hours), len(points)))
    at_once = max(_WINDS_AT_ONCE // max(len(strong.hour), 1), 1)
    for first in range(0, len(points), at_once):
        relative = strong.speeds(points[first : first + at_once]) / settings.critical_speed
        added = np.maximum(relative**2 - 1, 0) * strong.duration
        np.add.at(excess[:, first : first + at_once], strong.track, added.T)
    return np.asarray(settings.rate * (hours[:, None] + settings.alpha * excess))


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
