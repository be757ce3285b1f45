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

PLACEHOLDERS = ("instance", "answer", "time_limit", "seed", "threads", "gap", "model")
MAX_FILES_BYTES = 64 * 2**20
"""Each task on Dask carries them."""
MAX_FILES = 50_000
_LEFT_OUT = ("__pycache__", ".git", ".DS_Store")
"""They change by themselves, which would make stored runs stale."""

# `{{name}}` stands for `{name}`, and `${name}` is a shell's variable. Other braces mean nothing to us.
_PLACEHOLDER = re.compile(r"\{(?P<literal>\{[A-Za-z_][\w-]*\})\}|(?<!\$)\{(?P<name>[A-Za-z_][\w-]*)\}")


class File(NamedTuple):
    path: str
    """Within the working folder, with `/` between its parts."""
    content: bytes | None
    """None for an empty folder."""
    executable: bool


@dataclass(frozen=True)
class Program:
    run: tuple[str, ...]
    files: tuple[File, ...]

    @cached_property
    def digest(self) -> str:
        files = [
            (path, content and hashlib.sha256(content).hexdigest(), mode)
            for path, content, mode in self.files
        ]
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
    program = Program(command.run, _read_files(command.files, folder))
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


def _read_files(names: tuple[str, ...], folder: Path) -> tuple[File, ...]:
    files: dict[Path, File] = {}
    size = 0
    try:
        for path in (path for name in names for path in _below(_listed(name, folder)) if path not in files):
            is_file = path.is_file()
            size += path.stat().st_size if is_file else 0
            if size > MAX_FILES_BYTES or len(files) == MAX_FILES:
                raise InputError(
                    f"its files exceed {MAX_FILES_BYTES // 2**20} MiB, or {MAX_FILES:,} in number; "
                    "install the large ones where it runs"
                )
            content = read_bytes(path) if is_file else None
            files[path] = File(path.relative_to(folder).as_posix(), content, os.access(path, os.X_OK))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from error
    return tuple(sorted(files.values()))


def _listed(name: str, folder: Path) -> Path:
    if PurePath(name).anchor or ".." in PurePath(name).parts:
        raise InputError(f"{name!r} is outside the suite's folder; `files` are paths within it")
    if not os.path.lexists(folder / name):
        hint = suggest(name, (entry.name for entry in folder.iterdir()))
        raise InputError(f"{name!r} is no file or folder beside the suite{hint}")
    return folder / name


def _below(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Its files and empty folders, through links."""
    if path.is_file():
        yield path
    elif not path.is_dir():
        raise InputError(f"{path} cannot be copied: it is a broken link, or neither a file nor a folder")
    elif any(folder.is_relative_to(path.resolve()) for folder in above):
        raise InputError(f"{path} cannot be copied: it is a link to a folder that holds it")
    elif entries := [entry for entry in path.iterdir() if entry.name not in _LEFT_OUT]:
        for entry in entries:
            yield from _below(entry, (*above, path.resolve()))
    else:
        yield path
