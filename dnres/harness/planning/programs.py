"""A suite's `[commands]`: programs in any language, with the files that travel with them."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import NamedTuple

from dnres.errors import InputError, suggest
from dnres.files import read_bytes
from dnres.harness.planning.suite import Command
from dnres.harness.provenance import code_files

PLACEHOLDERS = ("instance", "answer", "time_limit", "seed", "threads", "gap", "model")
MAX_FILES_BYTES = 64 * 2**20
"""Each task on Dask carries them."""

# `{{name}}` stands for `{name}`, and `${name}` is a shell's variable. Other braces mean nothing to us.
_PLACEHOLDER = re.compile(r"\{(?P<literal>\{[A-Za-z_][\w-]*\})\}|(?<!\$)\{(?P<name>[A-Za-z_][\w-]*)\}")


class File(NamedTuple):
    path: str
    """Within the working folder, with `/` between its parts."""
    content: bytes
    executable: bool


@dataclass(frozen=True)
class Program:
    run: tuple[str, ...]
    files: tuple[File, ...]

    @cached_property
    def digest(self) -> str:
        files = [(path, hashlib.sha256(content).hexdigest(), mode) for path, content, mode in self.files]
        return hashlib.sha256(ascii((self.run, files)).encode()).hexdigest()

    @property
    def placeholders(self) -> list[str]:
        return [found["name"] for word in self.run for found in _PLACEHOLDER.finditer(word) if found["name"]]

    @property
    def brings_executable(self) -> bool:
        return any(file.path == PurePath(self.run[0]).as_posix() for file in self.files)

    def command(self, values: Mapping[str, str]) -> list[str]:
        return [
            _PLACEHOLDER.sub(lambda found: found["literal"] or values[found["name"]], word)
            for word in self.run
        ]


def load_program(command: Command, folder: Path) -> Program:
    """The files are read now, so that every run gets the ones that its key stands for."""
    paths = sorted({path for name in command.files for path in _listed(name, folder)})
    if sum((folder / path).stat().st_size for path in paths) > MAX_FILES_BYTES:
        raise InputError(
            f"its files exceed {MAX_FILES_BYTES // 2**20} MiB; install the large ones where it runs"
        )
    files = (File(path, read_bytes(folder / path), os.access(folder / path, os.X_OK)) for path in paths)
    program = Program(command.run, tuple(files))
    for name in program.placeholders:
        if name not in PLACEHOLDERS:
            known = [f"{{{placeholder}}}" for placeholder in PLACEHOLDERS]
            raise InputError(
                f"unknown placeholder {{{name}}}{suggest(f'{{{name}}}', known) or '.'} "
                f"Choose from: {', '.join(known)}; or write {{{{{name}}}}} to pass it as it is"
            )
    start = PurePath(command.run[0])
    if not start.is_absolute() and start.name != command.run[0] and not program.brings_executable:
        raise InputError(
            f"it runs in a folder of its own, which lacks {command.run[0]!r}; list that under `files`"
        )
    return program


def _listed(name: str, folder: Path) -> Iterator[str]:
    if PurePath(name).anchor or ".." in PurePath(name).parts:
        raise InputError(f"{name!r} is outside the suite's folder; `files` are paths within it")
    path = folder / name
    if os.path.isfile(path):  # noqa: PTH113 - never raises
        yield PurePath(name).as_posix()
    elif os.path.isdir(path):  # noqa: PTH112 - never raises
        yield from (file.relative_to(folder).as_posix() for file in code_files(path))
    else:
        hint = suggest(name, (entry.name for entry in folder.iterdir()))
        raise InputError(f"{name!r} is no file or folder beside the suite{hint}")
