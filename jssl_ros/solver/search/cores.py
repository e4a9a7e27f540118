"""Share out independent items of work. Each is computed alike, whichever thread gets it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

WORTH = 20_000  # ranges times steps, for which a thread is worth waking
MOST = 4  # threads


def cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _helpers(_process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, and so needs a pool of its own."""
    return ThreadPoolExecutor(MOST - 1, "jssl")


def in_shares(
    work: Callable[[slice], None], items: int, effort: float, threads: int | None
) -> None:
    """Call ``work`` with slices that cover the items, on as many threads as the effort repays."""
    count = 1 if effort < WORTH else min(threads or cores(), items, 1 + int(effort / WORTH), MOST)
    if count < 2:
        work(slice(None))
        return
    first, *rest = (slice(k * items // count, (k + 1) * items // count) for k in range(count))
    offers = [_helpers(os.getpid()).submit(work, share) for share in rest]
    work(first)
    for share, offer in zip(rest, offers, strict=True):
        if offer.cancel():  # the helpers are busy with another solve
            work(share)
        else:
            offer.result()
