"""One source among known sensors, with its error bars, in a single call."""

import math

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.compiled import allocating_kernel
from jssl_ros.solver.compiled.unrolling import unrolled, where
from jssl_ros.solver.model.terms.rows import small_row
from jssl_ros.solver.search.kernels.linalg import backward, factored
from jssl_ros.solver.search.kernels.point import (
    RANGE,
    USED,
    WEIGHT,
    Place,
    cost_at,
    fit_point,
    nearest_plane,
    point_equations,
    select,
)
from jssl_ros.solver.search.kernels.vectors import Vector, dot, plus, row
from jssl_ros.solver.statistics import radius_95

DELAY, VARIANCE = 3, 4  # columns of the sensors, after x, y and z
CUT = 4.0  # standard deviations beyond which a range is rejected
FLIP = 6.0  # a second place counts if its chi-square is less than this much worse: 5 %
MISFIT = 4.0  # times the stated noise: residuals beyond this fit nothing


@unrolled
def _error_bars(partners: Floats, prior: Floats, place: Place, noise: float, out: Floats) -> float:
    """Write the (3, 3) covariance, and return the radius.

    Across the sensors' plane a range grows as height^2 / 2 d.
    """
    normal, towards = nearest_plane(partners, prior)[1], partners[0, :3] - place[:3]
    bend = where(prior[1, 3] > 0.0, noise / (np.sqrt(towards @ towards) + 1.0), 0.0)
    system = point_equations(partners, prior, place)[0]
    lower = factored(system + small_row(np.append(normal, 0), 0, 0.5 * bend), 0.0)[0]
    root = np.array([backward(lower, axis)[:3] for axis in np.eye(4, dtype=object)])
    root *= [where(hold > 0.0, 0.0, noise) for hold in prior[1, :3]]
    out[:3, :3] = covariance = root.T @ root
    return radius_95(covariance)


@allocating_kernel
def track(
    sensors: Floats,
    frame: Floats,
    ranges: Floats,
    stddev: Floats,
    out: Floats,
    outliers: Bools,
) -> tuple[float, float, bool, bool]:
    """Write the position and the covariance to ``out`` (4, 3).

    Returns the radius, the offset, whether it flips, and whether the ranges fit.
    ``sensors`` (M, 5) are in units of the scene. The rows of ``frame`` (5, 4) are the ``prior``
    of ``point``; the scene's origin and scale; a point on the side where sources have been, and
    whether they must be there; and the noise where ``stddev`` holds none, the ranges' scale,
    and the residual that fits in any case.
    """
    prior, scale, free = frame[:2], frame[2, 3], frame[1, 3] == 0.0
    partners, found = np.empty((sensors.shape[0], 7)), np.empty((2, 5))
    count, noise, unit, base = 0, 0.0, scale * frame[4, 1], 0.0
    for i in range(sensors.shape[0] if free else 0):  # such as a Unix time
        if abs(ranges[i]) < math.inf and (base == 0.0 or abs(ranges[i]) < abs(base)):
            base = ranges[i]
    for i in range(sensors.shape[0]):
        variance = ((stddev[i] if stddev[i] >= 0.0 else frame[4, 0]) / unit) ** 2
        variance += sensors[i, VARIANCE] + 1e-18
        value = (ranges[i] - base) / unit - sensors[i, DELAY]
        if not abs(value) + variance + sensors[i, 0] < math.inf:
            continue
        if not free and ranges[i] <= 0.0 and value <= prior[0, 3]:  # a failure code
            outliers[i] = True
            continue
        for k in range(3):
            partners[count, k] = sensors[i, k]
        partners[count, RANGE], partners[count, WEIGHT] = value, 1.0 / variance
        partners[count, USED], partners[count, 6] = 1.0, i
        count, noise = count + 1, noise + 1.0 / variance
    unknowns = 3 + free - (prior[1, 2] > 0.0)
    if count < unknowns:
        return math.nan, math.nan, False, True
    partners, noise = partners[:count], math.sqrt(count / noise)
    for i in range(count):
        partners[i, WEIGHT] *= noise * noise

    # If few ranges agree, the noise is understated: widen the cutoff until most of them do.
    start, cutoff, left_out = (math.nan, 0.0, 0.0, prior[0, 3]), CUT * noise, 0
    place = start
    for _ in range(40):
        fit_point(partners, prior, start, cutoff, 40, found)
        place = (found[0, 0], found[0, 1], found[0, 2], found[0, 3])
        left_out = int(select(partners, prior, place, cutoff)[1])
        if left_out == 0 or (count - left_out > unknowns + (left_out > 1) and 2 * left_out < count):
            break
        cutoff *= 4.0
    if not found[0, 4] < math.inf:
        return math.nan, math.nan, False, True
    spare = max(count - left_out - unknowns, 1)
    squares = cost_at(partners, prior, place)
    most = max(count - unknowns, 1) * max(MISFIT * noise, frame[4, 2]) ** 2
    chance = (2.0 * cutoff) ** spare  # that some ranges at random agree as well as those kept
    for k in range(left_out):
        chance *= (count - k) / (k + 1)
    fits = squares + left_out * cutoff * cutoff < most and (left_out < 2 or chance < 0.1)
    if squares > noise * noise * (spare + 4.0 * math.sqrt(2.0 * spare)):
        noise = math.sqrt(squares / spare) * (1.0 + 1.0 / spare)

    gap: Vector = plus(row(found, 1), -1.0, row(found, 0))
    flips = found[1, 4] - found[0, 4] < FLIP * noise * noise
    side = plus(plus(row(frame, 3), -1.0, row(found, 0)), -0.5, gap)
    if dot(side, gap) > 0.0 and (flips or (frame[3, 3] and found[1, 4] < math.inf)):
        place = (found[1, 0], found[1, 1], found[1, 2], found[1, 3])
        select(partners, prior, place, cutoff)
    for i in range(count):
        outliers[int(partners[i, 6])] = partners[i, USED] == 0.0
    covariance = out[1:]
    radius = _error_bars(partners, prior, place, noise, covariance)
    way = (place[0], place[1], place[2])
    away = math.sqrt(dot(way, way))
    if free and away > 1.0:  # the ranges show the curve of the wave front: one over the distance
        share = min(radius / away, 1.0)
        radius += away * share * share / max(1.0 - share, 0.01)
    flips = flips and not frame[3, 3] and dot(gap, gap) > radius * radius
    for a in range(3):
        out[0, a] = frame[2, a] + scale * place[a] * (prior[1, a] == 0.0)
        for b in range(3):
            covariance[a, b] = scale**2 * (
                covariance[a, b] + (0.25 * gap[a] * gap[b] if flips else 0.0)
            )
    if flips:
        radius += math.sqrt(dot(gap, gap))
    return scale * radius, base + unit * place[3], flips, fits
