"""Fit one point to known partners, through outliers and with its mirror image.

``partners`` is (K, 6), with rows of x, y, z, range, weight, and whether the fit uses the row.
``prior`` (2, 4) holds known coordinates and their weights; a weight in the last column means
that the point's offset stays as given. ``work`` is (2, 5, 5).
"""

import math

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import inlined, routine
from jssl_ros.solver.model.terms.rows import add_leaf_row
from jssl_ros.solver.search.kernels.criterion import Vector, dot, plus, row
from jssl_ros.solver.search.kernels.linalg import clear, descend, factor

RANGE, WEIGHT, USED = 3, 4, 5
Place = tuple[float, float, float, float]  # x, y, z, offset


@inlined
def _misfit(partners: Floats, i: int, place: Place) -> tuple[float, Vector]:
    """One residual, and the unit vector from that partner to the place."""
    towards = plus((place[0], place[1], place[2]), -1.0, row(partners, i))
    distance = math.sqrt(dot(towards, towards))
    unit = plus((0.0, 0.0, 0.0), 1.0 / (distance + 1e-300), towards)
    return distance + place[3] - partners[i, RANGE], unit


@routine
def point_equations(partners: Floats, prior: Floats, place: Place, system: Floats) -> float:
    """Build the (5, 5) equations at ``place``, and return the cost there."""
    clear(system)
    free = 0.0 if prior[1, 3] else 1.0
    cost = 0.0
    for i in range(partners.shape[0]):
        if partners[i, USED]:
            residual, unit = _misfit(partners, i, place)
            add_leaf_row(system, (unit[0], unit[1], unit[2], free), residual, partners[i, WEIGHT])
            cost += partners[i, WEIGHT] * residual * residual
    for k in range(3):
        system[k, k] += prior[1, k]
        system[4, k] += prior[1, k] * (place[k] - prior[0, k])
        cost += prior[1, k] * (place[k] - prior[0, k]) ** 2
    return cost


@routine
def _descend(partners: Floats, prior: Floats, place: Place, work: Floats) -> Place:
    """Levenberg-Marquardt on the rows in use."""
    system, step = work[0], work[1, 0]
    best, damping, trial, again = math.inf, 1e-4, place, True
    for _ in range(40):
        cost = point_equations(partners, prior, trial, system)
        if not (again or cost < best):
            damping, trial, again = max(30.0 * damping, 1e-5), place, True
            continue
        damping *= 1.0 if again else 0.2
        best, place, again = cost, trial, False
        factor(system, damping)
        if not -system[4, 4] > 1e-5 * cost + 1e-30:
            break
        descend(system, step)
        trial = (place[0] + step[0], place[1] + step[1], place[2] + step[2], place[3] + step[3])
    return place


@routine
def select(partners: Floats, prior: Floats, place: Place, cutoff: float) -> tuple[float, int, int]:
    """Use the rows within ``cutoff``. Returns the truncated cost, and rows left out and changed."""
    cost, left_out, changed = 0.0, 0, 0
    for i in range(partners.shape[0]):
        residual = _misfit(partners, i, place)[0]
        loss = partners[i, WEIGHT] * residual * residual
        most = cutoff * cutoff * (1.2 if residual > 0.0 else 1.0)  # outliers are mostly late
        used = 1.0 if loss <= most else 0.0
        changed += used != partners[i, USED]
        left_out += loss > most
        partners[i, USED] = used
        cost += min(loss, most)
    for k in range(3):
        cost += prior[1, k] * (place[k] - prior[0, k]) ** 2
    return cost if cost == cost else math.inf, left_out, changed


@routine
def nearest_plane(partners: Floats, prior: Floats, work: Floats) -> tuple[Vector, Vector]:
    """The centre and the normal of the plane nearest to the partners in use."""
    centre, count = (0.0, 0.0, 0.0), 1e-300
    for i in range(partners.shape[0]):
        centre, count = plus(centre, partners[i, USED], row(partners, i)), count + partners[i, USED]
    centre = plus((0.0, 0.0, 0.0), 1.0 / count, centre)
    scatter = work[0]
    clear(scatter)
    for i in range(partners.shape[0]):
        p = plus(row(partners, i), -1.0, centre)
        add_leaf_row(scatter, (p[0], p[1], p[2], 0.0), 0.0 * i, partners[i, USED])
    ridge = 1e-9 * (scatter[0, 0] + scatter[1, 1] + scatter[2, 2]) + 1e-30
    a, b = scatter[0, 0] + prior[1, 0] + ridge, scatter[1, 1] + prior[1, 1] + ridge
    c = scatter[2, 2] + prior[1, 2] + ridge  # a point cannot flip along a known coordinate
    d, e, f = scatter[1, 0], scatter[2, 0], scatter[2, 1]
    u = (b * c - f * f, e * f - c * d, d * f - b * e)  # the adjugate, for inverse iteration
    v, w = (u[1], a * c - e * e, d * e - a * f), (u[2], d * e - a * f, a * b - d * d)
    normal = u if u[0] >= max(v[1], w[2]) else v if v[1] >= w[2] else w
    for _ in range(5):
        normal = (dot(u, normal), dot(v, normal), dot(w, normal))
        normal = plus((0.0, 0.0, 0.0), 1.0 / math.sqrt(dot(normal, normal) + 1e-300), normal)
    return centre, normal


@routine
def _trilaterate(partners: Floats, prior: Floats, work: Floats) -> Place:
    """A first guess from the squared ranges, which are linear in the place once centred."""
    centre, normal = nearest_plane(partners, prior, work)
    system, step = work[0], work[1, 0]
    free, offset = (0.0, prior[0, 3]) if prior[1, 3] else (1.0, 0.0)
    mean, count = 0.0, 1e-300
    for i in range(partners.shape[0]):
        mean, count = mean + partners[i, USED] * partners[i, RANGE], count + partners[i, USED]
    mean /= count
    clear(system)
    for i in range(partners.shape[0]):
        p = plus(row(partners, i), -1.0, centre)
        slope = (2.0 * p[0], 2.0 * p[1], 2.0 * p[2], -2.0 * free * (partners[i, RANGE] - mean))
        value = (partners[i, RANGE] - offset) ** 2 - dot(p, p)
        add_leaf_row(system, slope, value, partners[i, USED])
    factor(system, 1e-7 * (system[0, 0] + system[1, 1] + system[2, 2]))
    descend(system, step)
    place, offset = plus(centre, 1.0, (step[0], step[1], step[2])), offset + step[3]
    if offset > mean:  # noise has turned a distant point inside out
        place, offset = plus(centre, -1.0, (step[0], step[1], step[2])), 2.0 * mean - offset
    height = dot(plus(place, -1.0, centre), normal)
    square = height * height
    for i in range(partners.shape[0]):
        p = plus(row(partners, i), -1.0, place)
        square += partners[i, USED] * ((partners[i, RANGE] - offset) ** 2 - dot(p, p)) / count
    lifted = math.copysign(math.sqrt(max(square, 1e-4 * (mean - offset) ** 2)), height)
    place = plus(place, lifted - height, normal)
    return place[0], place[1], place[2], offset


@routine
def _draw_rows(partners: Floats, wanted: int, seed: int) -> int:
    """Use ``wanted`` random rows. Returns the next seed of a Lehmer generator."""
    for i in range(partners.shape[0]):
        seed = seed * 48271 % 2147483647
        taken = seed * (partners.shape[0] - i) < wanted * 2147483647
        partners[i, USED] = 1.0 if taken else 0.0
        wanted -= taken
    return seed


@routine
def fit_point(
    partners: Floats,
    prior: Floats,
    start: Place,
    cutoff: float,
    draws: int,
    work: Floats,
    found: Floats,
) -> None:
    """Write the best place and the best separate one to ``found`` (2, 5), each with its cost.

    The guesses are ``start`` (unless NaN), all rows, up to ``draws`` random minimal sets if rows
    are still left out, and last the mirror image of the best.
    """
    count = partners.shape[0]
    minimal = 5 if prior[1, 3] == 0.0 else 4
    best = second = start
    best_cost = second_cost = math.inf
    seed, best_left_out = 20241977 + count, count
    for guess in range(draws + 3):
        place = start
        if guess == 0:
            if start[0] != start[0]:
                continue
            select(partners, prior, start, cutoff)
        elif guess <= draws + 1:
            clean = (1.0 - best_left_out / count) ** minimal  # the chance of a clean draw
            if guess > 1 and (count <= minimal or (guess - 1) * clean > 5.0 or clean == 1.0):
                continue
            seed = _draw_rows(partners, count if guess == 1 else minimal, seed)
            place = _trilaterate(partners, prior, work)
        else:
            select(partners, prior, best, cutoff)
            centre, normal = nearest_plane(partners, prior, work)
            p = (best[0], best[1], best[2])
            p = plus(p, -2.0 * dot(plus(p, -1.0, centre), normal), normal)
            place = (p[0], p[1], p[2], best[3])
            # Many partners that all agree, and are far from flat, leave no second place.
            settled = count >= minimal + 3 and best_left_out == 0
            if settled and point_equations(partners, prior, place, work[0]) > 1e3 * cutoff * cutoff:
                break
        cost, left_out = math.inf, 0
        for round_ in range(4):
            place = _descend(partners, prior, place, work)
            width = 2.0 * cutoff if round_ == 0 and 0 < guess <= draws + 1 else cutoff
            cost, left_out, changed = select(partners, prior, place, width)
            if changed == 0 and (width == cutoff or cost < cutoff * cutoff):
                break
        gap = (place[0] - best[0]) ** 2 + (place[1] - best[1]) ** 2 + (place[2] - best[2]) ** 2
        separate = gap > 4.0 * min(cost, best_cost) + 1e-12
        if cost < best_cost:
            if separate:
                second, second_cost = best, best_cost
            best, best_cost, best_left_out = place, cost, left_out
        elif separate and cost < second_cost:
            second, second_cost = place, cost
    for k in range(4):
        found[0, k], found[1, k] = best[k], second[k]
    found[0, 4], found[1, 4] = best_cost, second_cost
