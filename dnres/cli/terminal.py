"""Writing to the terminal, where users' text must stay text."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)


def console(*, stderr: bool = False) -> Console:
    """A console that reads no markup. Piped output is not squeezed to 80 columns."""
    from rich.console import Console

    screen = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not screen.is_terminal:
        screen.width = 200
    return screen


def say(text: str = "", style: str | None = None, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(printable(text), style=style, soft_wrap=True)


def print_error(message: str) -> None:
    say(f"error: {message}", "red", stderr=True)


def table(headers: list[str], rows: list[list[str]], numeric: tuple[int, ...] = ()) -> Table:
    """A plain table; the columns listed in `numeric` align right."""
    from rich.table import Table

    grid = Table(box=None, header_style="bold", pad_edge=False)
    for column, header in enumerate(headers):
        grid.add_column(printable(header), justify="right" if column in numeric else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(printable, row))
    return grid


def amount(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if 0 < abs(value) < 1 else f"{value:,.2f}"


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * max(fraction, 0):.2f}%"
