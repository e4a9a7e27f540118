"""Levenberg-Marquardt on the whole model."""

import math

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import kernel, routine
from jssl_ros.solver.model.state import DRIFT, LEAF, PIVOT, TURN, WIDTH
from jssl_ros.solver.model.terms import Priors, add_terms
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.ranges import Ranges
from jssl_ros.solver.model.terms.rows import Equations
from jssl_ros.solver.search.kernels.eliminate import clear_all, factor_all, follow_core
from jssl_ros.solver.search.kernels.linalg import copy, descend

COST, GAIN, LOG_DETERMINANT = range(3)  # columns of the report


@routine
def _turn(state: Floats, moved: Floats, point: int, pivot: int, change: Floats) -> None:
    """Turn an array's member about its pivot, exactly rigidly; or else a moving body."""
    a, b, c = 0.5 * change[TURN], 0.5 * change[TURN + 1], 0.5 * change[TURN + 2]
    norm = 1.0 / (1.0 + a * a + b * b + c * c)
    x, y, z = state[point, TURN], state[point, TURN + 1], state[point, TURN + 2]
    if pivot >= 0:
        x = state[point, 0] - state[pivot, 0]
        y = state[point, 1] - state[pivot, 1]
        z = state[point, 2] - state[pivot, 2]
    u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
    if pivot >= 0:
        moved[point, 0] += 2.0 * norm * (u + b * w - c * v)
        moved[point, 1] += 2.0 * norm * (v + c * u - a * w)
        moved[point, 2] += 2.0 * norm * (w + a * v - b * u)
        return
    real, norm = 1.0 + state[point, TURN + 3], math.sqrt(norm)
    moved[point, TURN] = norm * (x + real * a + u)
    moved[point, TURN + 1] = norm * (y + real * b + v)
    moved[point, TURN + 2] = norm * (z + real * c + w)
    moved[point, TURN + 3] = norm * (real - a * x - b * y - c * z) - 1.0


@routine
def _take_step(
    equations: Equations, state: Floats, layout: Ints, core: Floats, leaves: Floats, moved: Floats
) -> None:
    """Solve the factored equations, and write the state that they lead to."""
    last, change = state.shape[0] - 1, equations.slopes
    descend(equations.system, core)
    core[core.shape[0] - 1] = 1.0
    follow_core(equations, core, leaves)
    copy(state, moved)
    for point in range(last + 1):
        for k in range(WIDTH if point == last else DRIFT + 1):
            slot = layout[point, k]
            change[k] = 0.0
            if slot >= 0:
                change[k] = core[slot] if slot < LEAF else leaves[(slot - LEAF) >> 3, slot & 7]
                if point == last or not TURN <= k < DRIFT:
                    moved[point, k] += change[k]
        if point < last and layout[point, TURN + 2] >= 0:
            _turn(state, moved, point, layout[point, PIVOT], change)
    if layout[last, 0] >= 0:
        length = math.sqrt(moved[last, 0] ** 2 + moved[last, 1] ** 2 + moved[last, 2] ** 2)
        for k in range(4):
            moved[last, k] /= length


@kernel
def refine(
    states: Floats,
    layout: Ints,
    ranges: Ranges,
    priors: Priors,
    moving: Moving | None,
    settings: tuple[float, float, float, float],
    equations: Equations,
    room: tuple[Floats, Floats, Floats],
    report: Floats,
    stop: Ints,
) -> None:
    """Refine each of ``states`` in place, and fill its row of ``report``.

    ``settings`` are the softness of the loss, the first damping, the most steps, and the relative
    gain at which to end. With no damping every step is taken, which follows a thin curved valley
    where a descent would crawl; ``equations`` then end up factored at the last state. ``room`` is
    for a step of the core, that of the leaves, and a state.
    """
    softness, first_damping, steps, tolerance = settings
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
            if not (again or cost < best or first_damping == 0.0):
                if taken > steps or damping > 1e8:
                    break
                damping, growth, again = max(damping, 1e-9) * growth, 2.0 * growth, True
                copy(state, trial)
                continue
            if not again:
                ratio = (best - cost) / gain
                damping *= 0.1 if ratio > 0.75 else 0.4 if ratio > 0.3 else 2.0
                growth = 4.0
            copy(trial, state)
            best, again = cost, False
            gain, logarithm = factor_all(equations, moving, damping, stop)
            least = tolerance * cost + 1e-31 * ranges.weights.size
            if stop[0] or taken > steps or not gain > least:
                break
            _take_step(equations, state, layout, core, leaves, trial)
        report[index, COST] = best if best == best else math.inf
        report[index, GAIN], report[index, LOG_DETERMINANT] = gain, logarithm
