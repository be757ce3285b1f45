"""Numbers as people write them: with a decimal point or comma, and perhaps grouped thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

_OTHER = {".": ",", ",": "."}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FILLERS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))|^[$€£]\s*|\s*[$€£]$")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in _OTHER.items()
}


class AmbiguousNumberError(ValueError):
    """The text is a number under either decimal mark, and not the same one."""


def _plain(text: str) -> str:
    return _FILLERS.sub("", text.replace("\N{MINUS SIGN}", "-")).removesuffix("%").strip()


def _marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    readings = (_marks(_plain(cell)) for cell in cells if isinstance(cell, str))
    return {marks[0] for marks in readings if len(marks) == 1}


@dataclass(frozen=True)
class Notation:
    mark: str | None
    """The decimal mark, if it is known."""
    stated: bool = False
    """Whether the user named it. Only then is 1,234 taken for 1234: it could be a slip for 1.234."""

    def number(self, cell: object) -> float:
        if type(cell) in (int, float):
            value = float(cell)  # type: ignore[arg-type]
        elif isinstance(cell, str):
            value = self._parse(_plain(cell)) / (100 if cell.endswith("%") else 1)
        else:
            raise ValueError(f"{cell} is not a number; has the spreadsheet turned one into a date?")
        if not math.isfinite(value):
            raise ValueError(f"{cell!r} is too large")
        return value

    def _parse(self, text: str) -> float:
        marks = _marks(text)
        if not marks:
            raise ValueError(f"{text[:40]!r} is not a number")
        if _AMBIGUOUS.fullmatch(text) and not (self.stated or (self.mark and self.mark in text)):
            readings = f"{text.replace(',', '.')} or {re.sub('[.,]', '', text)}"
            raise AmbiguousNumberError(
                f"{text!r} is ambiguous: it may mean {readings}; name the decimal mark with --decimal"
            )
        if self.stated and self.mark not in marks:
            raise ValueError(f"{text[:40]!r} is not a number with the decimal mark {self.mark!r}")
        mark = self.mark if self.mark in marks else marks[0]
        return float(text.replace(_OTHER[mark], "").replace(mark, "."))
