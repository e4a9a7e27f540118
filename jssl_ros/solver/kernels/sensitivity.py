"""How noise moves the fit, from the equations that ``refine`` left factored."""

import math

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import kernel
from jssl_ros.solver.kernels.linalg import back_substitute
from jssl_ros.solver.kernels.normal import BLOCK, OFFSET, OWN, SHIFT, append_point


@kernel
def sensitivity(
    state: Floats,
    layout: Ints,
    weights: Floats,
    work: tuple[Floats, Floats, Floats, Ints, Floats],
    root: Floats,
    shared: Floats,
    own: Floats,
    leverage: Floats,
    stop: Ints,
) -> None:
    """Fill the factors of the covariance at unit noise. The outputs come in as zeros.

    Points a and b covary as shared[a] shared[b]^T, with ``shared`` (P, 4, C), and a leaf has
    own[a]^T own[a] besides, with ``own`` (P, 4, 4). ``root`` (C, C) comes in as the identity.
    ``leverage`` (n, m) gets the variance of each fitted range.
    """
    system, leaves, coupling, slots, slopes = work
    size = root.shape[0]
    n, m = weights.shape
    for i in range(size):
        back_substitute(system, root[i])
    for i in range(size):
        for j in range(i):
            root[j, i], root[i, j] = root[i, j], 0.0

    for point in range(m + n):
        if stop[0]:
            return
        out = shared[point]
        if layout[point, SHIFT] >= 0:
            for k in range(4):
                unit = (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2), 1.0 * (k == 3))
                for a in range(append_point(state, layout, point, unit, slots, slopes, k - k)):
                    for c in range(size):
                        out[k, c] += slopes[a] * root[slots[a], c]
            continue
        j = point - m
        block, column = coupling[j // BLOCK], 4 * (j % BLOCK)
        for k in range(4 if layout[point, OFFSET] == OWN else 3):
            own[point, k, k] = 1.0
            back_substitute(leaves[j], own[point, k])
        for i in range(size):
            for k in range(4):
                value = 0.0
                for a in range(4):
                    value += own[point, a, k] * block[i, column + a]
                if value != 0.0:
                    for c in range(size):
                        out[k, c] -= value * root[i, c]

    for j in range(n):
        if stop[0]:
            return
        b = m + j
        for a in range(m):
            x = state[a, 0] - state[b, 0]
            y = state[a, 1] - state[b, 1]
            z = state[a, 2] - state[b, 2]
            inverse = 1.0 / (math.sqrt(x * x + y * y + z * z) + 1e-300)
            x, y, z = x * inverse, y * inverse, z * inverse
            total = 0.0
            for c in range(size):
                value = x * (shared[a, 0, c] - shared[b, 0, c]) + shared[a, 3, c]
                value += y * (shared[a, 1, c] - shared[b, 1, c]) + shared[b, 3, c]
                value += z * (shared[a, 2, c] - shared[b, 2, c])
                total += value * value
            for k in range(4):
                value = own[b, k, 3] - x * own[b, k, 0] - y * own[b, k, 1] - z * own[b, k, 2]
                total += value * value
            leverage[j, a] = total
