"""Cholesky factors of small dense systems, without the cost of a LAPACK call.

A system is the lower triangle of [[H, .], [g, c]]. Factoring makes H the factor L of H + damping I,
with its diagonal inverted. The last row becomes L^-1 g, and its corner c - g H^-1 g: the cost that
a full step would reach.
"""

from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.compiled.unrolling import Cell, count, lanes, log, unrolled, when, where

SWEEPS = 5  # of Jacobi's method, which meet rounding in three dimensions
TINY = 1e-12  # the weight that holds a direction which nothing else holds


def _pivot(diagonal: Any, left: Any, damping: Any) -> Any:
    return damping + TINY + 1e-14 * abs(diagonal) + abs(left)  # negative by rounding alone


@unrolled
def factor(system: Floats, damping: float) -> float:
    """Factor a system in place, and return log det H. The upper triangle is overwritten."""
    size = system.shape[0] - 1
    product, logarithm = Cell(1.0, wide=False), Cell(0.0, wide=False)
    for j in count(0, size + 1):
        left = Cell(diagonal := system[j, j], wide=False)
        for k in count(0, j):
            left.value -= system[j, k] ** 2
        system[j, j] = left.value
        with when(j < size):
            pivot = _pivot(diagonal, left.value, damping)
            system[j, j] = inverse = 1.0 / np.sqrt(pivot)
            product.value *= pivot
            for i in lanes(j + 1, size + 1):
                column = Cell(system[i, j])
                for k in count(0, j):
                    column.value -= system[k, i.padded] * system[j, k]
                system[i, j] = system[j, i] = column.value * inverse
        with when((product.value < 1e-100) | (product.value > 1e100) | (j == size)):
            logarithm.value += log(product.value)
            product.value = 1.0
    return logarithm.value


@routine
def back_substitute(system: Floats, vector: Floats) -> None:
    """Replace ``vector`` by L^-T ``vector``, for the L that ``factor`` left in ``system``."""
    _back_substitute(system, vector)


@unrolled
def _back_substitute(system: Floats, vector: Floats) -> None:
    size = system.shape[0] - 1
    for done in count(0, size):
        i = size - 1 - done
        vector[i] = value = vector[i] * system[i, i]
        for k in count(0, i):
            vector[k] -= value * system[i, k]


@unrolled
def clear(array: Floats) -> None:
    """Set an array to zero."""
    array.fill(0.0)


@unrolled
def copy(source: Floats, target: Any) -> None:
    """Copy one array into another."""
    target.take_from(source)


# The rest is for use within ``unrolled`` functions, on systems of a fixed size.


def factored(system: Any, damping: Any) -> tuple[Any, Any]:
    """The factored system without its corner, and det H."""
    lower, determinant = np.zeros((len(system), len(system) - 1), object), 1.0
    for j in range(len(system) - 1):
        column = system[j:, j] - (lower[j:, :j] * lower[j, :j]).sum(axis=1)
        pivot = _pivot(system[j, j], column[0], damping)
        lower[j, j], determinant = 1.0 / np.sqrt(pivot), determinant * pivot
        lower[j + 1 :, j] = column[1:] * lower[j, j]
    return lower, determinant


def forward(lower: Any, vector: Any) -> Any:
    """L^-1 ``vector``."""
    out = vector.copy()
    for i in range(len(out)):
        out[i] = (out[i] - sum(lower[i, :i] * out[:i])) * lower[i, i]
    return out


def backward(lower: Any, vector: Any) -> Any:
    """L^-T ``vector``."""
    out, size = vector.copy(), len(vector)
    for i in reversed(range(size)):
        out[i] = (out[i] - sum(lower[i + 1 : size, i] * out[i + 1 :])) * lower[i, i]
    return out


def cross(a: Any, b: Any) -> Any:
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


def singular(matrix: Any, wide: bool = True) -> tuple[Any, Any, Any]:
    """Of a (3, 3) matrix, by Jacobi's turns: the images of its axes, their lengths, and the axes.

    Each is a row, the longest first.
    """
    rows = Cell(np.hstack([matrix.T, np.eye(3)]), wide)
    for _ in count(0, 3 * SWEEPS):
        a, b, c = rows.value
        gap, overlap = b[:3] @ b[:3] - a[:3] @ a[:3], 2.0 * (a[:3] @ b[:3])
        slope = where(gap < 0.0, -overlap, overlap)
        slope /= abs(gap) + np.sqrt(gap * gap + overlap * overlap) + 1e-300
        cosine = 1.0 / np.sqrt(1.0 + slope * slope)
        rows.value = cosine * (b + slope * a), c, cosine * (a - slope * b)
    ranked = [np.append(row, np.sqrt(row[:3] @ row[:3])) for row in rows.value]
    for i in (0, 1, 0):
        a, b = ranked[i : i + 2]
        ranked[i : i + 2] = where(a[6] < b[6], b, a), where(a[6] < b[6], a, b)
    both = np.array(ranked)
    return both[:, :3], both[:, 6], both[:, 3:6]
