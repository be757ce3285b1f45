"""A feeder under a storm: the new instance, and what the user should know about it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from dnres.errors import InputError
from dnres.instance import Instance, replace
from dnres.storm.damage import hazards, probabilities, scale_for
from dnres.storm.geography import Floats, Point
from dnres.storm.placement import Placement, place
from dnres.storm.settings import StormSettings
from dnres.storm.track import Track
from dnres.storm.wind import WindField, assumptions, start_of, wind_field

MAX_SCENARIO_LINES = 20_000_000
_SATURATED_SHARE = 0.5
_NEGLIGIBLE_FAILURES = 0.5
_HEADING = "Storm: "


@dataclass(frozen=True)
class Exposure:
    """Winds and distances are at the substation, for the unperturbed track."""

    instance: Instance
    track: Track
    at: Point
    closest_km: float
    peak_wind: float
    peak_time: str
    hours_above_critical: float
    exposed_lines: int
    exposed_km: float
    expected_failures: float
    highest_probability: float
    scale: float
    """The factor on the failure rate that gives the expected number of failures asked for; else 1."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "instance": self.instance.name,
            "track": {"id": self.track.id, "name": self.track.name, "kind": self.track.kind},
            "at": self.at._asdict(),
            "scenarios": len(self.instance.scenarios),
        }


def expose(
    instance: Instance, track: Track, at: Point | None = None, settings: StormSettings | None = None
) -> Exposure:
    """Give every line its failure probability under the storm, and replace the scenarios."""
    settings = settings or StormSettings()
    placement = place(instance, at, settings.default_length)
    field = wind_field(track, placement.origin, settings)
    random = np.random.default_rng(settings.seed)
    hazard = np.array(
        [hazards(one, placement, settings) for one in _tracks(field, placement, settings, random)]
    )
    scale = 1.0 if settings.expected_failures is None else scale_for(settings.expected_failures, hazard)
    chances = probabilities(scale * hazard)
    mean = chances.mean(axis=0)
    exposed = replace(
        instance,
        name=re.sub(r"-[a-z]{2}\d{6}$", "", instance.name) + f"-{track.id.lower()}",
        description=_description(instance, track, placement.origin, settings),
        lines=_lines(instance, placement, mean),
        nodes=[node.model_dump(exclude_none=True) for node in placement.nodes],
        scenarios=_scenarios(placement, chances, random) if settings.scenarios else [],
    )
    wind = field.speeds(np.zeros(1, dtype=complex))[0]
    closest = _closest_approach(field)
    peak_time = start_of(track) + timedelta(minutes=round(60 * field.hour[wind.argmax()]))
    return Exposure(
        instance=exposed,
        track=track,
        at=placement.origin,
        closest_km=closest,
        peak_wind=float(wind.max()),
        peak_time=f"{peak_time:%Y-%m-%d %H:%M}",
        hours_above_critical=float(field.duration[wind > settings.critical_speed].sum()),
        exposed_lines=len(placement.lines),
        exposed_km=float(placement.lengths.sum()),
        expected_failures=float(mean.sum()),
        highest_probability=float(mean.max(initial=0)),
        scale=scale,
        notes=(*track.notes, *assumptions(track, settings), *placement.notes, *_changes(instance, settings)),
        warnings=tuple(_warnings(mean, closest, wind, settings)),
    )


def _tracks(
    field: WindField, placement: Placement, settings: StormSettings, random: np.random.Generator
) -> list[WindField]:
    if not settings.scenarios:
        return [field]
    if settings.scenarios * len(placement.lines) > MAX_SCENARIO_LINES:
        most = MAX_SCENARIO_LINES // len(placement.lines)
        raise InputError(f"--scenarios {settings.scenarios}: the limit for a feeder of this size is {most:,}")
    return [
        field.perturbed(settings.track_error * complex(east, north), np.exp(settings.intensity_error * gain))
        for east, north, gain in random.standard_normal((settings.scenarios, 3))
    ]


def _lines(instance: Instance, placement: Placement, chances: Floats) -> list[dict[str, Any]]:
    chance = {line.id: float(f"{value:.9g}") for line, value in zip(placement.lines, chances, strict=True)}
    return [
        line.model_dump(by_alias=True) | {"failure_probability": chance.get(line.id, 0.0)}
        for line in instance.lines
    ]


def _scenarios(placement: Placement, chances: Floats, random: np.random.Generator) -> list[dict[str, Any]]:
    return [
        {"id": f"S{number}", "failed": [placement.lines[line].id for line in np.flatnonzero(failed)]}
        for number, failed in enumerate(random.random(chances.shape) < chances, start=1)
    ]


def _closest_approach(field: WindField) -> float:
    start, step = field.centre[:-1], np.diff(field.centre)
    along = np.clip(-(start * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-12), 0, 1)
    # Near the antipode, one hour's step leaps across the whole plane.
    along[np.abs(step) > 1000] = 0
    return float(np.abs(start + along * step).min())


def _description(instance: Instance, track: Track, at: Point, settings: StormSettings) -> str:
    """The instance's own description, then this storm in place of any earlier one."""
    kept = [line for line in (instance.description or "").splitlines() if not line.startswith(_HEADING)]
    changed = settings.model_dump(exclude_defaults=True).items()
    options = "".join(f" --{name.replace('_', '-')} {value:.10g}" for name, value in changed)
    storm = f"{_HEADING}{track}, {track.kind}, with the substation at {at}"
    return "\n".join([*kept, f"{storm}; options{options}." if options else f"{storm}; uncalibrated rates."])


def _changes(instance: Instance, settings: StormSettings) -> Iterator[str]:
    if instance.scenarios:
        yield f"Dropped the instance's {len(instance.scenarios):,} scenarios, which this storm outdates."
    if not settings.scenarios:
        yield "`dnres solve` will sample independent failures; --scenarios N here writes correlated ones."
    else:
        yield (
            f"Wrote {settings.scenarios:,} scenarios, each under its own track (errors: "
            f"{settings.track_error:g} km, {settings.intensity_error:.0%} of the wind). Solve without "
            "--scenarios, which would replace them with independent failures."
        )


def _warnings(chances: Floats, closest: float, wind: Floats, settings: StormSettings) -> Iterator[str]:
    scaling = "The rates are uncalibrated; --expected-failures N scales them to the damage that you expect."
    if not len(chances):
        yield "No line can fail: all are underground, switches or transformers."
        return
    if max(wind[0], wind[-1]) > settings.critical_speed:
        yield "The track starts or ends while the wind here is strong, so it misses some of the damage."
    if wind.max() <= settings.critical_speed:
        hint = " West longitudes and south latitudes are negative." if closest > 1000 else ""
        yield (
            f"The storm passes {closest:,.0f} km away, and its wind here stays below the critical "
            f"{settings.critical_speed:g} m/s, which leaves the fair-weather rate.{hint}"
        )
    if settings.expected_failures is None and chances.mean() > _SATURATED_SHARE:
        yield f"The probabilities saturate: {chances.mean():.0%} of the overhead lines would fail. {scaling}"
    if settings.expected_failures is None and chances.sum() < _NEGLIGIBLE_FAILURES:
        yield f"The probabilities almost vanish: most scenarios will have no failure. {scaling}"
