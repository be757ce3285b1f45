"""Tables as CSV that a spreadsheet opens safely."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from dnres.files import spreadsheet_text, write_text

Cell = str | float | None
Table = Iterator[Sequence[Cell]]
"""The header, then the rows."""


def write_csv(out: Path, table: Iterable[Sequence[Cell]]) -> None:
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_text, row) for row in table)
    text = stream.getvalue()
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    write_text(out, text if text.isascii() else "\ufeff" + text.encode(errors="replace").decode())


def _text(value: Cell) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if value is None else f"{round(value, 9) + 0:.10g}"


def column(name: str, unit: str) -> str:
    return f"{name}_{unit.lower().replace('-', '_')}"
