"""A program as an entrant. Only the program itself is on the clock, and under the limits."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from dnres.checker import VerificationError
from dnres.errors import DnresError, InputError
from dnres.harness.planning.jobs import Job
from dnres.harness.planning.programs import Program
from dnres.harness.provenance import program_software
from dnres.harness.running.calibration import SampledCalibration, Stalls, calibrate
from dnres.harness.running.observation import Observation, thread_limits, with_last_words
from dnres.harness.running.program_io import RunFiles, read_output, write_input
from dnres.workers import Process, ProgramRun, Worker, run_program, scratch_folder

Value = TypeVar("Value")

IO_SECONDS = 900.0
"""Allowed for writing a program's input, and again for reading its answer."""
_BREAKDOWNS = {"out_of_time": "hang", "out_of_memory": "out_of_memory"}


def observe_program(job: Job, log: Path | None) -> Observation:
    seen, program = Observation(job.request), job.program
    assert program
    if (versions := program_software(None if program.brings_executable else program.run[0])) is None:
        seen.end("skipped", f"the program {program.run[0]!r} is not installed, or not on the PATH")
        return seen
    seen.facts["versions"] = versions
    with ExitStack() as stack:
        # In a process of its own, a huge model or answer cannot stop the benchmark.
        helper = None if job.tiny else stack.enter_context(Worker())
        folder = helper.scratch if helper else stack.enter_context(scratch_folder())
        files = RunFiles(folder, "model" in program.placeholders)
        try:
            _call(helper, write_input, job, files)
        except DnresError as error:
            seen.end("skipped", files.publishable(f"its input cannot be written: {error}"))
            return seen
        seen.calibrations += [] if job.tiny else [calibrate()]
        ran = _run(program, seen, files, log)
        seen.calibrations += [] if job.tiny else [calibrate()]
        output = files.publishable(ran.output)
        if ran.reason:
            seen.end(
                _BREAKDOWNS.get(ran.ending, "crash"), with_last_words(files.publishable(ran.reason), output)
            )
        elif os.path.lexists(files.answer) and not _is_empty_file(files.answer):
            _collect(job, seen, files, helper)
        else:
            hint = "" if "answer" in program.placeholders else ", and its command has no {answer}"
            seen.accept(None, with_last_words(f"it wrote no answer{hint}", output))
    return seen


def _call(helper: Worker | None, step: Callable[[Job, RunFiles], Value], job: Job, files: RunFiles) -> Value:
    if helper is None:
        return step(job, files)
    deadline = time.monotonic() + IO_SECONDS

    def check() -> None:
        if time.monotonic() > deadline:
            raise DnresError(f"that took over {IO_SECONDS:g} s")

    try:
        return helper.call(step, job, files, check=check)
    except DnresError:
        raise
    except Exception as error:
        raise DnresError(f"{type(error).__name__}: {error}") from error


def _run(program: Program, seen: Observation, files: RunFiles, log: Path | None) -> ProgramRun:
    request = seen.request
    numbers = {key: request.options[key] for key in ("time_limit", "seed", "threads", "gap")}
    paths = {"instance": files.instance, "model": files.model, "answer": files.answer}
    values = {key: str(number).removesuffix(".0") for key, number in numbers.items()}
    command = program.command(values | {key: str(path) for key, path in paths.items()})
    if program.brings_executable:
        command[0] = str(files.work / command[0])
    stalls, samples = Stalls(), SampledCalibration()

    def check(process: Process) -> None:
        stalls.update(process.pids())
        samples.update(process.pids())

    ran = run_program(
        command,
        files.work,
        time_limit=request.hard_limit,
        memory_limit_mb=request.memory_limit_mb,
        environment={**thread_limits(request), "PWD": str(files.work)},
        log=log,
        check=check,
    )
    seen.seconds, seen.peak_bytes, seen.sampled_calibration = ran.seconds, ran.peak_bytes, samples.seconds
    if ran.cpu_seconds is not None:
        seen.note_cpu(ran.cpu_seconds, stalls.update([]))
    return ran


def _is_empty_file(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def _collect(job: Job, seen: Observation, files: RunFiles, helper: Worker | None) -> None:
    try:
        seen.accept(_call(helper, read_output, job, files))
    except VerificationError as error:
        seen.result = error.result
        seen.reject(*map(str, error.verification.violations))
    except InputError as error:
        seen.reject(files.publishable(f"the answer is malformed: {' '.join(str(error).split())}")[:600])
    except DnresError as error:
        seen.end("crash", files.publishable(f"dnres could not complete its answer: {error}"))
