"""Levenberg-Marquardt on the whole model."""

import math
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import kernel
from jssl_ros.solver.compiled.unrolling import Cell, count, unrolled, when
from jssl_ros.solver.model.state import DRIFT, LEAF, OFFSET, PIVOT, TURN, WIDTH
from jssl_ros.solver.model.terms import Priors, add_terms
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.ranges import Ranges
from jssl_ros.solver.model.terms.rows import Equations
from jssl_ros.solver.search.kernels.eliminate import clear_all, factor_all, solve_all
from jssl_ros.solver.search.kernels.linalg import copy, cross

COST, GAIN, LOG_DETERMINANT = range(3)  # columns of the report


def _turn(state: Any, moved: Any, point: Any, pivot: Any, half: Any) -> None:
    """Turn an array's member about its pivot, exactly rigidly; or else a moving body."""
    norm = 1.0 / (1.0 + half @ half)
    with when(pivot >= 0):
        swing = cross(half, state[point, :3] - state[pivot, :3])
        moved[point, :3] += 2.0 * norm * (swing + cross(half, swing))
    with when(pivot < 0):
        axis, real = state[point, TURN : TURN + 3], 1.0 + state[point, TURN + 3]
        moved[point, TURN : TURN + 3] = np.sqrt(norm) * (axis + real * half + cross(half, axis))
        moved[point, TURN + 3] = np.sqrt(norm) * (real - half @ axis) - 1.0


@unrolled
def _take_step(state: Floats, layout: Ints, core: Floats, leaves: Floats, moved: Floats) -> None:
    """Add a step to ``moved``, which comes in as a copy of ``state``."""

    def change(slot: Any) -> Any:
        value = Cell(0.0, wide=False)
        with when(slot >= LEAF):
            value.value = leaves[(slot - LEAF) >> 3, slot & 7]
        with when((slot >= 0) & (slot < LEAF)):
            value.value = core[slot]
        return value.value

    for point in count(0, state.shape[0] - 1):
        for k in (0, 1, 2, OFFSET, DRIFT):
            moved[point, k] += change(layout[point, k])
        with when(layout[point, TURN + 2] >= 0):
            half = np.array([0.5 * change(layout[point, TURN + k]) for k in range(3)])
            _turn(state, moved, point, layout[point, PIVOT], half)
    for k in count(0, WIDTH):
        moved[-1, k] += change(layout[-1, k])
    with when(layout[-1, 0] >= 0):
        moved[-1, :4] /= np.sqrt(moved[-1, :3] @ moved[-1, :3])


@kernel
def refine(
    states: Floats,
    layout: Ints,
    ranges: Ranges,
    priors: Priors,
    moving: Moving | None,
    settings: tuple[float, float, float, float, bool],
    equations: Equations,
    room: tuple[Floats, Floats, Floats],
    report: Floats,
    stop: Ints,
) -> None:
    """Refine each of ``states`` in place, and fill its row of ``report``.

    ``settings`` are the softness of the loss, the first damping, the most steps, the relative gain
    at which to end, and whether ``equations`` must end up factored, undamped, at the last state.
    With no damping every step is taken, which follows a thin curved valley where a descent would
    crawl. With -1 steps one is taken unchecked, and the report is of the state before it.
    ``room`` is for a step of the core, that of the leaves, and a state.
    """
    softness, first_damping, steps, tolerance, undamp = settings
    core, leaves, trial = room
    for index in range(states.shape[0]):
        state = states[index]
        copy(state, trial)
        damping, best, gain, logarithm = first_damping, math.inf, 0.0, 0.0
        growth, again, taken = 4.0, True, 0
        while not stop[0]:
            clear_all(equations)
            cost = add_terms(equations, trial, layout, ranges, priors, moving, index, softness)
            taken += 1
            if again or cost < best or first_damping == 0.0:
                if not again:
                    ratio = (best - cost) / gain
                    damping *= 0.1 if ratio > 0.75 else 0.4 if ratio > 0.3 else 2.0
                    growth = 4.0
                copy(trial, state)
                best, again = cost, False
                gain, logarithm = factor_all(equations, moving, damping, stop)
                done = not gain > tolerance * cost + 1e-31 * ranges.weights.size
            else:
                done = damping > 1e8
                damping, growth, again = max(damping, 1e-9) * growth, 2.0 * growth, True
                copy(state, trial)
            if done or taken > abs(steps) or stop[0]:
                if damping == 0.0 or not undamp:
                    break
                damping, again, taken = 0.0, True, int(steps)
            elif not again:
                solve_all(equations, moving, core, leaves)
                _take_step(state, layout, core, leaves, trial)
                if steps < 0.0:
                    copy(trial, state)
                    break
        report[index, COST] = best if best == best else math.inf
        report[index, GAIN], report[index, LOG_DETERMINANT] = gain, logarithm
