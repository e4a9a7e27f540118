"""Odometry: each place of the body follows from the one before.

A column's quaternion is the correction that takes directions from the odometry's frame to the
result's. It stays the same from step to step, but for the drift of the heading.
"""

from typing import NamedTuple

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.model.state import STRIDE, TURN, VEER
from jssl_ros.solver.model.terms.rows import Equations, add_row, append, append_point, turned

# A step holds x, y, z; what VEER, SPIN and OVERTURN multiply; and two weights.
CAUSES, SHIFT_WEIGHT, TURN_WEIGHT = 3, 6, 7


class Moving(NamedTuple):
    """The motion of the body whose places are the columns, in the frame of its poses."""

    levers: Floats  # (n, m, 6): from the column to the tag at that range, and the tag's velocity
    lag: float  # at which they were taken from the poses
    steps: Floats  # (n - 1, 8); none for a track


@routine
def add_odometry(equations: Equations, state: Floats, layout: Ints, steps: Floats) -> float:
    """Add three shifts and three turns for each step, and return their cost."""
    last, cost = state.shape[0] - 1, 0.0
    half = 0.5 + 0.5 * state[last, STRIDE]
    for j in range(steps.shape[0]):
        a, step = last - 1 - steps.shape[0] + j, steps[j]
        b = a + 1
        p = turned(state, a, half * step[0], half * step[1], half * step[2])
        q = turned(state, b, -half * step[0], -half * step[1], -half * step[2])
        real_a, real_b = 1.0 + state[a, TURN + 3], 1.0 + state[b, TURN + 3]
        for k in range(3):
            axis = (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
            back = (-axis[0], -axis[1], -axis[2])
            count = append_point(equations, k - k, state, layout, a, back, p)
            count = append_point(equations, count, state, layout, b, axis, q)
            count = append(equations, count, layout[last, STRIDE], 0.5 * (q[k] - p[k]) / half)
            residual = state[b, k] + q[k] - state[a, k] - p[k]
            cost += add_row(equations, count, residual, step[SHIFT_WEIGHT])

            u, v = TURN + (k + 1) % 3, TURN + (k + 2) % 3
            residual = real_a * state[b, TURN + k] - real_b * state[a, TURN + k]
            residual = 2.0 * (residual + state[a, u] * state[b, v] - state[a, v] * state[b, u])
            count = append(equations, k - k, layout[a, TURN + k], -1.0)
            count = append(equations, count, layout[b, TURN + k], 1.0)
            for cause in range(3 if k == 2 else 0):
                residual += state[last, VEER + cause] * step[CAUSES + cause]
                count = append(equations, count, layout[last, VEER + cause], step[CAUSES + cause])
            cost += add_row(equations, count, residual, step[TURN_WEIGHT])
    return cost
