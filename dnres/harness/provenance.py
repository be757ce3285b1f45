"""Which code, on which machine, made a measurement."""

from __future__ import annotations

import hashlib
import importlib.util
import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from dnres.harness.records import Machine
from dnres.result.schema import versions
from dnres.solvers.registry import probe

_PACKAGE = Path(__file__).resolve().parents[1]


@cache
def this_machine() -> Machine:
    cpu = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            cpu = found[1]
    return Machine(
        cpu=cpu,
        cores=psutil.cpu_count() or 1,
        memory_gb=round(psutil.virtual_memory().total / 2**30),
        system=f"{platform.system()} {platform.machine()}",
    )


def _entry_point(method: str) -> metadata.EntryPoint:
    points = metadata.entry_points(group="dnres.methods", name=method)
    return max(points, key=lambda point: point.value.startswith("dnres."))


def is_built_in(method: str) -> bool:
    return _entry_point(method).value.startswith("dnres.")


def software(method: str, solver: str | None) -> dict[str, str]:
    """The versions of Python, the libraries, the solver and the method's package."""
    found = dict(versions("highs"))
    if solver and (version := probe(solver).version):
        found[solver] = version
    if package := _entry_point(method).dist:
        found[package.name] = package.version
    return found


def code_digest(method: str) -> str:
    """Changes with any edit to dnres or to the method's package, committed or not."""
    digest = hashlib.sha256()
    for path in sorted({*_PACKAGE.rglob("*.py"), *_sources(method)}):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _sources(method: str) -> list[Path]:
    """Found without importing: a method's code runs only in a process of its own."""
    spec = importlib.util.find_spec(_entry_point(method).module.partition(".")[0])
    if spec and spec.submodule_search_locations:
        return [path for folder in spec.submodule_search_locations for path in Path(folder).rglob("*.py")]
    return [Path(spec.origin)] if spec and spec.origin else []


def commit_of(method: str) -> str | None:
    """The commit of the checkout that holds the method, or else of the current folder."""
    folder = Path()
    if (source := min(_sources(method), default=None)) and _git(source.parent, "ls-files", source.name):
        folder = source.parent
    commit = _git(folder, "rev-parse", "--short=12", "HEAD")
    return f"{commit}-dirty" if commit and _git(folder, "status", "--porcelain", "-uno") else commit


def _git(folder: Path, *arguments: str) -> str | None:
    try:
        command = ["git", "--no-optional-locks", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True, timeout=20)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.strip() or None
