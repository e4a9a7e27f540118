"""How noise moves the fit, from the equations that ``refine`` left factored."""

from typing import NamedTuple

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import kernel, routine
from jssl_ros.solver.compiled.unrolling import (
    LANES,
    Cell,
    Lanes,
    count,
    smaller,
    total,
    unrolled,
    when,
    where,
)
from jssl_ros.solver.model.state import LEAF, OFFSET
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.ranges import Ranges, range_row
from jssl_ros.solver.model.terms.rows import BLOCK, Equations, append, append_point
from jssl_ros.solver.search.kernels.eliminate import fetch_block
from jssl_ros.solver.search.kernels.linalg import back_substitute, clear

LEAST_REST = 1e-3  # of a range's variance that is taken to be left in its residual


class Linear(NamedTuple):
    """The covariance at unit noise. Points a and b covary as shared[a] shared[b]^T."""

    shared: Floats  # (P, 4, C): of x, y, z and the offset
    own: Floats  # (P, 4, 4): the covariance that a leaf has besides
    leverage: Floats  # (n, m): the variance of each fitted range
    root: Floats  # (C, C): as ``shared``, for the slots of the core
    residuals: Floats  # (n, m): measured minus fitted


@unrolled
def _follow_core(equations: Equations, j: int, moves: Floats) -> None:
    """Fill the rows of ``moves`` that say how leaf j follows the core, given those of the next."""
    leaves, chain, core = equations.leaves, equations.chain, equations.system.shape[0] - 1
    size, block, column = (
        leaves.shape[1] - 1,
        equations.coupling[j // BLOCK],
        j - j // BLOCK * BLOCK,
    )
    first = core + j * size
    for done in count(size - equations.depth, size):
        k = size - 1 - done
        for c in count(0, core, LANES):
            move = Cell(0.0)
            for i in count(0, smaller(c + LANES, core)):
                move.value -= block[i, k, column] * moves[i, Lanes(c)]
            for a in count(0, where(j + 1 < chain.shape[0], size, 0)):
                move.value -= chain[j + 1, a, k] * moves[first + size + a, Lanes(c)]
            for a in count(k + 1, equations.depth):
                move.value -= leaves[j, a, k] * moves[first + a, Lanes(c)]
            moves[first + k, Lanes(c)] = move.value * leaves[j, k, k]


@routine
def _leaves(equations: Equations, moves: Floats, own: Floats, half: Floats) -> None:
    """Fill how each leaf follows the core, and its covariance (n, B, B) besides."""
    chain, size = equations.chain, equations.depth
    for j in range(own.shape[0] - 1, -1, -1):
        if j % BLOCK == BLOCK - 1:
            fetch_block(equations, j // BLOCK)
        _follow_core(equations, j, moves)
        leaf, tied = equations.leaves[j], size if j + 1 < chain.shape[0] else 0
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


@unrolled
def _respond(equations: Equations, length: int, moves: Floats, own: Floats, out: Floats) -> float:
    """Write the shared part of the row that was built to ``out``, and return its whole variance."""
    slots, slopes, core = equations.slots, equations.slopes, equations.system.shape[0] - 1
    squares, besides = Cell(0.0), Cell(0.0, wide=False)
    for a in count(0, length):
        with when(slots[a] >= LEAF):
            for b in count(0, length):
                with when(slots[b] >= LEAF):
                    covariance = own[(slots[a] - LEAF) >> 3, slots[a] & 7, slots[b] & 7]
                    besides.value += slopes[a] * slopes[b] * covariance
    for a in count(0, length):
        slot = slots[a]
        slots[a] = where(slot < LEAF, slot, core + ((slot - LEAF) >> 3) * own.shape[1] + (slot & 7))
    for c in count(0, core, LANES):
        move = Cell(0.0)
        for a in count(0, length):
            move.value += slopes[a] * moves[slots[a], Lanes(c)]
        out[Lanes(c)] = move.value
        squares.value += move.value**2
    return total(squares.value) + besides.value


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
) -> tuple[float, float, float]:
    """Fill ``linear``, which is zero at first.

    Returns the weighted sums of the squares and of the leverage, and the largest square over its
    own variance. ``room`` holds (C + n B, W) for how each slot moves, (n, B, B), (B, B) and (W,),
    where W is C rounded up to whole lanes.
    """
    shared, own, leverage, root, residuals = linear
    moves, leaves, half, row = room
    clear(moves)
    clear(leaves)
    clear(half)
    n, m = leverage.shape
    for i in range(root.shape[0]):
        root[i, i] = 1.0
        back_substitute(equations.system, root[i])
        for j in range(i + 1):
            value, root[i, j] = root[i, j], 0.0
            root[j, i] = moves[j, i] = value
    _leaves(equations, moves, leaves, half)

    for point in range(m + n):
        for k in range(4):
            slot, axis = layout[point, k], (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
            length = append(equations, k - k, slot, 1.0)
            if k < OFFSET and slot < LEAF:
                length = append_point(equations, k - k, state, layout, point, axis, (0.0, 0.0, 0.0))
            _respond(equations, length, moves, leaves, row)
            for c in range(root.shape[0]):
                shared[point, k, c] = row[c]
            for i in range(4 if slot >= LEAF else 0):
                if layout[point, i] >= LEAF:
                    own[point, k, i] = leaves[point - m, slot & 7, layout[point, i] & 7]
    squares, taken, worst = 0.0, 0.0, 0.0
    for j in range(n):
        if stop[0]:
            break
        for a in range(m):
            fitted, length = range_row(equations, state, layout, ranges, moving, j, a)
            residuals[j, a] = ranges.values[0, j, a] - fitted
            leverage[j, a] = _respond(equations, length, moves, leaves, row)
            weight, residual = ranges.weights[j, a], residuals[j, a]
            if weight > 0.0:
                square, share = weight * residual * residual, weight * leverage[j, a]
                squares, taken = squares + square, taken + share
                worst = max(worst, square / max(1.0 - share, LEAST_REST))
    return squares, taken, worst
