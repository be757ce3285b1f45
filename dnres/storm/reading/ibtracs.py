"""IBTrACS as CSV: a header, a row of units, and a row for each fix with columns for each agency."""

from __future__ import annotations

import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from dnres.errors import InputError
from dnres.storm.reading.fields import Listing, Row, parse_intensity, parse_radii, reading
from dnres.storm.track import THRESHOLDS, Fix, Track

_NEEDED = ("SID", "ISO_TIME", "LAT", "LON")
_AGENCIES = ("USA", "WMO", "TOKYO", "REUNION", "BOM", "NADI", "WELLINGTON", "NEWDELHI", "CMA", "HKO")
_SID = re.compile(r"[12]\d{6}[NS]\d{5}")
_SPREADSHEET_TIME = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(\d{4}) (\d\d?):(\d\d)(?::\d\d)?(?: ?([AP])M)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)

Columns = dict[str, int]


def is_header(row: Row) -> bool:
    return "SID" in row.cells and all(name in _columns(row) for name in _NEEDED)


def _columns(header: Row) -> Columns:
    return {name.replace(" ", "_"): at for at, name in enumerate(header.cells) if name}


def list_storms(rows: list[Row], source: str) -> list[Listing]:
    """`rows` start with the header."""
    columns = _columns(rows[0])
    by_storm = defaultdict(list)
    for row in rows[1:]:
        # Anything else is the row of units, a repeated header or a footer.
        if (serial := row.cell(columns["SID"]))[:1].isdigit():
            by_storm[serial].append(row)
    if not by_storm:
        raise InputError(f"{source}: has IBTrACS's header, but no storm")
    storms = []
    for serial, own in by_storm.items():
        # Numbers from 90 stand for a disturbance, which has no number of its own yet.
        ids = [
            each for each in _column(own, columns, "USA_ATCF_ID") if re.fullmatch(r"[A-Z]{2}[0-8]\d{5}", each)
        ]
        names = [name for name in _column(own, columns, "NAME") if name not in ("", "NOT_NAMED")]
        identity = (ids[0] if ids else serial), (names[-1] if names else "UNNAMED")
        storms.append(Listing(*identity, partial(_read, identity, own, columns, source), serial))
    return storms


def _column(rows: list[Row], columns: Columns, name: str) -> list[str]:
    return [row.cell(columns[name]) for row in rows] if name in columns else []


def _read(identity: tuple[str, str], rows: list[Row], columns: Columns, source: str) -> Track:
    # Agencies average wind over different spans, so one of them must supply all of a track.
    windy = (name for name in _AGENCIES if any(_column(rows, columns, f"{name}_WIND")))
    agency = next(windy, _AGENCIES[0])
    fixes, radii = list[Fix](), []
    for row in rows:
        cell = defaultdict(str, {name: row.cell(at) for name, at in columns.items()})
        with reading(source, row):
            if len(row.cells) <= max(columns.values()) and len(row.cells) < len(rows[0].cells):
                raise ValueError(
                    f"the row has {len(row.cells)} of {len(columns)} fields; the file looks truncated"
                )
            time = _time(cell["ISO_TIME"], fixes[-1].time if fixes else _first_day(cell["SID"]))
            intensity = parse_intensity(*(cell[f"{agency}_{name}"] for name in ("WIND", "PRES", "RMW")))
            fixes.append(
                Fix(time, _degrees(cell["LAT"], "LAT", 90), _degrees(cell["LON"], "LON", 360), *intensity)
            )
            miles = {
                knots: [cell[f"{agency}_R{knots}_{quadrant}"] for quadrant in ("NE", "SE", "SW", "NW")]
                for knots in THRESHOLDS
            }
            radii += parse_radii(time, miles)
    note = (
        f"IBTrACS has no USA winds for it: took those of {agency}, which may be 10-minute means and so lower."
    )
    return Track(*identity, tuple(fixes), notes=() if agency == "USA" else (note,), radii=tuple(radii))


def _degrees(text: str, what: str, limit: int) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", text) or abs(float(text)) > limit:
        raise ValueError(f"{what} {text!r} should be a number of degrees, up to {limit} either way")
    return float(text)


def _first_day(serial: str) -> datetime | None:
    """A serial starts with the year, and the day of that year, of the storm's first fix."""
    return (
        datetime(int(serial[:4]), 1, 1) + timedelta(int(serial[4:7]) - 1) if _SID.fullmatch(serial) else None
    )


def _time(text: str, near: datetime | None) -> datetime:
    if re.match(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d", text):
        with suppress(ValueError):
            padded = re.sub(r" (\d):", r" 0\1:", text.replace("/", "-"))
            return datetime.fromisoformat(padded.removesuffix("Z").removesuffix("+00:00")).replace(
                tzinfo=None
            )
    with suppress(ValueError):
        return datetime.strptime(text.replace("-", " "), "%d %b %Y %H:%M:%S"[: 11 + 3 * text.count(":")])
    if re.fullmatch(r"\d{5}(\.\d+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(minutes=round(float(text) * 24 * 60))
    readings = set()
    if (match := _SPREADSHEET_TIME.fullmatch(text)) and near:
        # A spreadsheet may put day or month first. Only one of the two readings can be near.
        one, other, year, hour, minute = map(int, match.group(1, 3, 4, 5, 6))
        hour = hour % 12 + 12 * (match[7] == "P") if match[7] else hour
        for month, day in ((one, other), (other, one)):
            with suppress(ValueError):
                time = datetime(year, month, day, hour, minute)
                if abs(time - near) <= timedelta(days=10):
                    readings.add(time)
    if len(readings) != 1:
        raise ValueError(f"ISO_TIME {text!r} should be a date and time such as 2022-09-28 18:00:00")
    return readings.pop()
