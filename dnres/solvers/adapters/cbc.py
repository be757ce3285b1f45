"""CBC, through the program `cbc`."""

from __future__ import annotations

import os
import re
import select
import shutil
import signal
import subprocess
import time
from collections.abc import Generator
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import numpy as np

from dnres.errors import SolverError
from dnres.options import NativeValue
from dnres.solvers.adapters.cbc_log import REFUSAL, Log
from dnres.solvers.interface import Settings, UnusableError
from dnres.solvers.logs import log_writer
from dnres.solvers.mps import number, numbered_mps
from dnres.solvers.program import Answer, Ending, Program, Vector
from dnres.solvers.watch import GRACE_SECONDS, POLL_SECONDS, Watch
from dnres.workers import Process, scratch_folder

_ANSWER_SECONDS = 30
"""For a question that needs no solve."""


def version() -> str:
    return _find(os.environ.get("PATH", os.defpath))[1]


def _program() -> str:
    return _find(os.environ.get("PATH", os.defpath))[0]


@cache
def _find(search_path: str) -> tuple[str, str]:
    """The first release, and its version. The Python package `mip` brings a build that talks differently."""
    if os.name != "posix":
        raise UnusableError("dnres runs it on Linux and macOS only")
    found = (shutil.which("cbc", path=folder or os.curdir) for folder in search_path.split(os.pathsep))
    faults = []
    for path in dict.fromkeys(str(Path(path).absolute()) for path in found if path):
        try:
            done = subprocess.run(
                [path, "-quit"], input=b"", capture_output=True, check=False, timeout=_ANSWER_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            faults.append(f"{path} does not run: {error}")
            continue
        banner = (done.stdout + done.stderr).decode(errors="replace").strip()
        if stated := re.search(r"Version: *(\S+)", banner):
            return path, stated[1]
        faults.append(f"{path} states no release's version, but {banner.partition(os.linesep)[0][:200]!r}")
    raise UnusableError("; ".join(faults)) if faults else OSError("no cbc on PATH")


def option_names() -> list[str]:
    """In full. CBC lists them with the part that may be left out in brackets."""
    listing = _converse("allCommands all", "?").partition("Commands are:")[2].partition("Actions or")[0]
    return [
        re.sub(r"[()]", "", word) for line in listing.splitlines() if line[:1] == " " for word in line.split()
    ]


def check_option(name: str, value: NativeValue) -> None:
    if not re.fullmatch(r"[\w.+-]+", _word(value)):
        raise ValueError("it takes one word or number")
    for line in _converse(f"{name} {_word(value)}").replace("Coin:", "").splitlines():
        if REFUSAL.match(line):
            raise ValueError(line.strip("<;"))


def _converse(*commands: str) -> str:
    script = "".join(f"{command}\n" for command in (*commands, "quit"))
    try:
        done = subprocess.run(
            [_program()], input=script, capture_output=True, text=True, check=False, timeout=_ANSWER_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise SolverError(f"CBC did not answer {commands[0]!r} within {_ANSWER_SECONDS} s") from None
    return done.stdout


def _word(value: NativeValue) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value)


def run(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    answer = _solve(program, settings, start, watch)
    if start is None or answer.ending != "finished" or answer.point is None:
        return answer
    objective = program.objective(answer.point)
    if objective - answer.bound <= settings.gap * abs(objective) + 1e-7 * max(abs(objective), 1):
        return answer
    # It gave the start back without a search. Without the start it must search, or own up.
    again = _solve(program, settings, None, watch)
    better = again.point is not None and program.objective(again.point) < objective
    ending: Ending = "finished" if again.ending == "finished" else "stopped"
    bound = max(answer.bound, again.bound)
    return Answer(ending, again.point if better else answer.point, bound, again.nodes)


def _solve(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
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
        log = Log(watch, program.is_mip)
        with log_writer(settings) as write, closing(_output(command, scratch, watch)) as lines:
            for line in lines:
                write(f"{line}\n")
                log.read(line)
        return _answer(program, log, scratch / "solution", watch)


def _options(program: Program, settings: Settings, watch: Watch) -> list[str]:
    big_m = np.abs(program.matrix.data[program.integer[program.matrix.indices]]).max(initial=1.0)
    options: dict[str, NativeValue] = {
        "preprocess": "off",  # In CBC 2.10.8 it cuts off optima, and the answer still reads "optimal".
        "timeMode": "elapsed",
        "seconds": max(watch.remaining(1e8), 0.01),
        "ratioGap": program.gap_over_larger(settings.gap),
        "allowableGap": 0,
        "increment": 1e-9,  # By default it skips any improvement below 1e-5.
        # CBC rounds a leaking binary itself and closes the node, so no later check could see the error.
        "integerTolerance": min(1e-7, max(1e-4 / big_m, 1e-15)),
        "randomCbcSeed": settings.seed % (2**31 - 2) + 1,  # 0 would mean the time of day.
    }
    if settings.threads > 1:
        options["threads"] = 100 + min(settings.threads, 99)  # 100 + n asks for a repeatable search.
    chosen = {**options, **settings.native}
    return [word for name, value in chosen.items() for word in (f"-{name}", _word(value))]


def _output(command: list[str], scratch: Path, watch: Watch) -> Generator[str, None, None]:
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
                    yield from child.output_tail().splitlines()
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
