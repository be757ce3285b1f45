"""Handing a result over: to the file that --out names, then to the terminal."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from dnres.cli.terminal import say
from dnres.errors import InputError
from dnres.files import check_writable


class Answer(Protocol):
    @property
    def notes(self) -> Sequence[str]: ...

    def to_json(self) -> str: ...

    def save(self, path: Path) -> None: ...


def check_out(out: Path | None, source: str) -> None:
    """Refuse a bad --out before the work starts."""
    if out:
        check_writable(out)
        if out.exists() and Path(source).exists() and out.samefile(source):
            raise InputError(f"--out {out} would overwrite the instance; name another file")


def save_and_print(result: Answer, out: Path | None, as_json: bool, show: Callable[[], None]) -> None:
    try:
        if out:
            result.save(out)
    finally:  # A full disk must not cost the user the answer.
        if as_json:
            for note in result.notes:
                say(note, stderr=True)
            sys.stdout.write(result.to_json())
        else:
            show()
