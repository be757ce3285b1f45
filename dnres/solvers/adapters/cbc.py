"""CBC, through the program `cbc`."""

from __future__ import annotations

import os
import re
import select
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from dnres.errors import SolverError
from dnres.processes import Process, scratch_folder
from dnres.solvers.adapters.cbc_log import Log
from dnres.solvers.interface import Settings
from dnres.solvers.mps import number, numbered_mps
from dnres.solvers.program import Answer, Ending, Program, Vector
from dnres.solvers.watch import GRACE_SECONDS, POLL_SECONDS, Watch


def version() -> str:
    banner = subprocess.run([_program(), "-quit"], capture_output=True, text=True, check=False).stdout
    if found := re.search(r"Version: *(\S+)", banner):
        return found[1]
    raise OSError(f"{_program()} does not state its version")


def _program() -> str:
    if os.name != "posix":
        raise OSError("dnres runs it on Linux and macOS only")
    if path := shutil.which("cbc"):
        return str(Path(path).absolute())
    raise OSError("no cbc on PATH")


def run(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    with scratch_folder() as scratch:
        with (scratch / "model.mps").open("w") as stream:
            for text in numbered_mps(program):
                if watch.should_stop():
                    return Answer("stopped")
                stream.write(text)
        command = [_program(), "-import", "model.mps", *_options(program, settings, watch)]
        if start is not None:
            given = np.flatnonzero(program.integer & ~np.isnan(start)).tolist()
            (scratch / "start").write_text("".join(f"{j} c{j} {number(float(start[j]))}\n" for j in given))
            command += ["-mipStart", "start"]
        # The text form of the solution keeps only eight digits.
        command += ["-solve", "-saveSolution", "solution", "-quit"]
        log = Log(watch)
        for line in _output(command, scratch, watch):
            log.read(line)
        return _answer(program, log, scratch / "solution", watch)


def _options(program: Program, settings: Settings, watch: Watch) -> list[str]:
    big_m = np.abs(program.matrix.data[program.integer[program.matrix.indices]]).max(initial=1.0)
    options = {
        "preprocess": "off",  # In CBC 2.10.8 it cuts off optima, and the answer still reads "optimal".
        "timeMode": "elapsed",
        "seconds": max(watch.remaining(1e8), 0.01),
        "ratioGap": settings.gap,
        "allowableGap": 0,
        "increment": 1e-9,  # By default it skips any improvement below 1e-5.
        # CBC rounds a leaking binary itself and closes the node, so no later check could see the error.
        "integerTolerance": min(1e-7, max(1e-4 / big_m, 1e-15)),
        "randomCbcSeed": settings.seed % (2**31 - 2) + 1,  # 0 would mean the time of day.
    }
    if settings.threads > 1:
        options["threads"] = 100 + min(settings.threads, 99)  # 100 + n asks for a repeatable search.
    return [word for name, value in options.items() for word in (f"-{name}", str(value))]


def _output(command: list[str], scratch: Path, watch: Watch) -> Iterator[str]:
    """CBC's lines as it prints them, through a terminal: it would hold them back from a pipe."""
    ours, theirs = os.openpty()
    with (
        os.fdopen(ours, "rb", buffering=0) as reader,
        os.fdopen(theirs, "wb") as writer,
        Process(command, scratch=scratch, folder=scratch, stdout=theirs) as child,
    ):
        writer.close()
        poller = select.poll()
        poller.register(reader, select.POLLIN)
        unfinished, kill_at = b"", float("inf")
        while time.monotonic() < kill_at:
            if watch.should_stop():
                kill_at = min(kill_at, time.monotonic() + GRACE_SECONDS)
                child.send_signal(signal.SIGINT)  # Again and again: CBC forgets one that precedes its search.
            if poller.poll(1000 * POLL_SECONDS):
                chunk = b""
                with suppress(OSError):  # How Linux reports the end of a terminal's output.
                    chunk = reader.read(2**16)
                if not chunk:
                    child.wait(GRACE_SECONDS)
                    yield from child.last_words().splitlines()
                    return
                *lines, unfinished = (unfinished + chunk).split(b"\n")
                yield from (line.decode(errors="replace").strip() for line in lines)


def _answer(program: Program, log: Log, solution: Path, watch: Watch) -> Answer:
    if log.ending in ("infeasible", "infeasible_or_unbounded"):
        # CBC also says "infeasible" when its clock runs out, and of some unbounded programs.
        may_be_unbounded = (
            np.isinf(program.lower[program.cost > 0]).any() or np.isinf(program.upper[program.cost < 0]).any()
        )
        ending: Ending = "infeasible_or_unbounded" if may_be_unbounded else "infeasible"
        return Answer("stopped" if watch.should_stop() else ending, nodes=watch.nodes)
    saved = _read_solution(solution, program)
    if log.ending is None or saved is None:
        if watch.should_stop():
            return Answer("stopped", None, watch.bound, watch.nodes)
        raise SolverError(f"CBC ended without an answer, after: {log.last_line}")
    point, duals = saved
    bound = program.objective(point) if log.exhausted else watch.bound
    return Answer(log.ending, point if log.has_point else None, bound, watch.nodes, duals)


def _read_solution(path: Path, program: Program) -> tuple[Vector, Vector] | None:
    """Two ints and the objective, then as doubles: row activities, duals, values and reduced costs."""
    rows, columns, header = program.rows, program.columns, 16
    if not path.exists() or path.stat().st_size != header + 16 * (rows + columns):
        return None
    numbers = np.fromfile(path, offset=header)
    return numbers[2 * rows : 2 * rows + columns], numbers[rows : 2 * rows]
