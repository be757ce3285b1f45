"""ATCF decks: best tracks (b-decks) and forecasts (a-decks), with a row for each time and wind threshold."""

from __future__ import annotations

import re
from collections import defaultdict
from datetime import datetime, timedelta
from functools import partial

from dnres.errors import InputError, unknown_name
from dnres.storm.geography import offset
from dnres.storm.track import Fix, Listing, Row, Track, parse_intensity, parse_position, parse_time, reading

_BASIN, _NUMBER, _ISSUED, _MINUTES, _TECHNIQUE, _LEAD, _LAT, _LON, _WIND, _PRESSURE = range(10)
_RADIUS, _NAME = 19, 27
_PREFERRED = ("BEST", "OFCL", "JTWC")
_REUSED_AFTER = timedelta(days=60)


def is_record(row: Row) -> bool:
    return bool(re.fullmatch(r"[A-Z]{2},\d{1,2},\d+", ",".join(row.cells[:3])))


def list_storms(rows: list[Row], source: str, technique: str | None, issued: str | None) -> list[Listing]:
    storms: list[list[Row]] = []
    latest: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        if len(row.cells[_BASIN]) != 2 and not any(row.cells[_LAT:]):
            continue  # A remark or a footer.
        key = (row.cells[_BASIN], row.cell(_NUMBER).zfill(2))
        with reading(source, row):
            if len(row.cells) <= _WIND:
                raise ValueError(f"an ATCF row has at least 9 fields; this has {len(row.cells)}")
            if key not in latest or abs(_since(latest[key][-1], row)) > _REUSED_AFTER:
                if not (storms and _carries_on(storms[-1][-1], row)):
                    storms.append([])
                latest[key] = storms[-1]
        latest[key].append(row)
    return [Listing(*_identity(storm), partial(_read, storm, source, technique, issued)) for storm in storms]


def _issued(row: Row) -> datetime:
    digits = row.cells[_ISSUED]
    return parse_time(digits[:8], digits[8:] + "00" if len(digits) == 10 else digits[8:])


def _since(earlier: Row, row: Row) -> timedelta:
    return timedelta() if earlier.cells[_ISSUED] == row.cells[_ISSUED] else _issued(row) - _issued(earlier)


def _carries_on(last: Row, row: Row) -> bool:
    """Whether this is the same storm under a new label, as when it enters another basin."""
    if not timedelta() < _since(last, row) <= timedelta(hours=12):
        return False
    before, after = (parse_position(one.cells[_LAT], one.cells[_LON], tenths=True) for one in (last, row))
    return bool(abs(offset(*before, *after)) < 500)


def _identity(rows: list[Row]) -> tuple[str, str]:
    # Numbers from 90 stand for a disturbance, which has no number of its own yet.
    first = next((row for row in rows if row.cells[_NUMBER].zfill(2) < "90"), rows[0])
    names = [name for row in rows if (name := row.cell(_NAME)) not in ("", "INVEST")]
    storm_id = first.cells[_BASIN] + first.cells[_NUMBER].zfill(2) + first.cells[_ISSUED][:4]
    return storm_id, names[-1] if names else "UNNAMED"


def _read(rows: list[Row], source: str, technique: str | None, issued: str | None) -> Track:
    identity = _identity(rows)
    technique = _choose_technique(rows, source, technique)
    rows = [row for row in rows if row.cells[_TECHNIQUE] == technique]
    kind, notes = "best track", []
    if technique == "BEST":
        if issued:
            raise InputError(
                f"--issued {issued}: this is a best track, and only forecasts have an issue time"
            )
    else:
        cycles = sorted({row.cells[_ISSUED] for row in rows})
        if issued and issued not in cycles:
            raise InputError(f"--issued {issued}: {source} has {technique} forecasts at {', '.join(cycles)}")
        chosen = issued or cycles[-1]
        rows = [row for row in rows if row.cells[_ISSUED] == chosen]
        kind = f"{technique} forecast of {chosen}"
        if not issued and len(cycles) > 1:
            notes = [
                f"Took the latest of {len(cycles)} forecasts (from {cycles[0]}); --issued takes another."
            ]
    by_time = defaultdict(list)
    for row in rows:
        with reading(source, row):
            fix = _fix(row)
        if (fix.lat, fix.lon) != (0, 0):  # A technique that has lost the storm writes 0N, 0W.
            by_time[fix.time].append(fix)
    return Track(*identity, tuple(map(_fullest, by_time.values())), kind, tuple(notes))


def _choose_technique(rows: list[Row], source: str, wanted: str | None) -> str:
    present = sorted({row.cells[_TECHNIQUE] for row in rows})
    if wanted:
        if wanted.upper() not in present:
            raise unknown_name("technique", wanted, present)
        return wanted.upper()
    usual = [technique for technique in _PREFERRED if technique in present]
    if not usual and len(present) > 1:
        raise InputError(
            f"{source}: has no best track; choose a forecast with --technique: {', '.join(present)}"
        )
    return (usual or present)[0]


def _fix(row: Row) -> Fix:
    # The fourth field holds minutes in a best track, and a sorting number in a forecast.
    best = row.cells[_TECHNIQUE] == "BEST"
    shift = row.cells[_MINUTES if best else _LEAD] or "0"
    if not re.fullmatch(r"-?\d{1,3}", shift):
        raise ValueError(f"{shift!r} is not a number of {'minutes' if best else 'forecast hours'}")
    return Fix(
        _issued(row) + timedelta(minutes=int(shift) * (1 if best else 60)),
        *parse_position(row.cells[_LAT], row.cells[_LON], tenths=True),
        *parse_intensity(row.cells[_WIND], row.cell(_PRESSURE), row.cell(_RADIUS)),
    )


def _fullest(fixes: list[Fix]) -> Fix:
    return min(fixes, key=lambda fix: fix.count(None))
