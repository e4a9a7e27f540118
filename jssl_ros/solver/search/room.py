"""The arrays that kernels work in. Each thread keeps the small ones, which are slow to make."""

from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled.unrolling import LANES
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.state import WIDTH
from jssl_ros.solver.model.terms.rows import BLOCK, Equations

SMALL = 1000  # ranges


class Room(NamedTuple):
    """As ``refine`` and ``sensitivity`` take them. What they hold lasts until the next call."""

    equations: Equations
    steps: tuple[Floats, Floats, Floats]
    moves: tuple[Floats, Floats, Floats, Floats]


def room_for(problem: Problem) -> Room:
    _, core, leaf, _ = problem.layout
    chained, (n, m) = problem.motion is not None, problem.ranges.shape
    depth = leaf if chained or problem.has_offsets else problem.dimensions
    return (_kept if n * m <= SMALL else _room)(get_ident(), n, m, core, leaf, chained, depth)


def _room(_thread: int, n: int, m: int, core: int, leaf: int, chained: bool, depth: int) -> Room:
    side, width = core + 1, core + -core % LANES
    equations = Equations(
        np.empty((side, side)),
        np.empty((n, leaf + 1, leaf + 1)),
        np.empty((-(-n // BLOCK), side, leaf, min(n + -n % LANES, BLOCK))),
        np.empty((n * chained, leaf, leaf)),
        np.empty(48, np.int64),
        np.empty(48),
        depth,
    )
    steps = np.empty(side), np.empty((n, leaf)), np.empty((m + n + 1, WIDTH))
    moves = np.empty((core + n * leaf, width)), np.empty((n, leaf, leaf))
    return Room(equations, steps, (*moves, np.empty((leaf, leaf)), np.empty(width)))


_kept = lru_cache(maxsize=8)(_room)
