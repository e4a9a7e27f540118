"""Ends a solve when its time is spent or it is cancelled."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

CUT_SHORT = "The search was cut short, so this is only the best geometry so far. Allow more time."
_POLL = 0.02  # seconds between looks at the cancel event


class Clock:
    """A flag that kernels read between steps, and that a watching thread raises."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads  # that the solve may use; None for one on each core
        self.flag = np.zeros(1, dtype=np.int64)

    @property
    def stopped(self) -> bool:
        return bool(self.flag[0])

    def stop(self) -> None:
        self.flag[0] = 1


@contextmanager
def running_clock(
    budget: float | None, cancel: threading.Event | None, threads: int | None = None
) -> Iterator[Clock]:
    """Give a clock that stops after ``budget`` seconds, or once ``cancel`` is set."""
    clock = Clock(threads)
    if budget is None and cancel is None:
        yield clock
        return
    deadline = time.monotonic() + (np.inf if budget is None else budget)
    finished = threading.Event()

    def spent() -> bool:
        return time.monotonic() >= deadline or (cancel is not None and cancel.is_set())

    def watch() -> None:
        while not spent():
            if finished.wait(min(_POLL, deadline - time.monotonic())):
                return
        clock.stop()

    if spent():
        clock.stop()
    threading.Thread(target=watch, name="jssl clock", daemon=True).start()
    try:
        yield clock
    finally:
        finished.set()
