"""Facts and tables that fit on one screen."""

from __future__ import annotations

import io
import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from dnres.cli.terminal import console, say, table

if TYPE_CHECKING:
    from rich.segment import Segments

LINES = 56


class Detail(NamedTuple):
    rows: int
    """At most, in a table."""
    listing: bool
    """Whether to list one scenario in full."""


FULL = Detail(sys.maxsize, True)
_LEVELS = (Detail(20, True), Detail(8, True), *(Detail(rows, False) for rows in (20, 12, 8, 5, 3, 2, 1)))


def on_one_screen(show: Callable[[Detail], None]) -> None:
    """Show as much as fits. Lines that the terminal folds count twice."""
    width = console().width
    for detail in _LEVELS:
        with redirect_stdout(draft := io.StringIO()):
            show(detail)
        lines = draft.getvalue().splitlines()
        if sum(max(math.ceil(len(line.rstrip()) / width), 1) for line in lines) <= LINES:
            break
    show(detail)


def print_fact(label: str, text: str, style: str | None = None) -> None:
    say(f"{label:15}{text}", style)


def print_columns(columns: dict[str, list[str]], text: set[str]) -> None:
    """A table whose columns align right, but for those in `text`."""
    numeric = tuple(at for at, heading in enumerate(columns) if heading not in text)
    screen, rows = console(), tuple(zip(*columns.values(), strict=True))
    screen.print(_laid_out(tuple(columns), rows, numeric, screen.width))


@lru_cache(maxsize=16)
def _laid_out(
    headers: tuple[str, ...], rows: tuple[tuple[str, ...], ...], numeric: tuple[int, ...], width: int
) -> Segments:
    """Layout is slow, and the drafts of `on_one_screen` share most of their tables."""
    from rich.segment import Segments

    screen, grid = console(), table(list(headers), [list(row) for row in rows], numeric)
    return Segments(screen.render(grid, screen.options.update_width(width)))


def print_more(count: int, shown: int, which: str = "") -> None:
    if count > shown:
        say(f"and {count - shown:,} more{which}; --full lists them all")
