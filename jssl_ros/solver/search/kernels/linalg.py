"""Cholesky factors of small dense systems, without the cost of a LAPACK call."""

import math

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import routine

TINY = 1e-12  # the weight that holds a direction which nothing else holds


@routine
def factor(system: Floats, damping: float) -> float:
    """Factor the lower triangle of [[H + damping I, .], [g, c]] in place.

    H becomes its Cholesky factor L, with the diagonal inverted. The last row becomes L^-1 g, and
    its corner c - g H^-1 g: the cost that a full step would reach. Returns log det H.
    """
    size = system.shape[0] - 1
    product, logarithm = 1.0, 0.0
    for i in range(size + 1):
        for j in range(i):
            value = system[i, j]
            for k in range(j):
                value -= system[i, k] * system[j, k]
            system[i, j] = value * system[j, j]
        value = system[i, i]
        least = damping + TINY + 1e-14 * abs(value)
        for k in range(i):
            value -= system[i, k] * system[i, k]
        if i == size:
            system[i, i] = value
        else:
            value = least + abs(value)  # negative by rounding alone
            system[i, i] = 1.0 / math.sqrt(value)
            product *= value
            if not 1e-100 < product < 1e100:
                logarithm += math.log(product)
                product = 1.0
    return logarithm + math.log(product)


@routine
def back_substitute(system: Floats, vector: Floats) -> None:
    """Replace ``vector`` by L^-T ``vector``, for the L that ``factor`` left in ``system``."""
    for i in range(system.shape[0] - 2, -1, -1):
        value = vector[i] * system[i, i]
        vector[i] = value
        for k in range(i):
            vector[k] -= value * system[i, k]


@routine
def descend(system: Floats, step: Floats) -> None:
    """Write the Newton step -H^-1 g of a factored system."""
    size = system.shape[0] - 1
    for i in range(size):
        step[i] = -system[size, i]
    back_substitute(system, step)


@routine
def clear(matrix: Floats) -> None:
    """Set a matrix to zero."""
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


@routine
def copy(source: Floats, target: Floats) -> None:
    """Copy one matrix into another."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
