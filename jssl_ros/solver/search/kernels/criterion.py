"""The paper's criterion Er (Cao et al., eq. 20), for a line of candidates at a time.

The frame has r1 at the origin, r2 on the z axis and s1 in the plane x = 0. The rows of ``corner``
(4, 3) are s1 and the edges e_k = s_(k+1) - s1. The rank-3 factorisation gives all other points:

- ``rows`` (M - 2, 4), for r3 on: the products r_i . e_k, and d_i1^2;
- ``columns`` (N - 4, 4), for s5 on: the c_k in s_j = s1 + sum of c_k e_k, and d_1j^2.

Along a line only the x and y of e3 change, so most of the work is done once, by ``prepare``.
"""

from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled.unrolling import Cell, count, lanes, total, unrolled, where
from jssl_ros.solver.search.kernels.linalg import cross


def write_terms(edges: Any, square: Any, rows: Any, columns: Any, terms: Any, *at: Any) -> None:
    """Fill ``terms`` (M + N - 5, 5) for the line on which s4 has the squared length ``square``.

    Given e1 and e2, a sensor lies on a line p + t n, and e3 settles t. Its residual is quadratic
    in t. A source's residual is linear in e3. The last row of ``terms`` describes n. With an
    index ``at`` into a further axis, each lane has a line of its own.
    """
    s1, e1, e2, (_, _, z) = edges
    n = cross(e1, e2)
    u, v = np.array([cross(e2, n), cross(n, e1)]) * (1.0 / (area := n @ n))
    terms[(-1, slice(4), *at)] = n[2] * z, n[0], n[1], area
    for i in count(0, rows.shape[0]):
        p = rows[i, 0] * u + rows[i, 1] * v
        q = p - s1
        terms[(i, slice(5), *at)] = (
            rows[i, 2] - p[2] * z,
            *-p[:2],
            q @ q - rows[i, 3],
            2.0 * (q @ n),
        )
    for j in count(0, columns.shape[0]):
        q, c = s1 + columns[j, 0] * e1 + columns[j, 1] * e2, columns[j, 2]
        slope = 2.0 * c * (q - c * s1)  # since |e3|^2 = square - |s1|^2 - 2 s1 . e3
        level = q @ q + c * c * (square - s1 @ s1) + slope[2] * z - columns[j, 3]
        terms[(rows.shape[0] + j, slice(3), *at)] = level, *slope[:2]


def sensors_part(terms: Any, sensors: Any, x: Any, y: Any, *at: Any) -> Any:
    """The square of the first half of Er, for the candidate whose e3 begins (x, y)."""
    n0, n1, n2, area = terms[(-1, slice(4), *at)]
    inverse, squares = 1.0 / (n0 + n1 * x + n2 * y), Cell(0.0, bool(at))
    for i in count(0, sensors):
        a0, a1, a2, a3, a4 = terms[(i, slice(5), *at)]
        t = (a0 + a1 * x + a2 * y) * inverse
        squares.value += (a3 + t * (a4 + t * area)) ** 2
    return squares.value


def sources_part(terms: Any, sensors: Any, x: Any, y: Any, *at: Any) -> Any:
    """And of the second half, which costs less."""
    squares = Cell(0.0, bool(at))
    for i in count(sensors, terms.shape[0] - 1):
        b0, b1, b2 = terms[(i, slice(3), *at)]
        squares.value += (b0 + b1 * x + b2 * y) ** 2
    return squares.value


@unrolled
def prepare(corner: Floats, square: float, rows: Floats, columns: Floats, terms: Floats) -> None:
    """Write the terms of one line."""
    write_terms(corner[:4, :3], square, rows, columns, terms)


@unrolled
def criterion(terms: Floats, sensors: int, x: float, y: float) -> float:
    """Er of one candidate of that line. NaN or infinite if s1 to s4 are coplanar."""
    return sum(np.sqrt(part(terms, sensors, x, y)) for part in (sensors_part, sources_part))


@unrolled
def screen(terms: Floats, sensors: int, xs: Floats, ys: Floats, limit: float, out: Floats) -> float:
    """Write a lower bound on Er from two of its equations; count those within ``limit``.

    This is the grid's inner loop. ``xs``, ``ys`` and ``out`` have room for a last set of lanes.
    """
    (n0, n1, n2, area), (a0, a1, a2, a3, a4) = terms[-1, :4], terms[0, :5]
    b0, b1, b2 = where(terms.shape[0] > sensors + 1, terms[sensors, :3], 0.0)
    within = Cell(0.0)
    for k in lanes(0, xs.shape[0]):
        x, y = xs[k.padded], ys[k.padded]
        t = (a0 + a1 * x + a2 * y) / (n0 + n1 * x + n2 * y)
        out[k.padded] = value = abs(a3 + t * (a4 + t * area)) + abs(b0 + b1 * x + b2 * y)
        within.value += where(k.valid & (value <= limit), 1.0, 0.0)
    return total(within.value)
