"""Fit one point to known partners, through outliers and with its mirror image.

``partners`` is (K, 6), with rows of x, y, z, range, weight, and whether the fit uses the row.
``prior`` (2, 4) holds known coordinates and their weights; a weight in the last column means
that the point's offset stays as given.
"""

import math
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.compiled.unrolling import Cell, lanes, larger, smaller, total, unrolled, where
from jssl_ros.solver.model.terms.rows import small_row
from jssl_ros.solver.search.kernels.linalg import backward, cross, factored

RANGE, WEIGHT, USED = 3, 4, 5
Place = tuple[float, float, float, float]  # x, y, z, offset


def _in_use(partners: Any, i: Any) -> Any:
    return where(i.valid, partners[i, USED], 0.0)


def _misfit(partners: Any, i: Any, place: Any) -> tuple[Any, Any]:
    """Residuals, and the unit vectors from those partners to the place."""
    towards = place[:3] - partners[i, :3]
    distance = np.sqrt(towards @ towards)
    return distance + place[3] - partners[i, RANGE], towards * (1.0 / (distance + 1e-300))


def point_equations(partners: Any, prior: Any, place: Any) -> tuple[Any, Any]:
    """The system at ``place``, and the cost there."""
    free, sums, cost = where(prior[1, 3] > 0.0, 0.0, 1.0), Cell(np.zeros((5, 4))), Cell(0.0)
    for i in lanes(0, partners.shape[0]):
        residual, unit = _misfit(partners, i, place)
        weight = _in_use(partners, i) * partners[i, WEIGHT]
        sums.value += small_row(np.append(unit, free), residual, weight)
        cost.value += weight * residual * residual
    system, hold, off = total(sums.value), prior[1, :3], place[:3] - prior[0, :3]
    system[range(3), range(3)] += hold
    system[4, :3] += hold * off
    return system, total(cost.value) + hold @ off**2


@unrolled
def cost_at(partners: Floats, prior: Floats, place: Place) -> float:
    """The cost of the rows in use."""
    return point_equations(partners, prior, place)[1]


@unrolled
def _step(
    partners: Floats, prior: Floats, place: Place, damping: float
) -> tuple[float, float, Place]:
    """The cost, the gain that a step promises, and the place that it leads to."""
    system, cost = point_equations(partners, prior, place)
    lower = factored(system, damping)[0]
    return cost, lower[4] @ lower[4], place - backward(lower, lower[4])


@routine
def _descend(partners: Floats, prior: Floats, place: Place) -> Place:
    """Levenberg-Marquardt on the rows in use."""
    best, damping, trial, again = math.inf, 1e-4, place, True
    for _ in range(40):
        eased = damping if again else 0.2 * damping
        cost, gain, further = _step(partners, prior, trial, eased)
        if not (again or cost < best):
            damping, trial, again = max(30.0 * damping, 1e-5), place, True
            continue
        best, place, trial, damping, again = cost, trial, further, eased, False
        if not gain > 1e-5 * cost + 1e-30:
            break
    return place


@unrolled
def select(
    partners: Floats, prior: Floats, place: Place, cutoff: float
) -> tuple[float, float, float]:
    """Use the rows within ``cutoff``. Returns the truncated cost, and rows left out and changed."""
    sums = Cell(np.zeros(3))
    for i in lanes(0, partners.shape[0]):
        residual = _misfit(partners, i, place)[0]
        loss = partners[i, WEIGHT] * residual * residual
        most = cutoff * cutoff * where(residual > 0.0, 1.2, 1.0)  # outliers are mostly late
        used = where(loss <= most, 1.0, 0.0)
        each = smaller(loss, most), where(loss > most, 1.0, 0.0), abs(used - partners[i, USED])
        sums.value += where(i.valid, np.array(each), 0.0)
        partners[i, USED] = used
    cost, left_out, changed = total(sums.value)
    cost += prior[1, :3] @ (place[:3] - prior[0, :3]) ** 2
    return smaller(math.inf, cost), left_out, changed


def nearest_plane(partners: Any, prior: Any) -> tuple[Any, Any, Any]:
    """Of the partners in use: the mean place and range, the nearest plane's normal, how many."""
    sums, products = Cell(np.zeros(5)), Cell(np.zeros((3, 3)))
    for i in lanes(0, partners.shape[0]):
        sums.value += np.append(partners[i, :4], 1.0) * _in_use(partners, i)
    number = total(sums.value[4]) + 1e-300
    mean = total(sums.value[:4]) * (1.0 / number)
    for i in lanes(0, partners.shape[0]):
        way = (partners[i, :3] - mean[:3]) * _in_use(partners, i)
        products.value += np.outer(way, way)
    scatter = total(products.value)
    ridge = 1e-9 * np.trace(scatter) + 1e-30
    scatter += np.diag(prior[1, :3] + ridge)  # a point cannot flip along a known coordinate
    u, v, w = (cross(scatter[k - 2], scatter[k - 1]) for k in range(3))
    normal = where(u[0] >= larger(v[1], w[2]), u, where(v[1] >= w[2], v, w))
    inverse = np.array([u, v, w]) * (shrink := 1.0 / (u[0] + v[1] + w[2]))
    normal = normal * shrink
    for _ in range(5):
        normal = inverse @ normal
    return mean, normal * (1.0 / np.sqrt(normal @ normal + 1e-300)), number


@unrolled
def _mirrored(partners: Floats, prior: Floats, place: Place) -> Place:
    mean, normal, _ = nearest_plane(partners, prior)
    x, y, z = place[:3] - 2.0 * ((place[:3] - mean[:3]) @ normal) * normal
    return x, y, z, place[3]


@unrolled
def _trilaterate(partners: Floats, prior: Floats) -> Place:
    """A first guess from the squared ranges, which are linear in the place once centred."""
    means, normal, number = nearest_plane(partners, prior)
    centre, mean, sums = means[:3], means[3], Cell(np.zeros((5, 4)))
    free, offset = where(prior[1, 3] > 0.0, 0.0, 1.0), where(prior[1, 3] > 0.0, prior[0, 3], 0.0)
    for i in lanes(0, partners.shape[0]):
        way, length = partners[i, :3] - centre, partners[i, RANGE]
        slope = 2.0 * np.append(way, free * (mean - length))
        sums.value += small_row(slope, (length - offset) ** 2 - way @ way, _in_use(partners, i))
    system = total(sums.value)
    lower = factored(system, 1e-7 * np.trace(system[:3, :3]))[0]
    step = -backward(lower, lower[4])
    offset += step[3]
    inside_out = offset > mean  # noise can do that to a distant point
    away, offset = where(inside_out, -step[:3], step[:3]), smaller(offset, 2.0 * mean - offset)
    height, squares = away @ normal, Cell(0.0)
    for i in lanes(0, partners.shape[0]):
        way = partners[i, :3] - (centre + away)
        squares.value += _in_use(partners, i) * ((partners[i, RANGE] - offset) ** 2 - way @ way)
    lifted = np.sqrt(larger(height**2 + total(squares.value) / number, 1e-4 * (mean - offset) ** 2))
    return (*(centre + away + (where(height < 0.0, -lifted, lifted) - height) * normal), offset)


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
    found: Floats,
) -> None:
    """Write the best place and the best separate one to the rows of ``found``, each with its cost.

    The guesses are ``start`` (unless NaN), all rows, up to ``draws`` random minimal sets if rows
    are still left out, and last the mirror image of the best.
    """
    count = partners.shape[0]
    minimal = 5 if prior[1, 3] == 0.0 else 4
    best = second = start
    best_cost = second_cost = math.inf
    seed, best_left_out = 20241977 + count, 1.0 * count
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
            place = _trilaterate(partners, prior)
        else:
            select(partners, prior, best, cutoff)
            place = _mirrored(partners, prior, best)
            # Many partners that all agree, and are far from flat, leave no second place.
            settled = count >= minimal + 3 and best_left_out == 0
            if settled and cost_at(partners, prior, place) > 1e3 * cutoff * cutoff:
                break
        cost, left_out = math.inf, 0.0
        for round_ in range(4):
            place = _descend(partners, prior, place)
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
