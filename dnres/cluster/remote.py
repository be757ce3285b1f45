"""Tasks on the workers of a Dask scheduler."""

from __future__ import annotations

import pickle
import queue
import sys
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from dnres.errors import DnresError, InputError, import_extra

CONNECT_SECONDS = 5
SECONDS_WITHOUT_WORKERS = 60


class _Call:
    """Unpickles as the value of a call, so the scheduler handles plain bytes and needs no dnres."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self._recipe = (function, (task,))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


def run_on_dask(
    function: Callable[[Any], Any], tasks: Sequence[Any], address: str
) -> Generator[tuple[int, Any], None, None]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    finished: queue.Queue[Any] = queue.Queue()
    with _connect(distributed, address) as client:
        indices = {}
        for index, task in enumerate(tasks):
            call = pickle.dumps(_Call(function, task))
            future = client.submit(pickle.loads, call, pure=False, priority=-index)
            indices[future] = index
            future.add_done_callback(finished.put)
        try:
            while indices:
                future = _next_finished(client, finished, address)
                value = future.result()
                yield indices.pop(future), value
                future.release()
        except distributed.KilledWorker as error:
            raise DnresError(f"several workers of {address} died on one task; see their logs") from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise DnresError(f"lost the scheduler at {address}") from error
        except ModuleNotFoundError as error:
            raise InputError(f"a worker of {address} lacks {error.name}; install it on each") from error


def _connect(distributed: Any, address: str) -> Any:
    hint = "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError(f"--scheduler is empty. {hint}")
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, AssertionError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error}). {hint}") from error


def _next_finished(client: Any, finished: queue.Queue[Any], address: str) -> Any:
    staffed_at = time.monotonic()
    while time.monotonic() - staffed_at < SECONDS_WITHOUT_WORKERS:
        try:
            return finished.get(timeout=1)
        except queue.Empty:
            if client.status != "running":
                raise CancelledError from None
            if client.nthreads():
                staffed_at = time.monotonic()
    raise InputError(
        f"the scheduler has had no worker for {SECONDS_WITHOUT_WORKERS} s; "
        f"start some with `dask worker {address} --nthreads 1`"
    )


def is_abandoned() -> bool:
    """Whether this is a Dask task whose client has gone. Dask cannot stop a task; a long one asks."""
    if (distributed := sys.modules.get("distributed")) is None:
        return False
    try:
        worker = distributed.get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
    except (ValueError, AttributeError):
        return False
    return task is None or task.state == "cancelled"
