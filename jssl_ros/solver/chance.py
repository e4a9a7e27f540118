"""The random numbers of a solve."""

from typing import Any, cast

import numpy as np

from jssl_ros.solver.kept import kept


class _Later:
    def __init__(self, seed: int) -> None:
        self._seed = seed

    @kept
    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)


def generator(seed: int) -> np.random.Generator:
    """NumPy's, made at the first draw: that takes long beside a small solve, which needs none."""
    return cast(np.random.Generator, _Later(seed))
