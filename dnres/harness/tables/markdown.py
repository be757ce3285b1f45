"""Markdown in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

_MARKUP = re.compile(r"[\\`*\[\]|#!~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=](?=.)")
_INVISIBLE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")


def escape(text: str) -> str:
    """One line, with nothing in it that a renderer would take for markup, HTML or a link."""
    plain = _MARKUP.sub(r"\\\g<0>", _INVISIBLE.sub(" ", text).strip())
    return plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int] = ()) -> str:
    """The columns listed in `numeric` align right."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    rule = line("---:" if column in numeric else "---" for column in range(len(headers)))
    return "\n".join([line(map(escape, headers)), rule, *(line(map(escape, row)) for row in rows)])
