"""What is seen of one run, whether a method or a program made it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from dnres.harness.records import Progress, Request
from dnres.result import Result


@dataclass
class Observation:
    request: Request
    facts: dict[str, Any] = field(default_factory=dict)
    """Fields of the measurement."""
    result: Result | None = None
    trace: list[Progress] = field(default_factory=list)
    calibrations: list[float] = field(default_factory=list)
    sampled_calibration: float | None = None
    seconds: float = 0.0
    build_seconds: float = 0.0
    peak_bytes: int = 0

    @property
    def ended(self) -> bool:
        return "outcome" in self.facts

    def end(self, outcome: str, reason: str = "") -> None:
        """The first outcome stands."""
        self.facts = {"outcome": outcome, "reason": reason, **self.facts}

    def accept(self, result: Result | None, reason: str = "") -> None:
        self.result = result
        # A method may stop a little early, to hand in its plan on time.
        proven = result is not None and result.status == "optimal"
        cut_short = self.seconds > self.request.time_limit * (1 if proven else 0.9)
        stopped = result is not None and result.stopped == "time_limit"
        self.end("time_limit" if cut_short or stopped else "finished", reason)

    def reject(self, *violations: str) -> None:
        self.facts["violations"] = violations
        self.end("finished")

    def note_cpu(self, cpu_seconds: float, stalled_seconds: float) -> None:
        # Threads can stall at the same moment, so their sum may exceed the time that was lost.
        stalled = max(min(stalled_seconds, self.seconds - cpu_seconds), 0)
        self.facts |= {"cpu_seconds": round(cpu_seconds, 6), "stalled_seconds": round(stalled, 6)}


def thread_limits(request: Request) -> dict[str, str]:
    threads = str(request.options["threads"])
    pools = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), threads)
    # A fixed hash seed keeps the order of sets, and so the work counters, the same.
    return {**pools, "PYTHONHASHSEED": "0"}


def with_last_words(cause: str, output: str) -> str:
    output = re.sub(r'File "[^"]*[/\\]', 'File "', output)  # Run folders get published.
    return cause + (f"; its last output: {output[-500:]}" if output else "")
