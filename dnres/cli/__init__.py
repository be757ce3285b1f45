"""The `dnres` command: how it starts and ends. This module imports little, to catch an early Ctrl-C."""

from __future__ import annotations

import _thread
import atexit
import errno
import gc
import signal
import sys

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def main(arguments: list[str] | None = None) -> None:
    # Importing numba or linopy makes many objects and no garbage, so collect rarely, and not at exit.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    with _CtrlC(last_act=arguments is None):
        from dnres.cli.streams import guarded_streams

        with guarded_streams():
            _run(arguments)


def _run(arguments: list[str] | None) -> None:
    from dnres.cli.app import build_app
    from dnres.cli.terminal import print_error
    from dnres.errors import DnresError, InputError

    try:
        build_app()(arguments, prog_name="dnres")
    except DnresError as error:
        print_error(str(error))
        sys.exit(error.exit_code)
    except MemoryError:
        print_error("ran out of memory")
        sys.exit(DnresError.exit_code)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        print_error(f"cannot write {error.filename or 'a working file'}: {error.strerror}")
        sys.exit(InputError.exit_code)


class _CtrlC:
    """Exit with 130, quietly. An import may turn `KeyboardInterrupt` into another error, or lose it."""

    def __init__(self, last_act: bool) -> None:
        self._pressed = self._installed = False
        # While Python shuts down there is nothing left to keep, so the signal may just end it.
        self._handler_after = signal.SIG_DFL if last_act else signal.default_int_handler
        self._unraisable_hook = sys.unraisablehook

    def __enter__(self) -> None:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            try:
                signal.signal(signal.SIGINT, self._on_signal)
            except ValueError:  # Only the main thread may.
                return
            self._installed, sys.unraisablehook = True, self._on_unraisable

    def _on_signal(self, *_: object) -> None:
        self._pressed = True
        raise KeyboardInterrupt

    def _on_unraisable(self, lost: sys.UnraisableHookArgs) -> None:
        if lost.exc_type is KeyboardInterrupt:  # It struck in a callback. From a thread, it strikes later.
            _thread.start_new_thread(_thread.interrupt_main, ())
        elif not self._pressed:
            self._unraisable_hook(lost)

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, self._handler_after)
            sys.unraisablehook = self._unraisable_hook
        if isinstance(error, KeyboardInterrupt) or (self._pressed and isinstance(error, Exception)):
            sys.exit(130)
