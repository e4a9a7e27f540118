"""Ends a solve when its time is spent or it is cancelled."""

import threading
import time

import numpy as np

CUT_SHORT = "The search was cut short, so this is only the best geometry so far. Allow more time."
_POLL = 0.02  # seconds between looks at the cancel event


class Clock:
    """A flag that kernels read between steps.

    Within a ``with`` block, a thread raises it after ``budget`` seconds, or once ``cancel`` is set.
    """

    def __init__(
        self,
        threads: int | None = None,
        budget: float | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        self.threads = threads  # that the solve may use; None for one on each core
        self.flag, self.stopped = np.zeros(1, dtype=np.int64), False
        self._budget, self._cancel = budget, cancel
        self._finished = None if budget is None and cancel is None else threading.Event()

    def stop(self) -> None:
        self.stopped = True  # first, so that a kernel which gave up is never taken at its word
        self.flag[0] = 1

    def __enter__(self) -> "Clock":
        if self._finished is not None:
            deadline = time.monotonic() + (np.inf if self._budget is None else self._budget)
            if self._spent(deadline):
                self.stop()
            arguments = deadline, self._finished
            threading.Thread(None, self._watch, "jssl clock", arguments, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._finished is not None:
            self._finished.set()

    def _spent(self, deadline: float) -> bool:
        return time.monotonic() >= deadline or (self._cancel is not None and self._cancel.is_set())

    def _watch(self, deadline: float, finished: threading.Event) -> None:
        while not self._spent(deadline):
            if finished.wait(min(_POLL, deadline - time.monotonic())):
                return
        self.stop()
