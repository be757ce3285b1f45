"""One run in a process of its own, under a hard time limit and a memory cap."""

from __future__ import annotations

import json
import math
import queue
import re
import signal
import time
from contextlib import closing
from datetime import UTC, datetime
from typing import Any, NamedTuple

from dnres.checker import verify
from dnres.cluster.child import Child, Inbox
from dnres.cluster.remote import is_abandoned
from dnres.errors import DnresError
from dnres.harness.planning.jobs import Job
from dnres.harness.provenance import this_machine
from dnres.harness.records import FORMAT, Measurement, Progress, Request
from dnres.harness.running.calibration import Stalls
from dnres.harness.running.measuring import serve_job
from dnres.options import parse_options
from dnres.result import Result, load_result

UNTIMED_SECONDS = 180.0
"""Allowed for importing and compiling before a solve, and again for handing over its answer."""
MAX_TRACE_POINTS = 200
_VIOLATIONS_KEPT = 10
_POLL_SECONDS = 0.02


class Finished(NamedTuple):
    measurement: Measurement
    result: str | None
    """The whole result as JSON, if it was asked for or fails verification."""


def execute(job: Job) -> Finished:
    """Measure a job, and verify its answer here, out of the method's reach."""
    start = time.monotonic()
    inbox: Inbox = queue.Queue()
    with closing(Child(serve_job, inbox, _environment(job.request))) as child:
        child.send(job)
        observer = _Observer(job.request, child)
        observer.follow(inbox)
    result, answer = observer.result, {}
    if result:
        answer = _answer(job, result)
        observer.trace.append((observer.seconds, result.objective, result.bound))
    measurement = Measurement(
        **dict(job.request),
        **observer.facts,
        **answer,
        format=FORMAT,
        build_seconds=round(observer.build_seconds, 6),
        solve_seconds=round(max(observer.seconds - observer.build_seconds, 0), 6),
        wall_seconds=round(time.monotonic() - start, 6),
        peak_memory_mb=round(observer.peak_bytes / 2**20, 1),
        calibration_seconds=round(min(observer.calibrations), 6) if observer.calibrations else None,
        trace=_thinned(observer.trace),
        machine=this_machine(),
        finished_at=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    wanted = job.keep_result or measurement.violations
    return Finished(measurement, result.to_json() if result and wanted else None)


def _environment(request: Request) -> dict[str, str]:
    threads = str(request.options["threads"])
    pools = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), threads)
    # A fixed hash seed keeps the order of sets, and so the work counters, the same.
    return {**pools, "PYTHONHASHSEED": "0"}


def _answer(job: Job, result: Result) -> dict[str, Any]:
    # The options decide the scenarios and the gap, so the method's own copy of them is not trusted.
    as_asked = result.model_copy(update={"options": parse_options(job.request.options)})
    violations = verify(job.instance, as_asked).violations if result.has_plan else ()
    return {
        **result.model_dump(include={"status", "objective", "bound", "gap", "allocation", "work"}),
        "verified": result.has_plan and not violations,
        "violations": tuple(map(str, violations[:_VIOLATIONS_KEPT])),
    }


def _thinned(trace: list[Progress]) -> tuple[Progress, ...]:
    """Evenly spaced points, with the first and the last."""
    step = math.ceil(len(trace) / MAX_TRACE_POINTS) or 1
    kept = [*trace[:-1:step], *trace[-1:]]
    return tuple((round(seconds, 6), incumbent, bound) for seconds, incumbent, bound in kept)


class _Observer:
    """Follows a child's messages, clock and memory until its run has an outcome."""

    def __init__(self, request: Request, child: Child) -> None:
        self.facts: dict[str, Any] = {}
        self.result: Result | None = None
        self.trace: list[Progress] = []
        self.calibrations: list[float] = []
        self.seconds = self.build_seconds = 0.0
        self.peak_bytes = 0
        self._request, self._child = request, child
        self._stalls, self._stalled_before = Stalls(), 0.0
        self._solving = False
        self._enter(UNTIMED_SECONDS, "still loading")

    def _enter(self, allowed: float, activity: str) -> None:
        self._since, self._allowed, self._activity = time.monotonic(), allowed, activity

    def follow(self, inbox: Inbox) -> None:
        next_check = 0.0
        while "outcome" not in self.facts:
            if time.monotonic() >= next_check:
                next_check = time.monotonic() + _POLL_SECONDS
                self._check(inbox)
                continue
            try:
                _, (kind, content) = inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            self._take(kind, content)
        if self._solving:
            self.seconds = time.monotonic() - self._since

    def _check(self, inbox: Inbox) -> None:
        child = self._child
        if is_abandoned():
            raise DnresError("the benchmark was stopped")
        self._note_memory(child.resident_bytes())
        self._stalled()
        if (code := child.exit_code()) is not None:
            if inbox.empty():
                self._end("crash", _death(code, child.last_words()))
        elif time.monotonic() - self._since > self._allowed:
            self._end("hang", f"killed: {self._activity} after {self._allowed:g} s")

    def _stalled(self) -> float:
        return self._stalls.update(self._child.pids())

    def _note_memory(self, resident_bytes: int) -> None:
        self.peak_bytes = max(self.peak_bytes, resident_bytes)
        if self.peak_bytes > self._request.memory_limit_mb * 2**20:
            self._end("out_of_memory", f"killed: over the cap of {self._request.memory_limit_mb:g} MB")

    def _take(self, kind: str, content: Any) -> None:
        match kind:
            case "versions":
                self.facts["versions"] = content
            case "calibration":
                self.calibrations.append(content)
            case "progress":
                self.trace.append(content)
            case "started":
                self._solving, self._stalled_before = True, self._stalled()
                self._enter(self._request.hard_limit, "still running")
            case "returned":
                self._stop_clock(*content)
            case "result":
                self._take_result(content)
            case "malformed":
                self._reject(content)
            case _:
                self._end(kind, content)

    def _stop_clock(self, build_seconds: float, seconds: float, cpu_seconds: float, peak_bytes: int) -> None:
        self._solving, self.build_seconds, self.seconds = False, build_seconds, seconds
        self._enter(UNTIMED_SECONDS, "still handing over its answer")
        # Threads can stall at the same moment, so their sum may exceed the time that was lost.
        stalled = max(min(self._stalled() - self._stalled_before, seconds - cpu_seconds), 0)
        self.facts |= {"cpu_seconds": round(cpu_seconds, 6), "stalled_seconds": round(stalled, 6)}
        self._note_memory(peak_bytes)

    def _take_result(self, text: str) -> None:
        try:
            self.result = load_result(json.loads(text))
        except DnresError as error:
            self._reject(f"the answer is malformed: {error}")
        else:
            # A method may stop a little early, to hand in its plan on time.
            unproven = self.result.status != "optimal"
            cut_short = self.seconds > self._request.time_limit * (0.9 if unproven else 1)
            self._end("time_limit" if cut_short or self.result.stopped == "time_limit" else "finished")

    def _reject(self, violation: str) -> None:
        self.facts["violations"] = (violation,)
        self._end("finished")

    def _end(self, outcome: str, reason: str = "") -> None:
        self.facts = {"outcome": outcome, "reason": reason, **self.facts}


def _death(code: int, output: str) -> str:
    cause = f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
    output = re.sub(r'File "[^"]*[/\\]', 'File "', output)  # Run folders get published.
    return f"the process ended with {cause}" + (f"; its last output: {output[-500:]}" if output else "")
