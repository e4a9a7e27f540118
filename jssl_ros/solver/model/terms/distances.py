"""Known distances."""

import math

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.model.terms.rows import Equations, add_row, append_point


@routine
def add_distances(equations: Equations, state: Floats, layout: Ints, links: Floats) -> float:
    """``links`` has rows of (a, b, distance, weight). Zero ties all three coordinates."""
    cost, none = 0.0, (0.0, 0.0, 0.0)
    for link in range(links.shape[0]):
        a, b = int(links[link, 0]), int(links[link, 1])
        for k in range(3 if links[link, 2] == 0.0 else 1):
            if links[link, 2] == 0.0:
                x, y, z = 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)
                residual = state[a, k] - state[b, k]
            else:
                x = state[a, 0] - state[b, 0]
                y = state[a, 1] - state[b, 1]
                z = state[a, 2] - state[b, 2]
                distance = math.sqrt(x * x + y * y + z * z) + 1e-300
                x, y, z = x / distance, y / distance, z / distance
                residual = distance - links[link, 2]
            count = append_point(equations, k - k, state, layout, a, (x, y, z), none)
            count = append_point(equations, count, state, layout, b, (-x, -y, -z), none)
            cost += add_row(equations, count, residual, links[link, 3])
    return cost
