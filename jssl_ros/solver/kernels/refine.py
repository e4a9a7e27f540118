"""Levenberg-Marquardt on the whole model. ``normal`` describes the arrays."""

import math

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import kernel, routine
from jssl_ros.solver.kernels.linalg import back_substitute, copy, descend
from jssl_ros.solver.kernels.normal import (
    BLOCK,
    OFFSET,
    PIVOT,
    SHIFT,
    TURN,
    factor_all,
    linearise,
)

COST, GAIN, LOG_DETERMINANT = range(3)  # columns of the report


@routine
def _take_step(
    state: Floats,
    layout: Ints,
    work: tuple[Floats, Floats, Floats, Ints, Floats],
    step: Floats,
    moved: Floats,
) -> None:
    """Solve the factored equations, and write the state that they lead to."""
    system, leaves, coupling, _, own = work
    last, plane = system.shape[0] - 1, state.shape[0] - 1
    descend(system, step)
    copy(state, moved)
    for point in range(plane):
        slot = layout[point, SHIFT]
        if slot < 0:
            j = point - plane + leaves.shape[0]
            block, column = coupling[j // BLOCK], 4 * (j % BLOCK)
            for k in range(4):
                value = block[last, column + k]
                for i in range(last):
                    value += block[i, column + k] * step[i]
                own[k] = value
            back_substitute(leaves[j], own)
            for k in range(4):
                moved[point, k] -= own[k]
            continue
        for k in range(3):
            moved[point, k] += step[slot + k]
        if layout[point, OFFSET] >= 0:
            moved[point, 3] += step[layout[point, OFFSET]]
        slot, pivot = layout[point, TURN], layout[point, PIVOT]
        if slot >= 0:  # Cayley's rotation keeps the array exactly rigid
            a, b, c = 0.5 * step[slot], 0.5 * step[slot + 1], 0.5 * step[slot + 2]
            x = state[point, 0] - state[pivot, 0]
            y = state[point, 1] - state[pivot, 1]
            z = state[point, 2] - state[pivot, 2]
            u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
            scale = 2.0 / (1.0 + a * a + b * b + c * c)
            moved[point, 0] += scale * (u + b * w - c * v)
            moved[point, 1] += scale * (v + c * u - a * w)
            moved[point, 2] += scale * (w + a * v - b * u)
    slot = layout[plane, SHIFT]
    if slot >= 0:
        for k in range(4):
            moved[plane, k] += step[slot + k]
        length = math.sqrt(moved[plane, 0] ** 2 + moved[plane, 1] ** 2 + moved[plane, 2] ** 2)
        for k in range(4):
            moved[plane, k] /= length


@kernel
def refine(
    states: Floats,
    layout: Ints,
    ranges: Floats,
    weights: Floats,
    anchors: Floats,
    holds: Floats,
    links: Floats,
    settings: tuple[float, float, float, float],
    work: tuple[Floats, Floats, Floats, Ints, Floats],
    step: Floats,
    trial: Floats,
    report: Floats,
    stop: Ints,
) -> None:
    """Refine each of ``states`` in place, and fill its row of ``report``.

    ``ranges``, ``anchors`` and ``links`` have a leading axis: one for all states, or one for each.
    ``settings`` are the softness of the loss, the first damping, the most steps, and the relative
    gain at which to end. With no damping every step is taken, which follows a thin curved valley
    where a descent would crawl; ``work`` then ends up factored at the last state.
    """
    softness, first_damping, steps, tolerance = settings
    for index in range(states.shape[0]):
        state = states[index]
        copy(state, trial)
        damping, best, gain, logarithm = first_damping, math.inf, 0.0, 0.0
        growth, again, taken = 4.0, True, 0
        while not stop[0]:
            cost = linearise(
                trial,
                layout,
                ranges[index % ranges.shape[0]],
                weights,
                anchors[index % anchors.shape[0]],
                holds,
                links[index % links.shape[0]],
                softness,
                work,
            )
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
            gain, logarithm = factor_all(damping, work, stop)
            if stop[0] or taken > steps or not gain > tolerance * cost + 1e-31 * weights.size:
                break
            _take_step(state, layout, work, step, trial)
        report[index, COST] = best if best == best else math.inf
        report[index, GAIN], report[index, LOG_DETERMINANT] = gain, logarithm
