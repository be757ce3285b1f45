"""What a verification reports."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from dnres.errors import DnresError
from dnres.result import Result

SCOPE = "This checks feasibility and cost, not optimality."

Broken = tuple[str, str]
"""A violation without its place: the check's name and a message."""


def costs_differ(stated: float, recomputed: float) -> bool:
    return not math.isclose(stated, recomputed, rel_tol=1e-6, abs_tol=1e-6)


class Violation(NamedTuple):
    check: str
    """The rule that is broken, such as `crews` or `voltage`."""
    place: str
    message: str

    def __str__(self) -> str:
        place = "" if self.place == self.check else f"{self.place}: "
        return f"{self.check}: {place}{self.message}"


@dataclass(frozen=True)
class Verification:
    violations: tuple[Violation, ...]
    objective: float | None
    """The recomputed cost, or None if the plan is too incomplete to price."""

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok


class VerificationError(DnresError):
    """A method returned an answer that fails `verify`."""

    exit_code = 1

    def __init__(self, result: Result, verification: Verification) -> None:
        self.result = result
        self.verification = verification
        super().__init__(result, verification)

    def __str__(self) -> str:
        found = "\n".join(f"  {violation}" for violation in self.verification.violations[:20])
        return f"the answer of method {self.result.method!r} fails verification:\n{found}"
