"""What each part of the study is given, and what it gives back."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from dnres import api
from dnres.instance import Instance, bundled_names, load, replace
from dnres.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAME = 1e-6
"""Costs within this share of each other are equal."""

Listener = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Scope:
    """The instances to study."""

    feeder: Instance
    single: Instance
    """The feeder with one DER."""
    cases: Sequence[Instance]
    """Small enough to run the printed algorithm to its end."""
    workers: int
    on_progress: Listener

    @classmethod
    def of(cls, quick: bool, workers: int, on_progress: Listener) -> Scope:
        if quick:
            example = load("example4")
            small = replace(example, scenarios=example.to_dict()["scenarios"][-1:])
            return cls(small, replace(small, der_budget=1), [small], workers, on_progress)
        names = sorted((name for name in bundled_names() if name.startswith("small-")), key=_natural)
        cases = [load(name) for name in ("example4", *names)]
        return cls(load("feeder36"), load("feeder36-g1"), cases, workers, on_progress)


@dataclass(frozen=True)
class Claim:
    statement: str
    holds: bool | None
    """None where the experiment could not have shown it either way."""
    evidence: str

    @property
    def verdict(self) -> str:
        if self.holds is None:
            return "not testable here"
        return "holds" if self.holds else "does not hold"


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str]
    claims: Sequence[Claim]
    plots: Mapping[str, bytes] = field(default_factory=dict)
    """By file name."""


def solve(instance: Instance, method: str = "search", **options: Any) -> Result:
    return _uninterrupted(api.solve(instance, method, **options))


def evaluate(instance: Instance, allocation: Mapping[str, str], **options: Any) -> Result:
    return _uninterrupted(api.evaluate(instance, allocation, **options))


def _uninterrupted(result: Result) -> Result:
    """A solve turns Ctrl-C into an early answer, on which no verdict may rest."""
    if result.stopped == "interrupt":
        raise KeyboardInterrupt
    return result


def same(one: float, other: float) -> bool:
    return abs(one - other) <= SAME * max(abs(one), abs(other), 1.0)


def excess(cost: float, optimum: float) -> float:
    """By what share the cost lies above the optimum."""
    return 0.0 if same(cost, optimum) else cost / optimum - 1


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """The columns after the first `text_columns` align right."""
    rule = ["---" if column < text_columns else "---:" for column in range(len(headers))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (headers, rule, *rows))


def spelt(allocation: Mapping[str, str]) -> str:
    return ", ".join(allocation.values()) or "none"


def png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110, metadata={"Software": None})
    return stream.getvalue()


def _natural(name: str) -> tuple[int, str]:
    return len(name), name
