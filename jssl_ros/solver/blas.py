"""Keep NumPy's OpenBLAS to one thread while any solve runs.

On matrices as small as ours its threads gain nothing, and after each call they spin for a while on
the other cores. Beside a busy process, that makes a solve several times slower.
"""

import threading
from typing import Any

import numpy  # noqa: F401 - loads the library that is looked for


def _libraries() -> list[Any]:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # rosdep has no key for it, so the nodes set OPENBLAS_NUM_THREADS too
        return []
    found = ThreadpoolController().lib_controllers
    return [each for each in found if getattr(each, "threading_layer", "") == "pthreads"]


class _OneThread:
    """The setting is the whole process's, so the last solve to end puts it back."""

    def __init__(self) -> None:
        self._libraries, self._lock, self._solves = _libraries(), threading.Lock(), 0
        self._before: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            self._solves += 1
            if self._solves == 1:
                self._before = [each.get_num_threads() for each in self._libraries]
                for each in self._libraries:
                    each.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solves -= 1
            if not self._solves:
                for each, count in zip(self._libraries, self._before, strict=True):
                    each.set_num_threads(count)


one_blas_thread = _OneThread()
