"""The damage found after a storm, from a list or a table, as an instance with that one scenario."""

from __future__ import annotations

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dnres.errors import Fault, InputError, InvalidDocumentError, some, suggest
from dnres.feeders.notation import Notation, marks_shown
from dnres.feeders.tables.layout import squeezed
from dnres.feeders.tables.sheets import Sheet, best_header, sheets_of
from dnres.instance import Instance, replace
from dnres.instance.limits import MAX_PERIODS, MAX_WORK

SCENARIO = "found"

_SPELLINGS = {
    "line": "line lines line_id line_name failed failed_line failed_lines damaged_line tie id name",
    "from": "from from_node from_bus bus1",
    "to": "to to_node to_bus bus2",
    "hours": "hours hour hrs h hours_of_work work_hours work_h crew_hours repair_hours repair_h",
    "repair_work": "repair_work crew_periods",
}
_COLUMNS = {squeezed(word): name for name, words in _SPELLINGS.items() for word in words.split()}
_LIKE_WORK = re.compile("hour|hrs|work|time|duration|effort|minute|day|period")
_FILE_NAME = re.compile(r".*\.(csv|tsv|txt|xls[xm]?)", re.IGNORECASE)
_SUGGESTIONS = 20


class Finding(NamedTuple):
    """One damaged line, as the user wrote it."""

    place: str
    cells: dict[str, Any]
    notation: Notation


@dataclass
class Damage:
    work: dict[str, int | None] = field(default_factory=dict)
    """Crew-periods by line or tie; None leaves it the instance's own."""
    notes: list[str] = field(default_factory=list)


def read_damage(
    instance: Instance, sources: Sequence[str], *, encoding: str | None = None, decimal: str | None = None
) -> Damage:
    """Each source is a file, or a list such as `L4,L7=6`, where 6 is the crew-hours of work."""
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal should be . or , (found {decimal!r})")
    damage, faults, lines = Damage(), list[Fault](), _Lines(instance)
    findings: list[Finding] = []
    for source in sources:
        if source not in instance.branches and (_FILE_NAME.fullmatch(source) or _is_file(source)):
            sheet = _damage_sheet(Path(source), encoding, damage.notes)
            findings += _from_sheet(sheet, lines, decimal, faults, damage.notes)
        elif listed := list(_from_list([source], "--damage", lines, decimal)):
            findings += listed
        else:
            faults.append(Fault("--damage", "is empty; name a file, or the lines that are down"))
    for finding in findings:
        try:
            if (line := lines.named_by(finding.cells)) in damage.work:
                raise ValueError(f"line {line!r} is listed twice; give it once, with all of its hours")
            damage.work[line] = _work(instance, finding)
        except ValueError as error:
            faults.append(Fault(finding.place, str(error)))
    if faults:
        raise InvalidDocumentError(f"damage to {instance.name}", faults)
    if 0 < len(blank := [line for line, work in damage.work.items() if work is None]) < len(damage.work):
        damage.notes.append(f"No hours are given for {some(blank)}: took the instance's own repair work.")
    if not damage.work:
        damage.notes.append("The damage lists no line.")
    return damage


def _is_file(source: str) -> bool:
    try:
        return Path(source).exists() and bool(source)
    except OSError:  # A long list is no valid name.
        return False


class _Lines:
    """Finds a line or tie by its id in any case, or by its ends."""

    def __init__(self, instance: Instance) -> None:
        self.ids, self._suggestions = instance.branches, _SUGGESTIONS
        self._near: defaultdict[object, list[str]] = defaultdict(list)
        for name, line in self.ids.items():
            self._near[name.casefold()].append(name)
            self._near[frozenset((line.from_node.casefold(), line.to_node.casefold()))].append(name)

    def named_by(self, cells: dict[str, Any]) -> str:
        ends = [_text(cells[end]) for end in ("from", "to") if end in cells]
        between = self._near[frozenset(end.casefold() for end in ends)]
        if "line" in cells:
            line = self._by_id(_text(cells["line"]))
            if len(ends) == 2 and line not in between:
                known = self.ids[line]
                raise ValueError(
                    f"line {line!r} joins {known.from_node!r} and {known.to_node!r}, not these ends"
                )
            return line
        if len(ends) < 2:
            raise ValueError("names no line; give its id, or both from and to")
        if len(between) != 1:
            which = f"{some(between)} all join" if between else "no line joins"
            raise ValueError(f"{which} {ends[0]!r} and {ends[1]!r}; give the line's id")
        return between[0]

    def _by_id(self, name: str) -> str:
        if name in self.ids:
            return name
        # OpenDSS calls it Line.L4.
        matches = self._near[name.casefold()] or self._near[name.casefold().removeprefix("line.")]
        if len(matches) == 1:
            return matches[0]
        self._suggestions -= 1  # Each one searches every id.
        raise ValueError(
            f"unknown line {name[:60]!r}{suggest(name, self.ids) if self._suggestions >= 0 else ''}"
        )


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        raise ValueError(f"the spreadsheet has made a date of a name, {cell}; format the column as text")
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _from_list(texts: Sequence[Any], place: str, lines: _Lines, decimal: str | None) -> Iterator[Finding]:
    notation = Notation(decimal or ".", stated=bool(decimal))
    for text in texts:
        if not isinstance(text, str):
            yield Finding(place, {"line": text}, notation)
            continue
        whole = text in lines.ids or (text.count("=") == 1 and text.partition("=")[0] in lines.ids)
        # In L4=1,5 the 5 could be a line, so only a stated mark makes that comma part of the number.
        items = [text] if whole and (decimal == "," or text in lines.ids) else re.split(r"[,;\t\n]", text)
        for item in filter(None, map(str.strip, items)):
            name, stated, hours = (item, "", "") if item in lines.ids else item.rpartition("=")
            cells = {"line": name.strip(), "hours": hours.strip()} if stated else {"line": item}
            yield Finding(f"{place} {item[:60]}" if place == "--damage" else place, cells, notation)


def _damage_sheet(path: Path, encoding: str | None, notes: list[str]) -> Sheet:
    sheets = [sheet for sheet in sheets_of(path, _COLUMNS, encoding, notes) if any(map(_filled, sheet.rows))]
    if not sheets:
        raise InputError(f"{path}: the file is empty; list the lines that are down")
    named = [sheet for sheet in sheets if squeezed(sheet.label) == "sheetdamage"]
    headed = [sheet for sheet in sheets if best_header(_COLUMNS, sheet.rows)[0]]
    if len(chosen := named or headed or sheets) > 1:
        raise InputError(
            f"{path}: {some([sheet.label for sheet in chosen])} could each hold it; name one damage"
        )
    return chosen[0]


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _is_comment(row: list[Any], *, in_table: bool) -> bool:
    """A table's row may start with a ticket's number, such as `# 12`."""
    return str(row[0]).startswith("# ") and not (in_table and _filled(row[1:]))


def _from_sheet(
    sheet: Sheet, lines: _Lines, decimal: str | None, faults: list[Fault], notes: list[str]
) -> Iterator[Finding]:
    # A line may be called `h` or `to`.
    headers, start = best_header(_COLUMNS.keys() - {squeezed(name) for name in lines.ids}, sheet.rows)
    rows = [
        (f"{sheet.label}, row {number}", row)
        for number, row in enumerate(sheet.rows, start=1)
        if _filled(row) and number > start and not _is_comment(row, in_table=bool(headers))
    ]
    if not headers:
        if len(rows) > 1 and (wide := [place for place, row in rows if len(_filled(row)) > 1]):
            faults.append(Fault(wide[0], "a table needs a header, such as: line,hours"))
            return
        for place, row in rows:
            yield from _from_list(_filled(row), place, lines, decimal)
        return
    header = sheet.rows[start]
    if not (columns := _columns(header, f"{sheet.label}, row {start + 1}", faults, notes)):
        return
    rows = [(place, row) for place, row in rows if row != header]
    numbers = [
        row[at] for _, row in rows for name, at in columns.items() if name == "hours" and at < len(row)
    ]
    marks = marks_shown(numbers) or ({"."} if sheet.delimiter == "," else set())
    notation = Notation(decimal or (min(marks) if len(marks) == 1 else None), stated=bool(decimal))
    # An unquoted decimal comma shifts the later cells. That shows in the count, even if the last is blank.
    width = max(len(header), min((len(row) for _, row in rows), default=0))
    for place, row in rows:
        if sheet.delimiter and (len(row) > width or _filled(row[len(header) :])):
            problem = f"has more cells than the header; put a value that holds {sheet.delimiter!r} in quotes"
            faults.append(Fault(place, problem))
        else:
            cells = {name: row[at] for name, at in columns.items() if at < len(row) and row[at] != ""}
            yield Finding(place, cells, notation)


def _columns(header: list[Any], place: str, faults: list[Fault], notes: list[str]) -> dict[str, int]:
    words = [squeezed(str(cell)) for cell in header]
    # Beside `line`, an `id` or a `name` is that of a ticket or a street.
    vague = (
        {"id", "name"} if any(_COLUMNS.get(w) == "line" and w not in ("id", "name") for w in words) else ()
    )
    columns: dict[str, int] = {}
    problems, skipped = [], []
    for at, word in enumerate(words):
        if word not in _COLUMNS or word in vague:
            skipped += [str(header[at])] * bool(word)
        elif columns.setdefault(_COLUMNS[word], at) != at:
            problems.append(f"the column {_COLUMNS[word]} appears twice")
    if "line" not in columns and not {"from", "to"} <= columns.keys():
        problems.append("the header needs the column line, or both from and to")
    if {"hours", "repair_work"} <= columns.keys():
        problems.append("give the work in hours or as repair_work, not both")
    elif not {"hours", "repair_work"} & columns.keys():
        remedy = "call it hours if it holds crew-hours, or repair_work if crew-periods"
        problems += [
            f"unknown column {text!r}; {remedy}"
            for text in skipped
            if _LIKE_WORK.search(text.casefold()) or suggest(text, ["hours"])
        ]
    if skipped:
        notes.append(f"Skipped the columns {some(skipped)} in {place}: every row counts as damage.")
    faults += [Fault(place, problem) for problem in problems]
    return {} if problems else columns


def _work(instance: Instance, finding: Finding) -> int | None:
    if "repair_work" in finding.cells:
        work = finding.notation.number(finding.cells["repair_work"])
        if work < 1 or not work.is_integer():
            raise ValueError(f"repair_work should be a whole number from 1 (found {work:g})")
    elif "hours" in finding.cells:
        if (hours := _hours(finding.cells["hours"], finding.notation)) <= 0:
            raise ValueError(f"the hours should be above 0 (found {hours:g}); leave out a line that is sound")
        if not instance.period_hours:
            raise ValueError("hours need the instance's period_hours; set that, or use a column repair_work")
        work = hours / instance.period_hours
    else:
        return None
    if work > MAX_WORK:
        raise ValueError(f"the work is beyond the limit of {MAX_WORK:,} crew-periods")
    return max(math.ceil(round(work, 9)), 1)


def _hours(cell: Any, notation: Notation) -> float:
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(hours=1)
    text = cell.isoformat() if isinstance(cell, datetime.time) else cell
    if not isinstance(text, str):
        return notation.number(cell)
    if clock := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", text):
        return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
    if text.endswith("%"):
        raise ValueError(f"{text[:40]!r} is not a number of hours")
    return notation.number(re.sub(r"\s*(h|hrs?|hours?)$", "", text, flags=re.IGNORECASE))


def with_damage(
    instance: Instance,
    damage: Damage,
    *,
    grid_return: int | None = None,
    crews: int | None = None,
    periods: int | None = None,
) -> tuple[Instance, list[str]]:
    """The instance under this damage alone, and notes on what was assumed."""
    document, notes = instance.to_dict(), list(damage.notes)
    scenario: dict[str, Any] = {"id": SCENARIO, "failed": list(damage.work)}
    if stated := {line: work for line, work in damage.work.items() if work}:
        scenario["repair_work"] = stated
    forecast = [each.grid_return for each in instance.scenarios if each.grid_return is not None]
    forecast += document.get("storm", {}).get("grid_return") or []
    if grid_return is None:
        grid_return = max(forecast, default=None) if instance.grid_return is None else instance.grid_return
        if grid_return is not None:
            notes.append(f"Assumed that the grid is back in period {grid_return}; see --grid-return.")
    # What described the forecast no longer holds.
    kept = [line for line in (instance.description or "").splitlines() if "uncalibrated" not in line]
    changes = {key: None for key in ("storm", "risk") if key in document}
    settings: dict[str, Any] = {"scenarios": [scenario], "description": "\n".join(kept) or None}
    settings |= {} if grid_return is None else {"grid_return": grid_return}
    settings |= {} if periods is None else {"periods": periods}
    if crews is not None:
        settings |= {"crews": crews} | ({"crew_changes": []} if instance.crew_changes else {})
    found = replace(instance, **changes, **settings)
    if periods is None and grid_return is not None and (needed := _periods_needed(found)) > found.horizon:
        notes.append(
            f"Lengthened the horizon to {needed} periods, so that it outlasts the repairs; see --periods."
        )
        found = replace(found, periods=needed)
    if idle := sorted(damage.work.keys() - set(found.repairable(found.scenarios[0]))):
        notes.append(
            f"No crew goes to {some(idle)}, at the substation, as the grid is not back; see --grid-return."
        )
    return found, notes


def _periods_needed(found: Instance) -> int:
    """A horizon in whose last period the grid is back, and all the work that crews can ever do is done."""
    [scenario], changes = found.scenarios, {change.period: change.crews for change in found.crew_changes}
    left = sum(scenario.repair_work.get(line, found.branches[line].repair_work) for line in scenario.failed)
    crews, last = found.crews, 0
    for period in range(1, MAX_PERIODS):
        if left > 0 and (crews := changes.get(period, crews)):
            left, last = left - crews, period
    return min(max(last, found.grid_return or 0) + 1, MAX_PERIODS)
