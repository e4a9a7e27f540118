"""Known coordinates, and the plane of a coplanar group."""

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.model.state import PIVOT
from jssl_ros.solver.model.terms.rows import Equations, add_row, add_single, append, append_point


@routine
def add_positions(
    equations: Equations, state: Floats, layout: Ints, anchors: Floats, holds: Floats
) -> float:
    """``holds`` (P, 4) weighs the x, y and z of ``anchors`` (P, 3), and the plane."""
    plane, cost = state.shape[0] - 1, 0.0
    for point in range(holds.shape[0]):
        for k in range(4):
            if holds[point, k] == 0.0:
                continue
            count = k - k
            if k < 3:
                slope = (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
                residual = state[point, k] - anchors[point, k]
                if layout[point, PIVOT] < 0:
                    cost += add_single(equations, layout[point, k], residual, holds[point, k])
                    continue
            else:
                slope = (state[plane, 0], state[plane, 1], state[plane, 2])
                height = slope[0] * state[point, 0] + slope[1] * state[point, 1]
                height += slope[2] * state[point, 2]
                residual = height - state[plane, 3]
                for i in range(4):
                    tilt = state[point, i] - height * state[plane, i] if i < 3 else -1.0
                    count = append(equations, count, layout[plane, i], tilt)
            count = append_point(equations, count, state, layout, point, slope, (0.0, 0.0, 0.0))
            cost += add_row(equations, count, residual, holds[point, k])
    return cost
