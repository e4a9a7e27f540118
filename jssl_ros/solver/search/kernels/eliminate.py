"""Factor the normal equations, leaves first, and solve them.

Independent leaves make a block diagonal, and those of a moving body a block tridiagonal. Either
is taken out by a Schur complement, which leaves the small dense system of the core.
"""

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.compiled.unrolling import (
    LANES,
    Cell,
    Lanes,
    count,
    lanes,
    log,
    smaller,
    total,
    unrolled,
    where,
)
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.rows import BLOCK, Equations, write_lower
from jssl_ros.solver.search.kernels.linalg import (
    back_substitute,
    backward,
    factor,
    factored,
    forward,
)

TILE = 3  # rows whose products are summed together: nine sums and six factors fill the registers
CACHED = 128  # blocks; more do not stay in the processor's cache


@unrolled
def clear_all(equations: Equations) -> None:
    """Set the equations to zero, but for the coupling: ``add_ranges`` does that as it goes."""
    for array in (equations.system, equations.leaves, equations.chain):
        array.fill(0.0)


@unrolled
def fetch_block(equations: Equations, index: int) -> None:
    """Read a block of a large problem in order. In any other, memory is several times slower."""
    block = equations.coupling[index]
    size = where(equations.coupling.shape[0] > CACHED, block.shape[0] * block.strides[0], 0)
    for at in count(0, size, 8):
        block.fetch(at)


@unrolled
def _whiten(equations: Equations, index: int, damping: float) -> float:
    """Factor a block's leaves of four unknowns, and divide their coupling by those factors."""
    leaves, block, logarithm = equations.leaves, equations.coupling[index], Cell(0.0)
    for column in lanes(0, smaller(leaves.shape[0] - BLOCK * index, BLOCK)):
        j = column + BLOCK * index
        lower, determinant = factored(leaves[j, :5, :5], damping)
        write_lower(leaves, lower, j)
        logarithm.value += where(j.valid, log(determinant), 0.0)
        for i in count(0, block.shape[0] - 1):
            block[i, :4, column.padded] = forward(lower, block[i, :4, column.padded])
        block[-1, :4, column.padded] = where(j.valid, lower[4], 0.0)
    return total(logarithm.value)


@unrolled
def _take_out(equations: Equations, index: int) -> None:
    """Subtract the product of a whitened block with itself from the core."""
    system, block = equations.system, equations.coupling[index]
    last, length = system.shape[0] - 1, equations.depth * block.shape[2]
    for i in count(0, last + 1, TILE):
        rows = [smaller(i + k, last) for k in range(TILE)]
        for j in count(0, i + 1, TILE):
            columns, sums = (
                [smaller(j + k, last) for k in range(TILE)],
                Cell(np.zeros((TILE, TILE))),
            )
            for k in count(0, length, LANES):  # along the block's last two axes
                a, b = ([block[row, 0, Lanes(k)] for row in some] for some in (rows, columns))
                sums.value += np.outer(a, b)
            left = np.array([[system[a, b] for b in columns] for a in rows]) - total(sums.value)
            for (a, b), value in np.ndenumerate(left):
                system[rows[a], columns[b]] = value


@routine
def _whiten_chained(equations: Equations, j: int, damping: float) -> float:
    """The same for a leaf of any size, once the one before it is taken out."""
    leaves, coupling, chain = equations.leaves, equations.coupling, equations.chain
    leaf, link, size, before = leaves[j], chain[j], chain.shape[1], max(j - 1, 0)
    block, column = coupling[j // BLOCK], j % BLOCK
    earlier, start = coupling[before // BLOCK], before % BLOCK
    for a in range(size if j else 0):
        for k in range(size):
            value = link[a, k]
            for c in range(k):
                value -= link[a, c] * leaves[before, k, c]
            link[a, k] = value * leaves[before, k, k]
        for b in range(a + 1):
            for k in range(size):
                leaf[a, b] -= link[a, k] * link[b, k]
    for k in range(size):
        block[block.shape[0] - 1, k, column] = leaf[size, k]
    logarithm = factor(leaf, damping)
    for i in range(block.shape[0]):
        for a in range(size):
            value = block[i, a, column]
            for k in range(size):
                value -= link[a, k] * earlier[i, k, start]
            for k in range(a):
                value -= leaf[a, k] * block[i, k, column]
            block[i, a, column] = value * leaf[a, a]
    return logarithm


@routine
def factor_all(
    equations: Equations, moving: Moving | None, damping: float, stop: Ints
) -> tuple[float, float]:
    """Factor the equations. Returns the gain that a step promises, and the log determinant."""
    logarithm = 0.0
    for index in range(equations.coupling.shape[0]):
        if stop[0]:
            return 0.0, 0.0
        fetch_block(equations, index)
        if moving is None:
            logarithm += _whiten(equations, index, damping)
        if moving is not None:
            for j in range(index * BLOCK, min((index + 1) * BLOCK, equations.leaves.shape[0])):
                logarithm += _whiten_chained(equations, j, damping)
        _take_out(equations, index)
    logarithm += factor(equations.system, damping)
    return -equations.system[-1, -1], logarithm


@unrolled
def _follow(equations: Equations, core: Floats, index: int, out: Floats) -> None:
    block = equations.coupling[index]
    for column in lanes(0, smaller(out.shape[0] - BLOCK * index, BLOCK)):
        j, pull = column + BLOCK * index, Cell(np.zeros(4))
        for i in count(0, core.shape[0]):
            pull.value -= block[i, :4, column.padded] * core[i]
        out[j, :4] = backward(equations.leaves[j, :4, :4], pull.value)


@routine
def _follow_chained(equations: Equations, core: Floats, out: Floats) -> None:
    (n, size), chain = out.shape, equations.chain
    for j in range(n - 1, -1, -1):
        block, column = equations.coupling[j // BLOCK], j % BLOCK
        for k in range(size):
            value = 0.0
            for i in range(core.shape[0]):
                value -= block[i, k, column] * core[i]
            for a in range(size if j + 1 < n else 0):
                value -= chain[j + 1, a, k] * out[j + 1, a]
            out[j, k] = value
        back_substitute(equations.leaves[j], out[j])


@routine
def solve_all(equations: Equations, moving: Moving | None, core: Floats, leaves: Floats) -> None:
    """Write the step of the factored equations to ``core`` (C + 1,) and ``leaves`` (n, B)."""
    last = core.shape[0] - 1
    for i in range(last):
        core[i] = -equations.system[last, i]
    back_substitute(equations.system, core)
    core[last] = 1.0  # times the leaves' own descent
    if moving is None:
        for index in range(equations.coupling.shape[0]):
            fetch_block(equations, index)
            _follow(equations, core, index, leaves)
    if moving is not None:
        _follow_chained(equations, core, leaves)
