"""The paper's criterion Er (Cao et al., eq. 20), for a line of candidates at a time.

The frame has r1 at the origin, r2 on the z axis and s1 in the plane x = 0. The rows of ``corner``
(4, 3) are s1 and the edges e_k = s_(k+1) - s1. The rank-3 factorisation gives all other points:

- ``rows`` (M - 2, 4), for r3 on: the products r_i . e_k, and d_i1^2;
- ``columns`` (N - 4, 4), for s5 on: the c_k in s_j = s1 + sum of c_k e_k, and d_1j^2.

Along a line only the x and y of e3 change, so most of the work is done once, by ``prepare``.
"""

import math

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import inlined, routine

Vector = tuple[float, float, float]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inlined
def row(matrix: Floats, index: int) -> Vector:
    return matrix[index, 0], matrix[index, 1], matrix[index, 2]


@routine
def prepare(corner: Floats, square: float, rows: Floats, columns: Floats, terms: Floats) -> None:
    """Fill ``terms`` (M + N - 5, 5) for the line on which s4 has the squared length ``square``.

    Given e1 and e2, a sensor lies on a line p + t n, and e3 settles t. Its residual is quadratic
    in t. A source's residual is linear in e3. The last row of ``terms`` describes n.
    """
    zero = rows.shape[0] - rows.shape[0]
    s1, e1, e2 = row(corner, zero), row(corner, zero + 1), row(corner, zero + 2)
    z = corner[3, 2]
    n = cross(e1, e2)
    area = dot(n, n)
    u, v = cross(e2, n), cross(n, e1)
    terms[-1, 0], terms[-1, 1], terms[-1, 2], terms[-1, 3] = n[2] * z, n[0], n[1], area
    for i in range(rows.shape[0]):
        p = plus(plus((0.0, 0.0, 0.0), rows[i, 0] / area, u), rows[i, 1] / area, v)
        q = plus(p, -1.0, s1)
        terms[i, 0], terms[i, 1], terms[i, 2] = rows[i, 2] - p[2] * z, -p[0], -p[1]
        terms[i, 3], terms[i, 4] = dot(q, q) - rows[i, 3], 2.0 * dot(q, n)
    for j in range(columns.shape[0]):
        c = columns[j, 2]
        q = plus(plus(s1, columns[j, 0], e1), columns[j, 1], e2)
        slope = plus(q, -c, s1)  # since |e3|^2 = square - |s1|^2 - 2 s1 . e3
        i = rows.shape[0] + j
        terms[i, 0] = dot(q, q) + c * c * (square - dot(s1, s1)) + 2.0 * c * slope[2] * z
        terms[i, 0] -= columns[j, 3]
        terms[i, 1], terms[i, 2] = 2.0 * c * slope[0], 2.0 * c * slope[1]


@routine
def screen(terms: Floats, sensors: int, xs: Floats, ys: Floats, limit: float, out: Floats) -> int:
    """Write a lower bound on Er from two of its equations; count those within ``limit``.

    This is the inner loop of both searches. It has no branch, so that it is vectorised.
    """
    n0, n1, n2, area = terms[-1, 0], terms[-1, 1], terms[-1, 2], terms[-1, 3]
    a0, a1, a2, a3, a4 = terms[0, 0], terms[0, 1], terms[0, 2], terms[0, 3], terms[0, 4]
    b0 = b1 = b2 = 0.0
    if terms.shape[0] > sensors + 1:
        b0, b1, b2 = terms[sensors, 0], terms[sensors, 1], terms[sensors, 2]
    count = 0
    for k in range(xs.shape[0]):
        x, y = xs[k], ys[k]
        t = (a0 + a1 * x + a2 * y) / (n0 + n1 * x + n2 * y)
        value = abs(a3 + t * (a4 + t * area)) + abs(b0 + b1 * x + b2 * y)
        out[k] = value
        count += value <= limit
    return count


@routine
def criterion(terms: Floats, sensors: int, x: float, y: float) -> float:
    """Er of the candidate whose e3 begins (x, y). NaN or infinite if s1 to s4 are coplanar."""
    inverse = 1.0 / (terms[-1, 0] + terms[-1, 1] * x + terms[-1, 2] * y)
    first = second = 0.0
    for i in range(terms.shape[0] - 1):
        value = terms[i, 0] + terms[i, 1] * x + terms[i, 2] * y
        if i < sensors:
            t = value * inverse
            first += (terms[i, 3] + t * (terms[i, 4] + t * terms[-1, 3])) ** 2
        else:
            second += value * value
    return math.sqrt(first) + math.sqrt(second)
