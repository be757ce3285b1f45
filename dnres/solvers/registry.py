"""Which solvers exist, which of them are installed, and how to get the others."""

from __future__ import annotations

import importlib
import importlib.metadata
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Protocol, cast

from dnres.errors import InputError, unknown_name
from dnres.solvers.interface import LicenceError, Settings, UnusableError

if TYPE_CHECKING:
    from dnres.options import NativeValue
    from dnres.solvers.program import Answer, Program, Vector
    from dnres.solvers.watch import Watch


class Adapter(Protocol):
    """A module of `dnres.solvers.adapters`."""

    def version(self) -> str:
        """Raises ImportError or OSError where the solver is missing."""

    def option_names(self) -> Collection[str]:
        """Those of the solver's own options."""

    def check_option(self, name: str, value: NativeValue) -> None:
        """Raises ValueError where the solver would not take the value. The name is known, in any case."""

    def run(self, program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
        """The time limit comes from `watch`. `start` has NaN where it gives no value."""


@dataclass(frozen=True)
class Solver:
    title: str
    install: str
    licence: str = "open source"
    oldest: tuple[str, str] | None = None
    """The Python package, and its first version that works. pyproject.toml asks for the same."""


def _extra(name: str) -> str:
    return f"install the extra dnres[{name}]: in a checkout, pip install '.[{name}]'"


SOLVERS = {
    "highs": Solver("HiGHS", "pip install highspy", oldest=("highspy", "1.15")),
    "scip": Solver("SCIP", _extra("scip"), oldest=("pyscipopt", "6.2")),
    "cbc": Solver("CBC", "put the program cbc on PATH: apt install coinor-cbc, or brew install cbc"),
    "glpk": Solver("GLPK", "install its library: apt install glpk-utils, or brew install glpk"),
    "gurobi": Solver(
        "Gurobi", _extra("gurobi"), "commercial; free up to 2,000 columns and 2,000 rows", ("gurobipy", "11")
    ),
    "cplex": Solver(
        "CPLEX", _extra("cplex"), "commercial; free up to 1,000 columns and 1,000 rows", ("cplex", "22.1.1.1")
    ),
    "xpress": Solver(
        "Xpress",
        _extra("xpress"),
        "commercial; free up to 5,000 columns and rows together",
        ("xpress", "9.8"),
    ),
}


@dataclass(frozen=True)
class Availability:
    name: str
    version: str | None
    """None where the solver is missing."""
    reason: str | None
    """Why it is missing, and how to install it."""
    licence: str

    @property
    def available(self) -> bool:
        return self.version is not None


def adapter(name: str) -> Adapter:
    return cast(Adapter, importlib.import_module(f"dnres.solvers.adapters.{name}"))


@cache
def probe(name: str) -> Availability:
    if name not in SOLVERS:
        raise unknown_name("solver", name, SOLVERS)
    solver = SOLVERS[name]
    if outdated := _outdated(solver):
        return Availability(name, None, outdated, solver.licence)
    try:
        return Availability(name, adapter(name).version(), None, solver.licence)
    except (ImportError, OSError) as error:
        state = "cannot be used" if isinstance(error, UnusableError) else "is not installed"
        reason = f"{solver.title} {state} ({error}); {solver.install}"
        return Availability(name, None, reason, solver.licence)


def _outdated(solver: Solver) -> str | None:
    if solver.oldest is None:
        return None
    package, oldest = solver.oldest
    try:
        found = importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None
    if [*map(int, re.findall(r"\d+", found))] >= [*map(int, oldest.split("."))]:
        return None
    return f"{package} {found} is too old; pip install --upgrade '{package}>={oldest}'"


def availability() -> list[Availability]:
    """Every solver, with its version or the reason that it is missing."""
    return [probe(name) for name in SOLVERS]


def check_available(name: str) -> None:
    """Raise `InputError`, with how to install it, unless the solver can be used."""
    if reason := probe(name).reason:
        raise InputError(f"cannot use the solver {name!r}: {reason}")


def no_licence(name: str, refusal: Exception) -> LicenceError:
    title = SOLVERS[name].title
    return LicenceError(
        f"{title} has no valid licence. Install one, upgrade its package to renew the free one, or use "
        f"--solver highs. {title} says: {' '.join(str(refusal).split())}"
    )


def licence_error(name: str, program: Program, refusal: Exception) -> LicenceError:
    solver = SOLVERS[name]
    return LicenceError(
        f"the {solver.title} licence does not admit this model of {program.columns:,} columns and "
        f"{program.rows:,} rows ({solver.licence}). Install a full licence, or use --solver highs. "
        f"{solver.title} says: {' '.join(str(refusal).split())}"
    )
