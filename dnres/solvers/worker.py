"""Running a solver in a process of its own, so that it can be stopped at any moment.

On a large model a solver can go a minute without looking at its clock or calling back. The worker
passes on each incumbent and bound as it comes, so killing it loses nothing that was reported.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from dnres.errors import DnresError, SolverError
from dnres.solvers.interface import Settings
from dnres.solvers.processes import GRACE_SECONDS, POLL_SECONDS, child_process, scratch_folder
from dnres.solvers.program import Answer, Program, Vector
from dnres.solvers.registry import SOLVERS, adapter
from dnres.solvers.watch import Watch

Message = tuple[str, Any]

# The parent's import path, so that the worker finds the same dnres and the same solvers.
_BOOT = "import sys; sys.path[:] = sys.argv[2:]; from dnres.solvers.worker import serve; serve(sys.argv[1])"


def run_in_worker(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    with scratch_folder() as scratch, (scratch / "log").open("wb") as log:
        (scratch / "task").write_bytes(
            pickle.dumps((program, settings, start, time.time() + watch.remaining()))
        )
        command = [sys.executable, "-c", _BOOT, str(scratch), *map(str, sys.path)]
        messages: queue.Queue[Message] = queue.Queue()
        with child_process(
            command, scratch, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
        ) as child:
            reader = threading.Thread(target=_receive, args=(child.stdout, messages), daemon=True)
            reader.start()
            try:
                answer = _follow(child, messages, watch)
            finally:
                child.kill()
                reader.join()
        if answer is None:
            last_words = (scratch / "log").read_text(errors="replace").strip().rpartition("\n")[2]
            raise SolverError(
                f"{SOLVERS[settings.solver].title} ended without an answer (exit code {child.returncode}): "
                f"{last_words or 'it may have run out of memory'}"
            )
        return answer


def _follow(child: subprocess.Popen[bytes], messages: queue.Queue[Message], watch: Watch) -> Answer | None:
    """The worker's answer, or what it had reported when its time was up. None if it died."""
    point, kill_at = None, float("inf")
    while time.monotonic() < kill_at or not messages.empty():
        if child.stdin and not child.stdin.closed and watch.should_stop():
            child.stdin.close()
            kill_at = time.monotonic() + GRACE_SECONDS
        with suppress(queue.Empty):
            match messages.get(timeout=POLL_SECONDS):
                case "progress", figures:
                    watch.report(*figures)
                case "point", found:
                    point = found
                case "answer", Answer() as answer:
                    return answer
                case "error", error:
                    raise error
                case _:
                    return None
    return Answer("stopped", point, watch.bound, watch.nodes)


def _receive(stream: IO[bytes], messages: queue.Queue[Message]) -> None:
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
    finally:
        messages.put(("closed", None))


class _Relay(Watch):
    """The worker's side of the link. The end of standard input is the request to stop."""

    wants_points = True

    def __init__(self, time_limit: float, channel: IO[bytes]) -> None:
        stop = threading.Event()

        def await_stop() -> None:
            os.read(sys.stdin.fileno(), 1)
            stop.set()

        threading.Thread(target=await_stop, daemon=True).start()
        super().__init__(
            time_limit, stop.is_set, lambda *figures: self.send("progress", (*figures, self.nodes))
        )
        self._channel = channel
        self._sending = threading.Lock()

    def found(self, point: Vector) -> None:
        self.send("point", point)

    def send(self, kind: str, content: object) -> None:
        with self._sending:
            pickle.dump((kind, content), self._channel)
            self._channel.flush()


def serve(scratch: str) -> None:
    """The worker's main function."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints goes to the log.
    os.environ["TMPDIR"] = scratch
    program, settings, start, deadline = pickle.loads(Path(scratch, "task").read_bytes())
    relay = _Relay(deadline - time.time(), channel)
    try:
        relay.send("answer", adapter(settings.solver).run(program, settings, start, relay))
    except DnresError as error:
        relay.send("error", error)
