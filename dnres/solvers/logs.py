"""The file that keeps a solver's log. Each solve adds to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from dnres.errors import InputError
from dnres.solvers.interface import Settings


@contextmanager
def log_writer(settings: Settings) -> Iterator[Callable[[str], None]]:
    """A function that adds text to the log, if there is one. Unbuffered, since a solver may be killed."""
    if settings.log is None:
        yield lambda _: None
        return
    try:
        settings.log.parent.mkdir(parents=True, exist_ok=True)
        stream = settings.log.open("ab", buffering=0)
    except OSError as error:
        raise InputError(f"{settings.log}: cannot write the solver's log: {error.strerror}") from error

    def write(text: str) -> None:
        with suppress(OSError):  # A full disk must not cost the answer.
            stream.write(text.encode(errors="replace"))

    with stream:
        yield write
