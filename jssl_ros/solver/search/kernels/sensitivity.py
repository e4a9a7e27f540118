"""How noise moves the fit, from the equations that ``refine`` left factored."""

from typing import NamedTuple

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import kernel, routine
from jssl_ros.solver.model.state import LEAF, OFFSET
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.ranges import Ranges, range_row
from jssl_ros.solver.model.terms.rows import BLOCK, Equations, append, append_point
from jssl_ros.solver.search.kernels.linalg import back_substitute


class Linear(NamedTuple):
    """The covariance at unit noise. Points a and b covary as shared[a] shared[b]^T."""

    shared: Floats  # (P, 4, C): of x, y, z and the offset
    own: Floats  # (P, 4, 4): the covariance that a leaf has besides
    leverage: Floats  # (n, m): the variance of each fitted range
    root: Floats  # (C, C): as ``shared``, for the slots of the core
    residuals: Floats  # (n, m): measured minus fitted


@routine
def _leaves(equations: Equations, root: Floats, follows: Floats, own: Floats, half: Floats) -> None:
    """Fill how each leaf follows the core (n, B, C), and its covariance (n, B, B) besides."""
    leaves, coupling, chain = equations.leaves, equations.coupling, equations.chain
    n, size, width = follows.shape
    for j in range(n - 1, -1, -1):
        block, column = coupling[j // BLOCK], j % BLOCK
        leaf, out, tied = leaves[j], follows[j], size if j + 1 < chain.shape[0] else 0
        for k in range(size - 1, -1, -1):
            for i in range(width):
                value = block[i, k, column]
                for c in range(width if value else 0):
                    out[k, c] -= value * root[i, c]
            for a in range(tied):
                for c in range(width):
                    out[k, c] -= chain[j + 1, a, k] * follows[j + 1, a, c]
            for a in range(k + 1, size):
                for c in range(width):
                    out[k, c] -= leaf[a, k] * out[a, c]
            for c in range(width):
                out[k, c] *= leaf[k, k]
        for k in range(size):  # L^-T (I + M^T next M) L^-1, for the link M to the next leaf
            for i in range(size):
                value = 1.0 * (i == k)
                for a in range(tied):
                    for b in range(tied):
                        value += chain[j + 1, a, k] * own[j + 1, a, b] * chain[j + 1, b, i]
                half[k, i] = value
            back_substitute(leaf, half[k])
        for k in range(size):
            for i in range(size):
                own[j, k, i] = half[i, k]
            back_substitute(leaf, own[j, k])


@routine
def _respond(
    equations: Equations, count: int, root: Floats, follows: Floats, own: Floats, out: Floats
) -> float:
    """Write the row's shared part to ``out``, and return its whole variance."""
    slots, slopes, total = equations.slots, equations.slopes, 0.0
    for c in range(out.shape[0]):
        out[c] = 0.0
    for a in range(count):
        slot, j = slots[a], (slots[a] - LEAF) >> 3
        part = root[slot] if slot < LEAF else follows[j, slot & 7]
        for c in range(out.shape[0]):
            out[c] += slopes[a] * part[c]
        for b in range(count if slot >= LEAF else 0):
            if slots[b] >= LEAF:
                total += slopes[a] * slopes[b] * own[j, slot & 7, slots[b] & 7]
    for c in range(out.shape[0]):
        total += out[c] * out[c]
    return total


@kernel
def sensitivity(
    state: Floats,
    layout: Ints,
    ranges: Ranges,
    moving: Moving | None,
    equations: Equations,
    room: tuple[Floats, Floats, Floats, Floats],
    linear: Linear,
    stop: Ints,
) -> None:
    """Fill ``linear``, zero at first like ``room``: (n, B, C), (n, B, B), (B, B), (C,)."""
    shared, own, leverage, root, residuals = linear
    follows, leaves, half, row = room
    n, m = leverage.shape
    for i in range(root.shape[0]):
        root[i, i] = 1.0
        back_substitute(equations.system, root[i])
        for j in range(i):
            root[j, i], root[i, j] = root[i, j], 0.0
    _leaves(equations, root, follows, leaves, half)

    for point in range(m + n):
        for k in range(4):
            slot, axis = layout[point, k], (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
            count = append(equations, k - k, slot, 1.0)
            if k < OFFSET and slot < LEAF:
                count = append_point(equations, k - k, state, layout, point, axis, (0.0, 0.0, 0.0))
            _respond(equations, count, root, follows, leaves, shared[point, k])
            for i in range(4 if slot >= LEAF else 0):
                if layout[point, i] >= LEAF:
                    own[point, k, i] = leaves[point - m, slot & 7, layout[point, i] & 7]
    for j in range(n):
        if stop[0]:
            return
        for a in range(m):
            fitted, count = range_row(equations, state, layout, ranges, moving, j, a)
            residuals[j, a] = ranges.values[0, j, a] - fitted
            leverage[j, a] = _respond(equations, count, root, follows, leaves, row)
