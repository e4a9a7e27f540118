"""Factor the normal equations, leaves first, and solve them.

Independent leaves make a block diagonal, and those of a moving body a block tridiagonal. Either
is taken out by a Schur complement, which leaves the small dense system of the core.
"""

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.rows import BLOCK, Equations
from jssl_ros.solver.search.kernels.linalg import back_substitute, clear, factor


@routine
def clear_all(equations: Equations) -> None:
    """Set the equations to zero."""
    clear(equations.system)
    for stack in (equations.leaves, equations.coupling, equations.chain):
        for j in range(stack.shape[0]):
            clear(stack[j])


@routine
def _whiten(equations: Equations, j: int, damping: float) -> float:
    """Factor a leaf of four unknowns, and divide its coupling by that factor."""
    leaf, block, column = equations.leaves[j], equations.coupling[j // BLOCK], 4 * (j % BLOCK)
    logarithm, last = factor(leaf, damping), block.shape[0] - 1
    for i in range(last):
        a = block[i, column] * leaf[0, 0]
        b = (block[i, column + 1] - leaf[1, 0] * a) * leaf[1, 1]
        c = (block[i, column + 2] - leaf[2, 0] * a - leaf[2, 1] * b) * leaf[2, 2]
        d = block[i, column + 3] - leaf[3, 0] * a - leaf[3, 1] * b - leaf[3, 2] * c
        block[i, column], block[i, column + 1] = a, b
        block[i, column + 2], block[i, column + 3] = c, d * leaf[3, 3]
    for k in range(4):
        block[last, column + k] = leaf[4, k]
    return logarithm


@routine
def _whiten_chained(equations: Equations, j: int, damping: float) -> float:
    """The same for a leaf of any size, once the one before it is taken out."""
    _, leaves, coupling, chain, _, _ = equations
    leaf, link, size, before = leaves[j], chain[j], chain.shape[1], max(j - 1, 0)
    block, column = coupling[j // BLOCK], size * (j % BLOCK)
    earlier, start = coupling[before // BLOCK], size * (before % BLOCK)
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
        block[block.shape[0] - 1, column + k] = leaf[size, k]
    logarithm = factor(leaf, damping)
    for i in range(block.shape[0]):
        for a in range(size):
            value = block[i, column + a]
            for k in range(size):
                value -= link[a, k] * earlier[i, start + k]
            for k in range(a):
                value -= leaf[a, k] * block[i, column + k]
            block[i, column + a] = value * leaf[a, a]
    return logarithm


@routine
def factor_all(
    equations: Equations, moving: Moving | None, damping: float, stop: Ints
) -> tuple[float, float]:
    """Factor the equations. Returns the gain that a step promises, and the log determinant."""
    system, leaves, coupling, _, _, _ = equations
    logarithm = 0.0
    for index in range(coupling.shape[0]):
        if stop[0]:
            return 0.0, 0.0
        for j in range(index * BLOCK, min((index + 1) * BLOCK, leaves.shape[0])):
            if moving is None:
                logarithm += _whiten(equations, j, damping)
            if moving is not None:
                logarithm += _whiten_chained(equations, j, damping)
        block = coupling[index]
        for i in range(system.shape[0]):
            for j in range(i + 1):
                value = 0.0
                for k in range(block.shape[1]):
                    value += block[i, k] * block[j, k]
                system[i, j] -= value
    logarithm += factor(system, damping)
    return -system[-1, -1], logarithm


@routine
def follow_core(equations: Equations, core: Floats, out: Floats) -> None:
    """Write to ``out`` (n, B) how the leaves move if the core moves by ``core`` (C + 1,).

    The last entry of ``core`` is 1 to add the leaves' own descent, or else 0.
    """
    _, leaves, coupling, chain, _, _ = equations
    n, size = out.shape
    for j in range(n - 1, -1, -1):
        block, column = coupling[j // BLOCK], size * (j % BLOCK)
        for k in range(size):
            value = 0.0
            for i in range(core.shape[0]):
                value -= block[i, column + k] * core[i]
            for a in range(size if j + 1 < chain.shape[0] else 0):
                value -= chain[j + 1, a, k] * out[j + 1, a]
            out[j, k] = value
        back_substitute(leaves[j], out[j])
