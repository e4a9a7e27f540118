"""The paper's grid, walked so that regions which provably cannot win are never entered."""

import math

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import allocating_kernel, routine
from jssl_ros.solver.compiled.unrolling import LANES
from jssl_ros.solver.search.kernels.criterion import criterion, prepare, screen
from jssl_ros.solver.search.kernels.linalg import copy
from jssl_ros.solver.search.kernels.vectors import cross, dot, plus, row

SMALL_BOX = 48  # candidates; scoring fewer is quicker than bounding them
SLACK = 1e-7  # of Er, relative and absolute: rounding must never discard the winner
SCORE, RANK, DONE, VISITED = range(4)  # a worker's tally


@routine
def _arcs(
    d: Floats, alpha: float, axes: Floats, step: float, corner: Floats, arcs: Floats, counts: Ints
) -> bool:
    """Place s1 (eq. 3, 4), and list the real places of s2 to s4 (eq. 11, 15). False if none.

    ``axes`` (3, 3) holds the first value and the number of values of beta, gamma and eta, and
    whether each is known. ``arcs`` (3, 2, .) gets the x and y of each edge, for x >= 0 and then
    for x <= 0. Noise can push a known distance off its circle; it is then put back on.
    """
    for k in range(4):
        z = (d[0, k] ** 2 - d[1, k] ** 2 + alpha**2) / (2.0 * alpha)
        square = d[0, k] ** 2 - z * z
        if k == 0:
            if not square > 0.0:
                return False
            corner[0, 0], corner[0, 1], corner[0, 2] = 0.0, math.sqrt(square), z
            continue
        corner[k, 2], count = z - corner[0, 2], 0
        xs, ys = arcs[k - 1, 0], arcs[k - 1, 1]
        for i in range(int(axes[k - 1, 1])):
            distance = axes[k - 1, 0] + i * step
            y = (0.5 * (d[0, 0] ** 2 + d[0, k] ** 2 - distance**2) - corner[0, 2] * z) / corner[
                0, 1
            ]
            if y * y <= square or axes[k - 1, 2]:
                xs[count], ys[count] = math.sqrt(max(square - y * y, 0.0)), y - corner[0, 1]
                count += 1
        if count == 0:
            return False
        for i in range(count):
            xs[count + i], ys[count + i] = -xs[i], ys[i]
        counts[k - 1] = count
    return True


@routine
def _gap(length: float, shorter: float, longer: float, square: float) -> float:
    """How far ``square`` is from the square of every length that near to ``length``."""
    gap = max(max(length - shorter, 0.0) ** 2 - square, square - (length + longer) ** 2)
    return gap if gap > 0.0 else 0.0  # also for NaN


@routine
def _cannot_win(corner: Floats, radii: Floats, rows: Floats, columns: Floats, limit: float) -> bool:
    """Whether Er exceeds ``limit`` wherever each edge is within its radius of ``corner``'s.

    A source moves by at most the sum of |c_k| radius_k. A sensor r solves E r = b, so it differs
    from the centre's by E^-1 dE r, and in any winner |r| <= |s1| + sqrt(d_i1^2 + limit).
    """
    zero = rows.shape[0] - rows.shape[0]
    s1, e1 = row(corner, zero), row(corner, zero + 1)
    e2, e3 = row(corner, zero + 2), row(corner, zero + 3)
    total = 0.0
    for j in range(columns.shape[0]):
        c = row(columns, j)
        s = plus(plus(plus(s1, c[0], e1), c[1], e2), c[2], e3)
        reach = abs(c[0]) * radii[0] + abs(c[1]) * radii[1] + abs(c[2]) * radii[2]
        total += _gap(math.sqrt(dot(s, s)), reach, reach, columns[j, 3]) ** 2
    left = limit - math.sqrt(total)
    if left < 0.0:
        return True
    u, v, w = cross(e2, e3), cross(e3, e1), cross(e1, e2)
    inverse = 1.0 / dot(w, e3)
    gain = math.sqrt(dot(u, u)) * radii[0] + math.sqrt(dot(v, v)) * radii[1]
    gain = (gain + math.sqrt(dot(w, w)) * radii[2]) * abs(inverse)
    total = 0.0
    for i in range(rows.shape[0]):
        r = plus(plus((0.0, 0.0, 0.0), rows[i, 0] * inverse, u), rows[i, 1] * inverse, v)
        r = plus(r, rows[i, 2] * inverse, w)
        size = s1[1] + math.sqrt(rows[i, 3] + limit)  # of the x and y of r, which alone meet dE
        if gain < 1.0:
            size = min(size, math.sqrt(r[0] ** 2 + r[1] ** 2) / (1.0 - gain))
        q = plus(r, -1.0, s1)
        length = math.sqrt(dot(q, q))
        along = abs(dot(q, u)) * radii[0] + abs(dot(q, v)) * radii[1] + abs(dot(q, w)) * radii[2]
        along *= abs(inverse) * size / length
        longer = math.sqrt((length + along) ** 2 + (gain * size) ** 2) - length
        total += _gap(length, along, longer, rows[i, 3]) ** 2
    return total > left * left


@allocating_kernel
def grid_search(
    d: Floats,
    rows: Floats,
    columns: Floats,
    alphas: Floats,
    axes: Floats,
    step: float,
    discard: bool,
    shared: Floats,
    tally: Floats,
    winner: Floats,
    stop: Ints,
) -> None:
    """Score the candidates of some ``alphas``, with all four sign patterns, and keep the best.

    ``shared`` holds the lowest Er that any worker has seen; it only saves work, so a lost update
    does no harm. A tie goes to the lowest rank, and so does not depend on the order of the work.
    ``tally`` and ``winner``, the best candidate's corner, carry over from call to call.
    """
    longest = int(max(axes[0, 1], axes[1, 1], axes[2, 1]))
    arcs, least = np.zeros((3, 2, 2 * longest + LANES)), np.empty(longest + LANES)
    counts = np.empty(3, np.int64)
    corner, radii = np.empty((4, 3)), np.empty(3)
    terms = np.empty((rows.shape[0] + columns.shape[0] + 1, 5))
    boxes = np.empty((128, 3, 2), np.int64)  # a stack of index ranges
    sensors = rows.shape[0]
    for alpha in alphas:
        if stop[0]:
            break
        if not _arcs(d, alpha, axes, step, corner, arcs, counts):
            tally[DONE] += 1.0
            continue
        for signs in range(4):
            for k in range(3):
                boxes[signs, k, 0] = counts[k] * ((signs >> (2 - k)) & 1)
                boxes[signs, k, 1] = boxes[signs, k, 0] + counts[k]
        top, share = 3, 0.25 / counts[0] / counts[1] / counts[2]
        while top >= 0 and not stop[0]:
            volume, widest, width = 1.0, 0, -1.0
            for k in range(3):  # an arc of at most half a circle lies in the ball on its chord
                low, high = boxes[top, k, 0], boxes[top, k, 1] - 1
                for axis in range(2):
                    corner[k + 1, axis] = 0.5 * (arcs[k, axis, low] + arcs[k, axis, high])
                x, y = arcs[k, 0, low] - corner[k + 1, 0], arcs[k, 1, low] - corner[k + 1, 1]
                radii[k] = math.sqrt(x * x + y * y)
                volume *= high - low + 1
                priority = radii[k] * (1.0 if k < 2 else 0.4 if discard else 0.0)
                if high > low and priority > width:
                    widest, width = k, priority
            limit = shared[0] * (1.0 + SLACK) + SLACK
            if discard and volume > 1.0 and _cannot_win(corner, radii, rows, columns, limit):
                tally[DONE] += volume * share
                top -= 1
                continue
            if volume > (SMALL_BOX if discard else 64.0 * counts[2]):
                for k in range(3):
                    boxes[top + 1, k, 0], boxes[top + 1, k, 1] = boxes[top, k, 0], boxes[top, k, 1]
                middle = (boxes[top, widest, 0] + boxes[top, widest, 1]) // 2
                boxes[top, widest, 0] = boxes[top + 1, widest, 1] = middle
                top += 1
                continue
            low, high = boxes[top, 2, 0], boxes[top, 2, 1]
            xs, ys = arcs[2, 0, low:high], arcs[2, 1, low:high]
            for b in range(boxes[top, 0, 0], boxes[top, 0, 1]):
                corner[1, 0], corner[1, 1] = arcs[0, 0, b], arcs[0, 1, b]
                for c in range(boxes[top, 1, 0], boxes[top, 1, 1]):
                    corner[2, 0], corner[2, 1] = arcs[1, 0, c], arcs[1, 1, c]
                    prepare(corner, d[0, 3] ** 2, rows, columns, terms)
                    if screen(terms, sensors, xs, ys, limit, least) == 0:
                        continue
                    for e in range(high - low):
                        if not least[e] <= limit:
                            continue
                        score = criterion(terms, sensors, xs[e], ys[e])
                        rank = alpha / step + ((b + (c + (low + e) * 1e-3) * 1e-3) * 1e-4)
                        if score < tally[SCORE] or (score == tally[SCORE] and rank < tally[RANK]):
                            tally[SCORE], tally[RANK] = score, rank
                            corner[3, 0], corner[3, 1] = xs[e], ys[e]
                            copy(corner, winner)
                            shared[0] = min(shared[0], score)
            tally[DONE] += volume * share
            tally[VISITED] += volume
            top -= 1
