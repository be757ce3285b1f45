"""The words of a MATLAB file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<space> [^\S\n]+ | \.\.\.[^\n]*\n? | [%#][^\n]* )
      | (?P<number> (?:\d+(?:\.(?![*/^]|\.\.)\d*)? | \.\d+) (?:[eEdD][-+]?\d+)? (?![\w]|\.\d) )
      | (?P<name> [A-Za-z]\w* (?:\.[A-Za-z]\w*)* )
      | (?P<text> (?<![\w)\]}.]) '(?:[^'\n]|'')*' | "[^"\n]*" )
      | (?P<symbol> \.[*/^] | \d[\w.]* | . | \n )""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    """number, name, text, symbol or end."""
    text: str
    line: int
    spaced: bool
    """Whether space precedes it, which inside brackets can start a new cell."""


class NotUnderstoodError(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


def tokens(source: str) -> Iterator[Token]:
    line, spaced = 1, False
    for match in _TOKEN.finditer(_without_block_comments(source)):
        kind, text = match.lastgroup or "", match[0]
        if kind != "space":
            yield Token(kind, text, line, spaced)
        spaced = kind == "space"
        line += text.endswith("\n")
    while True:
        yield Token("end", "", line, False)


def _without_block_comments(source: str) -> str:
    lines, depth = [], 0
    for line in source.split("\n"):
        depth += line.strip() == "%{"
        lines.append("%" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)
