"""What commands tell a person on standard error, so that standard output holds only results."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from jssl_ros.ids import printable
from jssl_ros.result import Progress
from jssl_ros.solver.numba_import import importing_numba

_CLEAR = "\r\x1b[K"
_drawn = threading.Event()  # a line of progress stands unfinished on the terminal


def note(message: str) -> None:
    """Say what the command is doing or has assumed."""
    clear = _CLEAR if _drawn.is_set() else ""
    print(f"{clear}jssl: {printable(message)}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Say why the result may not be what was wanted."""
    note(f"warning: {message}")


@contextmanager
def say_when_compiling() -> Iterator[None]:
    """Within the block, explain the wait if Numba finds no cached kernel."""
    with importing_numba():
        from numba.core import event

    class Listener(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                note("compiling the solver; this happens once, and can take a minute")

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def cancel_on_interrupt() -> Iterator[threading.Event]:
    """Within the block, the first Ctrl-C sets the event and the second one interrupts."""
    cancel = threading.Event()

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        cancel.set()
        # Not print: the signal may have come in the middle of one.
        os.write(2, b"\njssl: stopping with the best so far; Ctrl-C again gives up\n")

    if threading.current_thread() is not threading.main_thread():
        yield cancel
        return
    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, previous)


class ProgressLine:
    """Shows work that takes long: in place on a terminal, line by line in a log.

    A search tells how far it is. Until it does, the time that has passed is shown.
    """

    def __init__(self, doing: str = "solving") -> None:
        self._doing, self._start = doing, time.monotonic()
        self._progress: Progress | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "ProgressLine":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        if _drawn.is_set():
            _drawn.clear()
            print(_CLEAR, end="", file=sys.stderr, flush=True)

    def show(self, progress: Progress) -> None:
        """Take note of how far the search is."""
        self._progress = progress

    def _run(self) -> None:
        terminal, due = sys.stderr.isatty(), 1.0
        while not self._done.wait(0.2):
            passed = time.monotonic() - self._start
            if passed < due or (not terminal and not self._progress and passed < 10):
                continue
            text = str(self._progress or f"{self._doing}, {passed:.0f} s so far")
            with suppress(OSError, ValueError):  # the work matters more than its progress
                if terminal:
                    _drawn.set()
                    print(
                        f"{_CLEAR}jssl: {text} (Ctrl-C stops)", end="", file=sys.stderr, flush=True
                    )
                else:
                    due = passed + 10.0
                    note(text)
