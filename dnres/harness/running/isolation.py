"""A method in a process of its own, under a hard time limit and a memory cap."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from dnres.errors import DnresError
from dnres.harness.planning.jobs import Job
from dnres.harness.records import BREAKDOWNS, Request
from dnres.harness.running.calibration import SampledCalibration, Stalls
from dnres.harness.running.measuring import Message, measure, measure_in_fork
from dnres.harness.running.memory import can_list_pages
from dnres.harness.running.observation import Observation, thread_limits, with_last_words
from dnres.methods import is_built_in
from dnres.result import load_result
from dnres.workers import Pool, Worker, WorkerDiedError

UNTIMED_SECONDS = 180.0
"""Allowed for importing and compiling before a solve, and again for handing over its answer."""
FORK_SERVERS = Pool(idle_seconds=60)


def observe_method(job: Job, log: Path | None) -> Observation:
    with closing(MethodProcess()) as process:
        return process.observe(job, log)


def observe_in_fork(job: Job, log: Path | None) -> Observation:
    """The run starts as a fork of a process that has loaded dnres, where that is known to be safe.

    A plug-in or variant may need to load before our libraries do, and a log is fixed when its process starts.
    """
    if log or job.instance.variants or not is_built_in(job.request.method) or not can_list_pages():
        return observe_method(job, log)
    environment = thread_limits(job.request)
    key = environment, job.request.solver is None  # No run is charged for libraries that it does not use.
    with FORK_SERVERS.worker(key, lambda: Worker(environment)) as server:
        return _Observer(job.request, server).follow(measure_in_fork, job)


class MethodProcess:
    """Runs one entrant's jobs in turn, and starts afresh after a breakdown."""

    def __init__(self) -> None:
        self._worker: Worker | None = None

    def observe(self, job: Job, log: Path | None) -> Observation:
        if self._worker is None:
            self._worker = Worker(
                thread_limits(job.request) | ({"PYTHONUNBUFFERED": "1"} if log else {}), log
            )
        seen = _Observer(job.request, self._worker).follow(measure, job, log)
        if seen.facts["outcome"] in BREAKDOWNS:
            self.close()
        return seen

    def close(self) -> None:
        if self._worker:
            self._worker.close()
        self._worker = None


class _OverLimitError(Exception):
    """Ends the call, once the observation has its outcome."""


class _Observer:
    """Follows a run's messages, clock and memory until it has an outcome."""

    def __init__(self, request: Request, worker: Worker) -> None:
        self._seen = Observation(request)
        self._request, self._worker = request, worker
        self._stalls, self._stalled_before = Stalls(), 0.0
        self._samples, self._solving = SampledCalibration(), False
        self._enter(UNTIMED_SECONDS, "still loading")

    def _enter(self, allowed: float, activity: str) -> None:
        self._since, self._allowed, self._activity = time.monotonic(), allowed, activity

    def follow(self, function: Callable[..., Message], *arguments: Any) -> Observation:
        messages = self._worker.stream(function, *arguments, check=self._check)
        try:
            with closing(messages), suppress(_OverLimitError):
                for kind, content in messages:
                    self._take(kind, content)
        except WorkerDiedError as death:
            self._worker.kill()  # A fork server outlives its fork, and has yet to give up its output.
            self._seen.end("crash", with_last_words(str(death), self._worker.output_tail()))
        except Exception as error:  # It could not even load.
            self._seen.end("crash", f"{type(error).__name__}: {error}")
        if self._solving:
            self._seen.seconds = time.monotonic() - self._since
        return self._seen

    def _check(self) -> None:
        self._note_memory(self._worker.resident_bytes())
        self._stalled()
        if self._solving:
            self._samples.update(self._worker.pids())
        if time.monotonic() - self._since > self._allowed and not self._worker.wait():
            self._seen.end("hang", f"killed: {self._activity} after {self._allowed:g} s")
            raise _OverLimitError

    def _stalled(self) -> float:
        return self._stalls.update(self._worker.pids())

    def _note_memory(self, resident_bytes: int) -> None:
        seen, cap = self._seen, self._request.memory_limit_mb
        seen.peak_bytes = max(seen.peak_bytes, resident_bytes)
        if seen.peak_bytes > cap * 2**20:
            seen.end("out_of_memory", f"killed: over the cap of {cap:g} MB")
            raise _OverLimitError

    def _take(self, kind: str, content: Any) -> None:
        seen = self._seen
        match kind:
            case "forked":
                self._worker.account_for_fork(content)
                seen.peak_bytes = 0
            case "versions" | "root_bound":
                seen.facts[kind] = content
            case "calibration":
                seen.calibrations.append(content)
            case "progress":
                seen.trace.append(content)
            case "started":
                self._solving, self._stalled_before = True, self._stalled()
                self._samples = SampledCalibration()
                self._enter(self._request.hard_limit, "still running")
            case "returned":
                self._stop_clock(*content)
            case "result":
                try:
                    seen.accept(load_result(json.loads(content)))
                except DnresError as error:
                    seen.reject(f"the answer is malformed: {error}")
            case "malformed":
                seen.reject(content)
            case _:
                seen.end(kind, content)

    def _stop_clock(
        self, build_seconds: float, seconds: float, cpu_seconds: float, stalled: float, peak_bytes: int
    ) -> None:
        self._solving, self._seen.build_seconds, self._seen.seconds = False, build_seconds, seconds
        self._seen.sampled_calibration = self._samples.seconds
        self._enter(UNTIMED_SECONDS, "still handing over its answer")
        # The run knows the stalls of its living threads exactly. Our polls see those of any others too.
        self._seen.note_cpu(cpu_seconds, max(stalled, self._stalled() - self._stalled_before))
        self._note_memory(peak_bytes)
