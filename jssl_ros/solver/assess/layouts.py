"""The ways in which points can fail to fill space."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.solution import Solution


def _stands_still(solution: Solution) -> bool:
    """Whether each sensor has nearly the same range to all sources, up to their offsets."""
    problem = solution.problem
    ranges, used = problem.ranges, problem.weights > 0
    if not problem.sensor_rows:
        ranges, used = ranges.T, used.T
    if len(ranges) < 2:
        return False
    for axis in (0, 1) if problem.own_offset[~problem.is_sensor].any() else (0,):
        count = np.maximum(used.sum(axis, keepdims=True), 1)
        ranges = ranges - (ranges * used).sum(axis, keepdims=True) / count
    return bool(ranges[used].std() < min(max(3.0 * solution.noise, 0.02), 0.1))


def rests_on_noise(solution: Solution, radius: float) -> bool:
    """Whether the rows, with this linear error bar, are held only by the noise in the columns.

    Columns on one circle, or at a few places that repeat, leave a family. Noise scatters their
    fitted places a little, which the linear model takes for as much information as a true scatter.
    """
    problem = solution.problem
    if problem.motion or problem.arrays:
        return False
    if problem.spare < 8 or radius * len(problem.ranges) ** 0.5 < 50.0 * solution.noise:
        return False
    return (
        held_by_noise(problem, radius, solution.noise) or 0 < _repeats(solution) >= problem.surplus
    )


def held_by_noise(problem: Problem, radius: float, noise: float) -> bool:
    """Whether the error bar that one column would give is as large as the scene."""
    n, m = problem.ranges.shape
    each = radius * n**0.5
    free = problem.spare >= 20 and not problem.arrays
    return free and each > 50.0 * noise and each**2 * max(m - 3, 1) > 0.3


def _repeats(solution: Solution) -> int:
    """How many columns are within the noise of an earlier one; none, if many places differ."""
    problem = solution.problem
    ranges = problem.ranges - solution.state[problem.rows : -1, 3:4]
    ranges = np.where(problem.weights > 0, ranges, np.nan)
    for places in range(1, 8):
        ranges = ranges[(np.abs(ranges - ranges[0]) > 8.0 * solution.noise).any(axis=1)]
        if not len(ranges):
            return len(problem.ranges) - places
    return 0


def poor_layout(solution: Solution, adrift: bool) -> str | None:
    """Name what is wrong with the layout of the best fit, if anything is."""
    problem, points = solution.problem, solution.state[:-1, :3]
    sensors, sources = points[problem.is_sensor], points[problem.is_source]
    if not len(sources):
        return "planar" if not problem.flat and _proportions(sensors)[2] < 0.08 else None
    if problem.motion:
        widths = _proportions(sources)
        if problem.flat:
            return "straight ride" if widths[1] < 0.2 else None
        return "straight ride" if widths[1] < 0.07 else "level ride" if widths[2] < 0.06 else None
    if _stands_still(solution):
        return "one source"
    away = np.median(np.linalg.norm(sources - sensors.mean(axis=0), axis=1))
    if adrift and away > 4.0 * np.sqrt(sensors.var(axis=0).sum()):
        return "distant sources"
    if problem.sensor_rows and 0 < _repeats(solution) >= problem.surplus:
        return "few places"
    shapes = {"sensors": _proportions(sensors), "sources": _proportions(sources)}
    thinnest = min(shapes, key=lambda name: shapes[name][1])
    if shapes[thinnest][1] < 0.07:
        return f"collinear {thinnest}"
    if problem.flat or problem.plane is not None:
        return None
    if _proportions(points)[2] < 0.08:
        return "planar"
    flattest = min(shapes, key=lambda name: shapes[name][2])
    return f"coplanar {flattest}" if shapes[flattest][2] < 0.06 else None


def _proportions(points: Floats) -> Floats:
    """The spread along the three principal axes, as a share of the widest."""
    centred = points - points.mean(axis=0)
    spreads = np.sqrt(np.abs(np.linalg.eigvalsh(centred.T @ centred))[::-1]) + 1e-12
    return spreads / spreads[0]
