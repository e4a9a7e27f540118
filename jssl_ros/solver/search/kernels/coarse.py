"""The bounded search on a coarse grid, which gives the default method its first guesses."""

import math
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import allocating_kernel, routine
from jssl_ros.solver.compiled.unrolling import (
    LANES,
    Cell,
    Lanes,
    anywhere,
    apart,
    count,
    lanes,
    larger,
    unrolled,
    when,
    where,
)
from jssl_ros.solver.model.terms.rows import small_row
from jssl_ros.solver.search.kernels.criterion import sensors_part, sources_part, write_terms
from jssl_ros.solver.search.kernels.linalg import backward, copy, cross, factored

WILD = 30.0  # times the longest range: a candidate that puts a point further out is of no use
SCORED = 6  # equations of each kind that rank the candidates


@routine
def _bounds(a: Floats, b: Floats) -> tuple[float, float]:
    """The triangle bounds (eq. 16) on the distance between two points with these ranges."""
    low, high = 0.0, math.inf
    for k in range(a.shape[0]):
        low, high = max(low, abs(a[k] - b[k])), min(high, a[k] + b[k])
    return min(low, high), max(low, high)  # noise can cross them


@routine
def _choose_roles(d: Floats, rest: Floats, sensors: Ints, sources: Ints) -> None:
    """Order the points so that r1, r2 and s1 to s4 come first and are well spread."""
    m, n = d.shape
    best, first, second = -1.0, 0, 1
    for a in range(m):
        for b in range(a):
            low, high = _bounds(d[a], d[b])
            if low * low / (high + 1e-9) > best:  # a long baseline with tight bounds
                best, first, second = low * low / (high + 1e-9), b, a
    sensors[0], sensors[first] = first, 0
    sensors[1], sensors[second] = sensors[second], sensors[1]
    low, high = _bounds(d[first], d[second])
    alpha = 0.5 * (low + high) + 1e-9
    for role in range(4):
        best, pick = -math.inf, role
        for place in range(role, n):
            j = sources[place]
            if role == 0:  # far from the axis
                along = (d[first, j] ** 2 - d[second, j] ** 2 + alpha**2) / (2.0 * alpha)
                score = d[first, j] ** 2 - along**2
            else:  # pivoted Gram-Schmidt on the rank-3 matrix
                score, overlap, length, k = 0.0, 0.0, 1e-300, sources[role - 1]
                if role > 1:
                    for i in range(m):
                        overlap += rest[i, j] * rest[i, k]
                        length += rest[i, k] ** 2
                for i in range(m):
                    if role == 1:
                        rest[i, j] = d[i, j] ** 2 - d[i, k] ** 2 - d[first, j] ** 2
                        rest[i, j] += d[first, k] ** 2
                    rest[i, j] -= overlap / length * rest[i, k]
                    score += rest[i, j] ** 2
            if score > best:
                best, pick = score, place
        sources[role], sources[pick] = sources[pick], sources[role]


@unrolled
def _factorise(d: Floats, rows: Floats, columns: Floats) -> None:
    """Fill ``rows`` and ``columns`` for all points, by least squares on the columns s2 to s4."""

    def product(i: Any, j: Any) -> Any:
        return -0.5 * (d[i, j] ** 2 - d[i, 0] ** 2 - d[0, j] ** 2 + d[0, 0] ** 2)

    for i in count(0, d.shape[0]):
        rows[i, :4] = *product(i, slice(1, 4)), d[i, 0] ** 2
    for j in count(0, d.shape[1]):
        system = Cell(np.zeros((4, 3)), wide=False)
        for i in count(0, d.shape[0]):
            system.value += small_row(rows[i, :3], product(i, j), 1.0)
        lower = factored(system.value, 0.0)[0]
        columns[j, :4] = *backward(lower, lower[3]), d[0, j] ** 2


@routine
def _circles(d: Floats, spans: Floats, alpha: float, corner: Floats, arcs: Floats) -> None:
    """Given alpha, place s1, and step each of s2 to s4 by angle along its arc within the bounds.

    ``arcs`` (3, 2, 2 x steps) gets the x and y of each edge, for x > 0 and then for x < 0.
    """
    steps = arcs.shape[2] // 2
    for k in range(4):
        z = (d[0, k] ** 2 - d[1, k] ** 2 + alpha**2) / (2.0 * alpha)
        radius = math.sqrt(max(d[0, k] ** 2 - z * z, 1e-6))
        if k == 0:
            corner[0, 0], corner[0, 1], corner[0, 2] = 0.0, radius, z
            continue
        corner[k, 2] = z - corner[0, 2]
        level = corner[0, 1] ** 2 + radius**2 + corner[k, 2] ** 2
        product = 2.0 * radius * corner[0, 1]
        near = math.acos(max(-1.0, min(0.999, (level - spans[k, 0] ** 2) / product)))
        far = math.acos(max(-0.999, min(1.0, (level - spans[k, 1] ** 2) / product)))
        for i in range(steps):
            angle = near + (far - near) * (i + 0.5) / steps
            x, y = radius * math.sin(angle), radius * math.cos(angle) - corner[0, 1]
            arcs[k - 1, 0, i], arcs[k - 1, 0, steps + i] = x, -x
            arcs[k - 1, 1, i], arcs[k - 1, 1, steps + i] = y, y


@unrolled
def _best_of_plane(
    corner: Floats,
    square: float,
    rows: Floats,
    columns: Floats,
    arcs: Floats,
    terms: Floats,
    limit: float,
) -> float:
    """Score each place of s3 and s4. Put the best into ``corner``, if its Er is below ``limit``."""
    edges, best, lane = corner[:4, :3], Cell([limit, 0.0, 0.0, 0.0, 0.0]), Lanes(0)
    for c in lanes(0, arcs.shape[2]):
        edges[2, :2] = arcs[1, :2, c]
        write_terms(edges, square, rows, columns, terms, lane)
        for e in count(0, arcs.shape[2]):
            x, y = arcs[2, :2, e]
            second = sources_part(terms, rows.shape[0], x, y, lane)
            with when(anywhere(second < best.value[0] ** 2)):
                score = np.sqrt(sensors_part(terms, rows.shape[0], x, y, lane)) + np.sqrt(second)
                candidate = np.array([score, *edges[2, :2], x, y])
                best.value = where(score < best.value[0], candidate, best.value)
    winner, *others = np.array([*map(apart, best.value)]).T
    for other in others:
        winner = where(other[0] < winner[0], other, winner)
    corner[2:4, :2] = winner[1:].reshape(2, 2)
    return winner[0]


@unrolled
def _positions(corner: Floats, rows: Floats, columns: Floats, order: Ints, out: Floats) -> float:
    """Write each point of one candidate to its row in ``order``. Returns the largest square."""
    m, s1, edges = rows.shape[0], corner[0, :3], corner[1:4, :3]
    inverse = np.array([cross(edges[k - 2], edges[k - 1]) for k in range(3)])
    inverse /= inverse[0] @ edges[0]
    largest = Cell(0.0, wide=False)
    for i in count(0, m):
        out[order[i], :3] = point = rows[i, :3] @ inverse
        largest.value = larger(point @ point, largest.value)
    for j in count(0, columns.shape[0]):
        out[order[m + j], :3] = point = s1 + columns[j, :3] @ edges
        largest.value = larger(point @ point, largest.value)
    return largest.value


@allocating_kernel
def coarse_search(distances: Floats, steps: int, first: int, states: Floats) -> int:
    """Search a complete (M, N) matrix, M and N at least 4, with ``steps`` values an unknown.

    Each value of alpha and beta offers its best candidate, so that those kept differ. The best
    of them go to ``states`` in order, with the M sensors from row ``first`` on and the sources
    following in a ring. Returns how many were found.
    """
    m, n = distances.shape
    order = np.empty(m + n, np.int64)
    for i in range(m + n):
        order[i] = i if i < m else i - m
    d, flipped = np.zeros((m, n)), np.empty((n, m))  # _choose_roles reads d before it writes
    _choose_roles(distances, d, order[:m], order[m:])
    longest = 0.0
    for i in range(m):
        for j in range(n):
            d[i, j] = flipped[j, i] = distances[order[i], order[m + j]]
            longest = max(longest, d[i, j])
    for i in range(m + n):
        order[i] = (order[i] + first + (0 if i < m else m)) % (m + n)
    rows, columns, corner = np.empty((m, 4)), np.empty((n, 4)), np.empty((4, 3))
    spans, arcs = np.empty((4, 2)), np.empty((3, 2, 2 * steps))
    _factorise(d, rows, columns)
    spans[0, 0], spans[0, 1] = _bounds(d[0], d[1])
    for k in range(1, 4):
        spans[k, 0], spans[k, 1] = _bounds(flipped[0], flipped[k])
    sensors, sources = min(m - 2, SCORED), min(n - 4, SCORED)
    terms, state = np.empty((sensors + sources + 1, 5, LANES)), np.zeros(states.shape[1:])
    scores, found = np.empty(states.shape[0]), 0
    some_rows, some_columns = rows[2 : 2 + sensors], columns[4 : 4 + sources]

    for a in range(steps):
        alpha = spans[0, 0] + (spans[0, 1] - spans[0, 0]) * (a + 0.5) / steps + 1e-9
        _circles(d, spans, alpha, corner, arcs)
        for b in range(steps):
            corner[1, 0], corner[1, 1] = arcs[0, 0, b], arcs[0, 1, b]
            limit = scores[-1] if found == scores.shape[0] else math.inf
            score = _best_of_plane(
                corner, d[0, 3] ** 2, some_rows, some_columns, arcs, terms, limit
            )
            if (
                score < limit
                and _positions(corner, rows, columns, order, state) < (WILD * longest) ** 2
            ):
                rank = min(found, scores.shape[0] - 1)
                found = rank + 1
                while rank > 0 and score < scores[rank - 1]:
                    scores[rank] = scores[rank - 1]
                    copy(states[rank - 1], states[rank])
                    rank -= 1
                scores[rank] = score
                copy(state, states[rank])
    return found
