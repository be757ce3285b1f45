"""A fresh Python process that exchanges objects with this one. Neither it nor its offspring outlive us."""

from __future__ import annotations

import ctypes
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

_IMPORT = "sys.path[:] = sys.argv[3:]; import dnres.cluster.child as child"
_CHILD = f"import sys; {_IMPORT}; child.serve()"
# The guard's standard input ends when its parent does, even by SIGKILL.
_GUARD = f"import sys; sys.stdin.read(); {_IMPORT}; child.clean_up(int(sys.argv[1]), sys.argv[2])"

_CENSUS_SECONDS = 0.25  # Listing the offspring reads the whole process table.
_PR_SET_CHILD_SUBREAPER = 36

Inbox = queue.Queue[tuple["Child", Any]]


class Channel:
    """The child's end of the link."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending = threading.Lock()

    def receive(self) -> Any:
        return pickle.load(self._incoming)

    def send(self, message: object) -> None:
        content = pickle.dumps(message)
        with self._sending:
            self._outgoing.write(content)
            self._outgoing.flush()


class Child:
    """Runs `main(channel)`. Each object that it sends arrives in `inbox` as (child, object)."""

    def __init__(
        self, main: Callable[[Channel], None], inbox: Inbox, environment: Mapping[str, str] | None = None
    ) -> None:
        self._scratch = tempfile.mkdtemp(prefix="dnres-")
        self._log = Path(self._scratch, "log")
        self._offspring: set[psutil.Process] = set()
        self._counted: set[psutil.Process] = set()
        self._next_census = 0.0
        with self._log.open("wb") as log:
            variables = {**os.environ, **(environment or {}), "TMPDIR": self._scratch}
            self._process = self._start(
                _CHILD, "dnres-child", stdout=subprocess.PIPE, stderr=log, env=variables
            )
        self._guard = self._start(
            _GUARD, str(self._process.pid), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self._reader = threading.Thread(target=self._relay, args=(inbox,), daemon=True)
        self._reader.start()
        self.send(main)

    def _start(self, program: str, argument: str, **options: Any) -> subprocess.Popen[bytes]:
        # A session of its own keeps the terminal's Ctrl-C away: the parent decides when a child stops.
        command = [sys.executable, "-c", program, argument, self._scratch, *map(str, sys.path)]
        return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)

    def _relay(self, inbox: Inbox) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put((self, pickle.load(stream)))

    def send(self, message: object) -> None:
        """Sending to a dead child is no error: `exit_code` tells."""
        assert self._process.stdin
        content = pickle.dumps(message)
        with suppress(OSError):
            self._process.stdin.write(content)
            self._process.stdin.flush()

    def exit_code(self) -> int | None:
        """None while it runs. Once it has ended, all that it sent is in the inbox."""
        if (code := self._process.poll()) is not None:
            self._reader.join(1)
        return code

    def resident_bytes(self) -> int:
        """The memory that it and its offspring hold now."""
        if time.monotonic() >= self._next_census:
            self._next_census = time.monotonic() + _CENSUS_SECONDS
            family = _family(self._process.pid)
            # A process that is just starting shows its parent's memory, so it counts from the next census.
            self._counted = {process for process in self._offspring if process.is_running()}.union(family[:1])
            self._offspring = self._counted.union(family)
        total = 0
        for process in self._counted:
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def pids(self) -> list[int]:
        """Its own, and those of the offspring that `resident_bytes` has seen."""
        return list({self._process.pid, *(process.pid for process in self._offspring)})

    def last_words(self, most: int = 2000) -> str:
        """The end of what it printed."""
        with self._log.open("rb") as log:
            log.seek(max(self._log.stat().st_size - most, 0))
            return log.read().decode(errors="replace").strip()

    def close(self) -> None:
        _kill(list(self._offspring), self._process.pid)
        self._guard.kill()
        for process in (self._process, self._guard):
            process.wait()
            assert process.stdin
            with suppress(OSError):
                process.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def serve() -> None:
    """The child's main function. The link moves off the standard streams, which any library may use."""
    channel = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _adopt_orphans()
    with suppress(EOFError):
        channel.receive()(channel)
    # Stay until killed, so that the guard can still trace the offspring from here.
    threading.Event().wait(10)


def _adopt_orphans() -> None:
    """On Linux, a daemon that leaves its parent and its session still stays in this process's family."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def clean_up(pid: int, scratch: str) -> None:
    """The guard's work, once the parent has died."""
    _kill([], pid)
    shutil.rmtree(scratch, ignore_errors=True)


def _family(pid: int) -> list[psutil.Process]:
    try:
        head = psutil.Process(pid)
        return [head, *head.children(recursive=True)]
    except psutil.Error:
        return []


def _kill(known: list[psutil.Process], leader: int) -> None:
    """The family tree misses orphans, and the process group misses those who left it; so use both."""
    for process in [*_family(leader), *known]:
        with suppress(psutil.Error):
            process.kill()
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
