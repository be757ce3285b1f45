"""How one track passes the substation."""

from __future__ import annotations

from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dnres.storm.geography import Floats, Point, offset
from dnres.storm.track import KNOT, THRESHOLDS, Track
from dnres.storm.wind import WindField, start_of

_WITHIN_REACH_KM = 4000
_RECENT_HOURS = 12
_FASTEST_KM_H = 200
_SLACK_KM = 200
"""For fixes that are minutes apart, or where a centre forms anew."""


class Passage(NamedTuple):
    winds: Floats
    """m/s at each step."""
    hours: Floats
    """What each step stands for."""
    peak_time: datetime
    closest_km: float
    approaching: bool
    """Whether the track ends at its closest, with the storm within reach and not dying."""


def passage(track: Track, field: WindField) -> Passage:
    winds, closest = field.speeds(np.zeros(1, dtype=complex))[0], _closest_approach(field)
    peak_time = start_of(track) + timedelta(minutes=round(60 * field.hour[winds.argmax()]))
    earlier = np.searchsorted(field.hour, field.hour[-1] - _RECENT_HOURS)
    before, last = np.abs(field.centre[[earlier, -1]])
    alive = field.wind[-1] >= min(THRESHOLDS[0] * KNOT, field.wind.max())
    approaching = bool(alive and last < min(before - 1, closest + 1, _WITHIN_REACH_KM))
    return Passage(winds, field.duration, peak_time, closest, approaching)


def _closest_approach(field: WindField) -> float:
    start, step = field.centre[:-1], np.diff(field.centre)
    along = np.clip(-(start * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-12), 0, 1)
    # Near the antipode, one hour's step leaps across the whole plane.
    along[np.abs(step) > 1000] = 0
    return float(np.abs(start + along * step).min())


def leaps(track: Track) -> list[str]:
    """A warning for the first move that no storm could make, as when a hemisphere or a digit is wrong."""
    for before, after in pairwise(track.fixes):
        start, end = Point(before.lat, before.lon), Point(after.lat, after.lon)
        km, hours = float(abs(offset(*start, *end))), (after.time - before.time) / timedelta(hours=1)
        if km > _SLACK_KM + _FASTEST_KM_H * hours:
            return [
                f"The storm leaps {km:,.0f} km in {hours:.3g} h, from {start} to {end} on "
                f"{after.time:%Y-%m-%d %H:%M} UTC. Check those positions in the file."
            ]
    return []
