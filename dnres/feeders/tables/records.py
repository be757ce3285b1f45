"""Typed records from grids of cells. Every fault is gathered, with its table, row and column."""

from __future__ import annotations

import difflib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dnres.errors import Fault
from dnres.feeders.notation import Notation, marks_shown
from dnres.feeders.tables.layout import (
    FLAG_WORDS,
    FORMAT_2_SETTINGS,
    LAYOUTS,
    NUMBER_SETTINGS,
    OPPOSITES,
    Type,
    column_by_words,
    spellings,
    squeezed,
    unit_columns,
)
from dnres.feeders.tables.sheets import Sheet, header_row

_DESCRIPTIVE = ("code", "type", "construction")
"""An export may have several such columns. The first counts."""


@dataclass(frozen=True)
class Row:
    place: str
    values: dict[str, Any]
    """By column; a blank cell is left out."""


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[Row]
    notation: Notation


def typed_tables(
    sheets: dict[str, Sheet], decimal: str | None, faults: list[Fault], notes: list[str]
) -> dict[str, Table]:
    cells = {name: _cells(name, sheet, faults, notes) for name, sheet in sheets.items()}
    shown = {name: marks_shown(_numeric_cells(name, rows)) for name, (_, rows) in cells.items()}
    tables = {}
    for name, (columns, rows) in cells.items():
        # Tables that were saved alike share a decimal mark.
        delimiter = sheets[name].delimiter
        alike = set().union(*(shown[other] for other in sheets if sheets[other].delimiter == delimiter))
        marks = shown[name] or alike or ({"."} if delimiter == "," else set())
        notation = Notation(decimal or (min(marks) if len(marks) == 1 else None), stated=bool(decimal))
        _spell_out_no(rows)
        tables[name] = Table(columns, [_typed(name, row, notation, faults) for row in rows], notation)
    return tables


def _spell_out_no(rows: list[Row]) -> None:
    """Under `normally open`, NO is an abbreviation if it has dots, or if the other rows are NC or blank."""
    cells = [(row, str(row.values["normally_open"])) for row in rows if "normally_open" in row.values]
    marks_some = len(cells) < len(rows) and all(cell == "NO" for _, cell in cells)
    abbreviated = marks_some or any(squeezed(cell) == "nc" for _, cell in cells)
    for row, cell in cells:
        if squeezed(cell) == "no" and (abbreviated or len(cell) > 2):
            row.values["normally_open"] = "yes"


def _numeric_cells(table: str, rows: list[Row]) -> Iterator[object]:
    types = LAYOUTS[table].columns
    for row in rows:
        yield from (cell for column, cell in row.values.items() if types[column] == "number")
        if squeezed(str(row.values.get("setting"))) in map(squeezed, NUMBER_SETTINGS + FORMAT_2_SETTINGS):
            yield row.values.get("value")


def _cells(table: str, sheet: Sheet, faults: list[Fault], notes: list[str]) -> tuple[list[str], list[Row]]:
    _, start = header_row(table, sheet.rows)
    header = [str(cell) for cell in sheet.rows[start]] if sheet.rows else []
    place = f"{sheet.label}, row {start + 1}"
    columns, unknown = _columns(table, header, place, faults)
    for at in unknown:
        column = column_by_words(cells[at] for cells in sheet.rows[start + 1 :] if at < len(cells))
        if column in LAYOUTS[table].columns and {column, OPPOSITES[column]}.isdisjoint(columns.values()):
            columns[at] = column
            notes.append(f"Took the column {header[at]!r} in {place} for {column}, by its words")
        else:
            notes.append(f"Skipped the unknown column {header[at]!r} in {place}")
    if missing := [name for name in LAYOUTS[table].required if name not in columns.values()]:
        faults.append(Fault(place, f"the header lacks the column {' and '.join(missing)}"))
        return [], []
    # An unquoted decimal comma shifts the later cells. That shows in the count, even if the last is blank.
    width = max(len(header), min((len(cells) for cells in sheet.rows[start + 1 :] if any(cells)), default=0))
    rows = []
    for number, cells in enumerate(sheet.rows[start + 1 :], start + 2):
        place = f"{sheet.label}, row {number}"
        values = {columns[at]: cell for at, cell in enumerate(cells) if at in columns and cell != ""}
        if sheet.delimiter and values and (len(cells) > width or any(cells[len(header) :])):
            problem = f"has more cells than the header; put a value that holds {sheet.delimiter!r} in quotes"
            faults.append(Fault(place, problem))
        elif values and cells != header:
            rows.append(Row(place, values))
    return list(columns.values()), rows


def _columns(
    table: str, header: list[str], place: str, faults: list[Fault]
) -> tuple[dict[int, str], list[int]]:
    """The column at each position, and the positions of the other headers."""
    known, unknown = spellings(table), []
    words = [squeezed(text) for text in header]
    proper = {squeezed(column) for column in LAYOUTS[table].columns}
    columns: dict[int, str] = {}
    for at, (text, word) in enumerate(zip(header, words, strict=True)):
        column = known.get(word)
        stands_in = column and word not in proper and squeezed(column) in words
        stands_in = stands_in or (column in columns.values() and column in _DESCRIPTIVE)
        if column in columns.values() and not stands_in:
            faults.append(Fault(place, f"the column {column} appears twice"))
        elif column and not stands_in:
            columns[at] = column
        elif near := difflib.get_close_matches(word, proper.difference(words), n=1, cutoff=0.8):
            faults.append(Fault(place, f"unknown column {text!r}; {_remedy(table, known[near[0]])}"))
        elif word:
            unknown.append(at)
    return columns, unknown


def _remedy(table: str, nearest: str) -> str:
    """The nearest name may be in another unit, as p_mw is to `P (W)`, so it is never offered alone."""
    if units := unit_columns(table, nearest):
        return f"give the values in the unit of one of {', '.join(units)}, and name the column so"
    return f"did you mean {nearest!r}?"


def _typed(table: str, row: Row, notation: Notation, faults: list[Fault]) -> Row:
    layout, values = LAYOUTS[table], {}
    for column, cell in row.values.items():
        try:
            is_setting = table == "settings" and column == "value"  # Its type depends on its row.
            values[column] = cell if is_setting else typed(cell, layout.columns[column], notation, column)
        except ValueError as error:
            faults.append(Fault(f"{row.place}, {column}", str(error)))
    return Row(row.place, values)


def typed(cell: Any, kind: Type, notation: Notation, column: str = "") -> Any:
    if kind == "number":
        return notation.number(cell)
    if isinstance(cell, float):
        cell = f"{cell:.15g}"
    if not isinstance(cell, str | int):
        raise ValueError(
            f"the spreadsheet has made a date of this, {cell}; format the column as text and retype it"
        )
    if kind == "text":
        return str(cell)
    if (word := squeezed(str(cell))) not in FLAG_WORDS[column]:
        others = {"underground": ", or UG or OH", "closed": ", or NC or NO"}.get(column, "")
        raise ValueError(f"{cell!r} should be yes or no{others}")
    return FLAG_WORDS[column][word]
