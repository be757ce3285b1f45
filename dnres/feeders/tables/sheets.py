"""Grids of cells from CSV files and workbooks, as people save them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dnres.errors import InputError, import_extra
from dnres.feeders.tables.layout import LAYOUTS, spellings, squeezed, unguarded
from dnres.files import MAX_FILE_BYTES, read_bytes, read_text
from dnres.instance.limits import MAX_RECORDS

MAX_ROWS = 10 * MAX_RECORDS["lines"]
CSV_SUFFIXES = (".csv", ".tsv", ".txt")

_DELIMITERS = ",;\t|"
# What other scripts, or UTF-8 with a stray byte, look like when they are read as cp1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\xc3[\xa0-\xbf]")
_HEADER_WITHIN = 50
_MAX_COLUMNS = 100


@dataclass(frozen=True)
class Sheet:
    label: str
    """What messages call it."""
    rows: list[list[Any]]
    """Text is trimmed, and an empty cell is the empty text."""
    delimiter: str = ""


def header_row(table: str, rows: list[list[Any]]) -> tuple[int, int]:
    return best_header(spellings(table), rows)


def best_header(known: Collection[str], rows: list[list[Any]]) -> tuple[int, int]:
    """The number of known headers in the row that has the most, and that row's index."""
    counts = [sum(squeezed(str(cell)) in known for cell in row) for row in rows[:_HEADER_WITHIN]] or [0]
    return max(counts), counts.index(max(counts))


def _by_table(names: list[str], origin: Path, notes: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names:
        word = squeezed(Path(name).stem if origin.is_dir() else name)
        table = next((table for table in LAYOUTS if squeezed(table) in (word, f"{word}s")), None)
        if table is None:
            notes.append(f"Skipped {name}, which is none of the tables {', '.join(LAYOUTS)}")
        elif found.setdefault(table, name) != name:
            raise InputError(f"{origin}: both {found[table]} and {name} hold the {table}; remove one")
    return found


def csv_sheets(folder: Path, encoding: str | None, notes: list[str]) -> dict[str, Sheet]:
    names = sorted(
        p.name for p in folder.glob("*") if p.suffix.lower() in CSV_SUFFIXES and p.name[0] not in ".~"
    )
    return {
        table: _csv_sheet(spellings(table), name, _decode(folder / name, encoding, notes))
        for table, name in _by_table(names, folder, notes).items()
    }


def sheets_of(path: Path, known: Collection[str], encoding: str | None, notes: list[str]) -> list[Sheet]:
    """A CSV file whose headers are among `known`, or every sheet of a workbook."""
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls"):
        return list(_workbook(path, lambda names: {name: name for name in names}).values())
    return [_csv_sheet(known, path.name, _decode(path, encoding, notes))]


def _decode(path: Path, encoding: str | None, notes: list[str]) -> str:
    try:
        return read_text(path)
    except InputError as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    try:
        text = read_bytes(path).decode(encoding or "cp1252")
        if not encoding and (garbled := _NOT_WESTERN.search(text)):
            line = text.count("\n", 0, garbled.start()) + 1
            raise UnicodeError(f"line {line} is neither UTF-8 nor a Western code page")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path}: {error}; save it as UTF-8, or name its encoding with --encoding") from None
    if not encoding:
        notes.append(f"Assumed the encoding cp1252 for {path.name}; see --encoding if names look wrong")
    return read_text(path, fallback=encoding or "cp1252")


def _csv_sheet(known: Collection[str], name: str, text: str) -> Sheet:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{name}: more than the limit of {MAX_ROWS:,} rows")
    head = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])

    def headers_found(delimiter: str) -> int:
        return best_header(known, [line.split(delimiter) for line in head.split("\n")])[0]

    delimiter = max(_DELIMITERS, key=headers_found)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}; is a quotation mark unclosed?") from None
    if rows and rows[-1] and "\n" in rows[-1][-1] and text.count('"') % 2:
        raise InputError(f"{name}, row {len(rows)}: a quotation mark is never closed")
    return Sheet(name, [[_csv_text(cell) for cell in row] for row in rows], delimiter)


def _csv_text(cell: str) -> str:
    # ="007" is how some programs keep Excel from dropping the zeros.
    formula = re.fullmatch(r'="([^"]*)"', cell := _trimmed(cell))
    return formula[1] if formula else unguarded(cell)


def _trimmed(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().strip("\u200b\ufeff"))


def workbook_sheets(path: Path, notes: list[str]) -> dict[str, Sheet]:
    return _workbook(path, lambda names: _by_table(names, path, notes))


def _workbook(path: Path, choose: Callable[[list[str]], dict[str, str]]) -> dict[str, Sheet]:
    openpyxl = import_extra("openpyxl", "excel", "Reading an Excel workbook")
    content = read_bytes(path)
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return {
                table: Sheet(f"sheet {name}", list(_sheet_rows(path, values[name], formulas[name])))
                for table, name in choose(values.sheetnames).items()
            }
    except InputError:
        raise
    except Exception as error:  # A damaged file can make openpyxl raise anything.
        raise InputError(
            f"{path}: not a readable workbook ({error}); save it as .xlsx, without a password"
        ) from error


def _sheet_rows(path: Path, values: Any, formulas: Any) -> Iterator[list[Any]]:
    # Some programs state a wrong size for a sheet, which would cut it short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for computed, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(computed, written, strict=True):
            uncomputed = source.data_type == "f" and cell.value is None and cell.data_type != "str"
            if uncomputed or cell.data_type == "e":
                problem = (
                    "a formula with no stored result; open and save the workbook"
                    if uncomputed
                    else f"the error {cell.value}"
                )
                raise InputError(f"{path}, sheet {values.title}, cell {source.coordinate}: holds {problem}")
        yield [_workbook_value(cell) for cell in computed[:_MAX_COLUMNS]]


def _workbook_value(cell: Any) -> Any:
    value = "" if cell.value is None else cell.value
    if isinstance(value, str):
        return _trimmed(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return f"{value:0{len(cell.number_format)}}"  # The id 7, shown as 007.
    return value
