"""What commands tell a person on standard error, so that standard output holds only results."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from jssl_ros.ids import printable
from jssl_ros.result import Progress


def note(message: str) -> None:
    """Say what the command is doing or has assumed."""
    print(f"jssl: {printable(message)}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Say why the result may not be what was wanted."""
    note(f"warning: {message}")


@contextmanager
def say_when_compiling() -> Iterator[None]:
    """Within the block, explain the wait if Numba finds no cached kernel."""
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
    """Shows a search that takes over a second: in place on a terminal, line by line in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + 1.0
        self._drawn = False

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, progress: Progress) -> None:
        """Report, unless that was done a moment ago."""
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + (0.2 if self._terminal else 10.0)
        text = str(progress)
        if self._terminal:
            self._drawn = True
            print(f"\rjssl: {text} (Ctrl-C stops)\x1b[K", end="", file=sys.stderr, flush=True)
        else:
            note(text)
