"""The tracks that a storm may take: forecast error by lead time, or an ensemble's members."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from dnres.storm.geography import Floats, Offsets
from dnres.storm.settings import StormSettings
from dnres.storm.track import KNOT, NAUTICAL_MILE_KM, Track
from dnres.storm.wind import WindField, start_of

# The National Hurricane Center's figures, by hours of lead. docs/planning/storm.md gives their sources.
_CONE_MILES = {0: 0, 12: 26, 24: 41, 36: 55, 48: 70, 60: 88, 72: 102, 96: 151, 120: 220}
_WIND_LEADS = (0, 12, 24, 36, 48, 72, 96, 120)
_MEAN_WIND_ERROR = (0, 5.75, 8.54, 9.97, 11.28, 13.11, 13.46, 12.62)
_MEAN_WIND_ERROR_OF_MAJOR = (0, 7.94, 11.53, 13.27, 12.66, 13.41, 13.46, 13.55)
_MAJOR_KNOTS = 95.5
_CONE_IN_DEVIATIONS = np.sqrt(2 * np.log(3))  # The circle that holds two thirds of a round normal error.
_DEVIATION_IN_MEAN_ERRORS = np.sqrt(np.pi / 2)
_LEAST_STRENGTH = 0.1


def track_deviation(lead: Floats) -> Floats:
    """km on each axis. Past the table it grows as in the table's last day."""
    hours, miles = list(_CONE_MILES), list(_CONE_MILES.values())
    beyond = np.maximum(lead - hours[-1], 0) * (miles[-1] - miles[-2]) / (hours[-1] - hours[-2])
    return np.asarray((np.interp(lead, hours, miles) + beyond) * NAUTICAL_MILE_KM / _CONE_IN_DEVIATIONS)


def wind_deviation(lead: Floats, wind_at_issue: float) -> Floats:
    """m/s."""
    errors = _MEAN_WIND_ERROR_OF_MAJOR if wind_at_issue > _MAJOR_KNOTS * KNOT else _MEAN_WIND_ERROR
    return np.asarray(np.interp(lead, _WIND_LEADS, errors) * KNOT * _DEVIATION_IN_MEAN_ERRORS)


@dataclass(frozen=True)
class Errors:
    """Each is a constant, or None for the table's at each lead time."""

    track_km: float | None
    intensity: float | None

    @classmethod
    def choose(cls, track: Track, settings: StormSettings) -> Errors:
        given = settings.given_errors
        # An ensemble's spread is its error. A best track is certain unless the user asks for spread.
        if not (track.issued or track.members) and (settings.scenarios or any(given.values())):
            return cls(settings.track_error, settings.intensity_error)
        otherwise = None if track.issued and not track.members else 0.0
        return cls(given.get("track_error", otherwise), given.get("intensity_error", otherwise))

    def __bool__(self) -> bool:
        return (self.track_km, self.intensity) != (0, 0)

    def __str__(self) -> str:
        table = "{:.0f} km at 24 h and {:.0f} km at 72 h".format(*track_deviation(np.array([24.0, 72.0])))
        position = table if self.track_km is None else f"{self.track_km:g} km"
        strength = "by lead time" if self.intensity is None else f"{self.intensity:.0%}"
        return f"in position {position}, in wind {strength}"

    def perturb(self, track: Track, field: WindField, normals: Floats) -> tuple[Offsets, Floats]:
        """Shifts and factors on the wind, with a row for each row of `normals` and a column for each step.

        A track keeps its side of the forecast, and its strength above or below it, from start to end.
        """
        east, north, gain = normals.T[:, :, None]
        issue = (track.issued - start_of(track)) / timedelta(hours=1) if track.issued else np.inf
        lead = np.maximum(field.hour - issue, 0)
        deviation = track_deviation(lead) if self.track_km is None else np.full_like(lead, self.track_km)
        if self.intensity is None:
            error = wind_deviation(lead, float(np.interp(issue, field.hour, field.wind)))
            strength = np.maximum(1 + gain * error / field.wind, _LEAST_STRENGTH)
        else:
            strength = np.exp(gain * np.full_like(lead, self.intensity))
        return (east + 1j * north) * deviation, strength


def standard_normals(count: int, seed: int) -> Floats:
    """Three for each track, as a Latin hypercube: so few tracks then span the errors evenly."""
    from scipy.special import ndtri

    random = np.random.default_rng(seed)
    return np.asarray(ndtri((random.random((count, 3)).argsort(axis=0) + 0.5) / count))


def possible_fields(
    tracks: tuple[Track, ...], fields: list[WindField], errors: Errors, most: int, seed: int
) -> Iterator[WindField]:
    """Up to `most` equally likely tracks, in batches that are each one field."""
    each = max(most // len(tracks), 1) if errors else 1
    normals = standard_normals(each * len(tracks), seed).reshape(len(tracks), each, 3)
    for track, field, own in zip(tracks, fields, normals, strict=True):
        for batch in np.array_split(own, min(each, 1 + each * len(field.hour) // 50_000)):
            yield field.repeated(*errors.perturb(track, field, batch))
