"""Child processes that never outlive this one and leave no files."""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

GRACE_SECONDS = 1.0
"""How long a child has to hand in its answer after it was told to stop."""
POLL_SECONDS = 0.05

# The shell's standard input ends when this process does, even by SIGKILL.
_GUARD = 'read -r _; kill -KILL "$1"; rm -rf -- "$2"'


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="dnres-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@contextmanager
def child_process(command: Sequence[str], scratch: Path, **streams: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run a command until the block ends. Should this process die first, a guard cleans up after it."""
    with ExitStack() as stack:
        child = _start(stack, command, **streams)
        if os.name == "posix":
            guard = ["/bin/sh", "-c", _GUARD, "dnres-guard", str(child.pid), str(scratch)]
            _start(stack, guard, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        yield child


def _start(stack: ExitStack, command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    # A group of its own keeps the terminal's Ctrl-C away: the parent decides when a child stops.
    group = 0 if os.name == "posix" else None
    process = stack.enter_context(subprocess.Popen(command, process_group=group, **options))
    stack.callback(process.kill)
    return process
