"""A thread that takes messages from a bounded queue, and the count of what became of each."""

import threading
from collections import Counter, deque
from collections.abc import Callable

from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.limits import MAX_ENTRIES

# Every message received is pending or has exactly one of these outcomes.
OUTCOMES = ("solved", "merged", "skipped", "refused", "failed")


class Worker:
    """Calls ``prepare`` once, then ``work`` with all messages that wait, whenever there are any.

    ``work`` gets an event that asks it to end early, and returns the outcome of each message.
    """

    def __init__(
        self,
        prepare: Callable[[], None],
        work: Callable[[list[Stamped], threading.Event], list[str]],
    ) -> None:
        self._changed = threading.Condition()
        self._queue: deque[Stamped] = deque()
        self._entries = 0  # in the queue
        self._in_hand = 0
        self._jobs: deque[Callable[[threading.Event], None]] = deque()  # each until it has ended
        self._counts: Counter[str] = Counter()
        self._cancel = threading.Event()
        self._prepared = threading.Event()
        self._stopped = False
        self._thread = threading.Thread(target=self._run, args=(prepare, work), daemon=True)

    def start(self, patience: float) -> None:
        """Start, and wait up to so many seconds for ``prepare`` to end."""
        self._thread.start()
        self._prepared.wait(patience)

    def submit(self, message: Stamped, depth: int) -> None:
        """Queue a message. Past ``depth`` messages, or the size limit, the oldest are skipped."""
        with self._changed:
            self._counts["received"] += 1
            self._queue.append(message)
            self._entries += message.measurements.values.size
            while len(self._queue) > depth or self._entries > MAX_ENTRIES:
                self._skip_oldest()
            self._changed.notify()

    def call(self, job: Callable[[threading.Event], None]) -> None:
        """Have other work done, after any that was asked for before. It gets the event too."""
        with self._changed:
            self._jobs.append(job)
            self._changed.notify()

    @property
    def idle(self) -> bool:
        return self._prepared.is_set() and not (self._jobs or self._in_hand)

    def count(self, outcome: str) -> None:
        """Count a message that is not queued."""
        with self._changed:
            self._counts.update(["received", outcome])

    def counts(self) -> dict[str, int]:
        with self._changed:
            counts = {name: self._counts[name] for name in ("received", *OUTCOMES)}
            return {**counts, "pending": len(self._queue) + self._in_hand}

    def cancel(self) -> bool:
        """Ask the work in hand to end early. Returns whether there is any."""
        with self._changed:
            self._cancel.set()
            return bool(self._in_hand or self._jobs)

    def clear(self) -> None:
        """Skip all that waits, and cancel the work in hand."""
        with self._changed:
            while self._queue:
                self._skip_oldest()
            self._cancel.set()

    def stop(self, timeout: float) -> None:
        with self._changed:
            self._stopped = True
            self._cancel.set()
            self._changed.notify()
        self._thread.join(timeout)

    def _skip_oldest(self) -> None:
        self._entries -= self._queue.popleft().measurements.values.size
        self._counts["skipped"] += 1

    def _run(
        self,
        prepare: Callable[[], None],
        work: Callable[[list[Stamped], threading.Event], list[str]],
    ) -> None:
        prepare()
        self._prepared.set()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._jobs or self._stopped)
                if self._stopped:
                    return
                batch = list(self._queue)
                self._queue.clear()
                self._entries, self._in_hand = 0, len(batch)
                self._cancel.clear()
            outcomes = work(batch, self._cancel) if batch else []
            with self._changed:
                self._counts.update(outcomes)
                self._in_hand = 0
            if self._jobs:
                self._jobs[0](self._cancel)
                self._jobs.popleft()
