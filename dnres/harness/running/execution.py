"""One job in, one measurement out. The answer is verified here, out of the entrant's reach."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dnres.checker.result import verify_plan
from dnres.errors import InputError, the_variants
from dnres.harness.planning.jobs import Job
from dnres.harness.provenance import is_installed, own_code_digest, this_machine, variant_code
from dnres.harness.records import FORMAT, Measurement, Progress, Request
from dnres.harness.running.isolation import MethodProcess, observe_in_fork, observe_method
from dnres.harness.running.observation import Observation
from dnres.harness.running.program import observe_program
from dnres.options import parse_options
from dnres.result import Result
from dnres.workers import scratch_folder

MAX_TRACE_POINTS = 200
MAX_LOG_BYTES = 2**24
_VIOLATIONS_KEPT = 10
# A worker verifies with the variant that it first imported, whatever its files hold later.
_variant_code_as_loaded = cache(variant_code)


class Finished(NamedTuple):
    measurement: Measurement
    result: str | None
    """The whole result as JSON, if it was asked for or fails verification."""
    log: str | None = None


def execute(job: Job, process: MethodProcess | None = None) -> Finished:
    """A method gets a process of its own, unless it is given one."""
    return _execute(job, process.observe if process else observe_method)


def execute_in_suite(job: Job) -> Finished:
    """One run of many, which share a fork server. Close `FORK_SERVERS` after the last."""
    return _execute(job, observe_in_fork)


def _execute(job: Job, for_method: Callable[[Job, Path | None], Observation]) -> Finished:
    start = time.monotonic()
    observe = observe_program if job.program else for_method
    if job.keep_log:
        with scratch_folder() as folder:
            seen, log = observe(job, folder / "log"), _read_log(folder / "log")
    else:
        seen, log = observe(job, None), None
    result = seen.result
    if result:
        seen.facts |= _answer(job, result, seen.facts.get("violations", ()))
        seen.trace.append((seen.seconds, result.objective, result.bound))
    measurement = _measurement(seen, time.monotonic() - start)
    wanted = job.keep_result or measurement.violations
    return Finished(measurement, result.to_json() if result and wanted else None, log)


def execute_remotely(job: Job) -> Finished:
    """A run's key stands for the client's code. A program brings its files; a method must match."""
    if not job.program:
        _check_same_code(job.request)
    if _variant_code_as_loaded(job.request.variants) != job.request.variant_code:
        raise InputError(
            f"a worker's code of {the_variants(job.request.variants)} differs from the one here; "
            "install the same files on each and restart it, and the same command resumes"
        )
    return execute_in_suite(job)


def _check_same_code(request: Request) -> None:
    if not is_installed(request.method):
        raise InputError(f"a worker lacks the method {request.method!r}; install it on each")
    if own_code_digest(request.method) != request.code:
        raise InputError(
            f"a worker's code of the method {request.method!r} differs from the one here; "
            "install the same files on each, and the same command resumes"
        )


def _measurement(seen: Observation, wall_seconds: float) -> Measurement:
    return Measurement(
        **dict(seen.request),
        **seen.facts,
        format=FORMAT,
        build_seconds=round(seen.build_seconds, 6),
        solve_seconds=round(max(seen.seconds - seen.build_seconds, 0), 6),
        wall_seconds=round(wall_seconds, 6),
        peak_memory_mb=round(seen.peak_bytes / 2**20, 1),
        calibration_seconds=round(min(seen.calibrations), 6) if seen.calibrations else None,
        sampled_calibration_seconds=seen.sampled_calibration and round(seen.sampled_calibration, 9),
        trace=thinned(seen.trace),
        machine=this_machine(),
        finished_at=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def _answer(job: Job, result: Result, found_before: tuple[str, ...]) -> dict[str, Any]:
    # The options decide the scenarios and the gap, so the method's own copy of them is not trusted.
    as_asked = result.model_copy(update={"options": parse_options(job.request.options)})
    answered = result.has_plan or result.is_bound_alone
    violations = found_before or (verify_plan(job.instance, as_asked).violations if answered else ())
    return {
        **result.model_dump(include={"status", "objective", "bound", "gap", "allocation", "work", "notes"}),
        "verified": result.has_plan and not violations,
        "violations": tuple(map(str, violations[:_VIOLATIONS_KEPT])),
    }


def thinned(trace: list[Progress]) -> tuple[Progress, ...]:
    """Evenly spaced points, and those on which scores turn: the first and best plan, and the best bound."""
    if not trace:
        return ()
    plans = [(cost, place) for place, (_, cost, _) in enumerate(trace) if cost is not None]
    bounds = [(-bound, place) for place, (_, _, bound) in enumerate(trace) if bound is not None]
    decisive = {place for _, place in (*plans[:1], *sorted(plans)[:1], *sorted(bounds)[:1])}
    step = math.ceil(len(trace) / (MAX_TRACE_POINTS - 4))
    kept = (trace[place] for place in sorted({*range(0, len(trace), step), *decisive, len(trace) - 1}))
    return tuple((round(seconds, 6), incumbent, bound) for seconds, incumbent, bound in kept)


def _read_log(path: Path) -> str:
    """Of a very long log, the start and the end."""
    if not path.exists():
        return ""
    excess = path.stat().st_size - MAX_LOG_BYTES
    with path.open("rb") as stream:
        content = stream.read(MAX_LOG_BYTES // 2)
        if excess > 0:
            content += f"\n[{excess:,} bytes left out]\n".encode()
            stream.seek(excess, 1)
        return (content + stream.read()).decode(errors="replace")
