"""Share out independent items of work. Each is computed alike, whichever thread gets it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

WORTH = 30_000  # ranges times steps, for which a thread is worth starting


def cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_shares(
    work: Callable[[slice], None], items: int, effort: float, threads: int | None
) -> None:
    """Call ``work`` with slices that cover the items, on as many threads as the effort repays."""
    count = 1 if effort < WORTH else min(threads or cores(), items, 1 + int(effort / WORTH), 4)
    if count < 2:
        work(slice(None))
        return
    shares = [slice(k * items // count, (k + 1) * items // count) for k in range(count)]
    with ThreadPoolExecutor(count - 1) as pool:
        others = pool.map(work, shares[1:])
        work(shares[0])
        list(others)
