"""A sensor that was moved part way through: its ranges fit one place before, and one after."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.choose.biases import probe
from jssl_ros.solver.model.noise import OFTEN
from jssl_ros.solver.model.posing import placeable
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.fit import fit
from jssl_ros.solver.search.fitting import place, refine
from jssl_ros.solver.search.outliers import CUT
from jssl_ros.solver.search.solution import Solution

CUTS = 96  # times at which a move is sought
LEAST = 5  # ranges on either side of it
STARTLING = 28.0  # in chi-square: noise alone gives some sensor such a step once in a thousand
SINGULAR = 4.0  # times the best step of a typical sensor: slow errors give each of them one
EXPLAINED = 0.45  # of the sensor's squared residuals, which the step must take away


class Moved(NamedTuple):
    """Among the task's ids: the sensor, and the first source that it heard at its new place."""

    sensor: int
    source: int
    shift: Floats  # from the old place to the new one


def find_move(
    problem: Problem, solution: Solution, rng: np.random.Generator
) -> tuple[Solution, Moved] | None:
    """Give the fit without the ranges from before a move, if there was one."""
    held = solution.problem
    if not held.sensor_rows or len(held.ranges) < 2 * LEAST or solution.dof < 10:
        return None
    if held.loss and held.loss.share > OFTEN:  # walls then give every sensor a step
        return None
    row, column = _likeliest_step(solution)
    if row < 0 or any(row in array.members for array in held.arrays):
        return None
    sensor, source = held.index[row], held.index[held.rows + column]
    early = (problem.index[: problem.rows] == sensor) & (
        problem.index[problem.rows :, None] < source
    )
    later = _released(problem, sensor, early)
    if not (keep := placeable(later))[problem.index == sensor].all() or keep.mean() < 0.9:
        return None
    after = fit(later.subset(keep), rng)
    if problem.clock.stopped or sensor not in after.problem.index:
        return None
    shift = _shift(
        problem.subset(np.isin(problem.index, after.problem.index)), after, sensor, source
    )
    return None if shift is None else (after, Moved(int(sensor), int(source), shift))


def _likeliest_step(solution: Solution) -> tuple[int, int]:
    """The row and the column at which a step in place explains most, or -1 if it is too little.

    Each residual is taken as the other ranges alone would leave it.
    """
    problem, state = solution.problem, solution.state
    m, n = problem.rows, len(problem.ranges)
    rest = np.maximum(1.0 - problem.weights * solution.linear.leverage, 1e-3)
    weights = problem.measured / (1.0 + problem.measured * solution.linear.leverage / rest)
    residuals = solution.residuals / rest * np.sqrt(weights)
    sizes = np.sort(np.abs(residuals), axis=0)
    counts = np.count_nonzero(weights, axis=0)
    most = 3.0 * sizes[n - 1 - (0.15 * counts).astype(int), np.arange(m)]  # of single wild values
    ways = state[:m, :3] - state[m:-1, None, :3]
    ways *= np.sqrt(weights / ((ways * ways).sum(axis=2) + 1e-300))[..., None]
    rows = np.concatenate([ways, residuals.clip(-most, most)[..., None], weights[..., None] > 0], 2)
    starts = np.unique(np.arange(CUTS) * n // CUTS)
    before = np.add.reduceat(rows[..., None] * rows[:, :, None], starts).cumsum(axis=0)
    sides = np.stack([before, before[-1] - before])
    pulls = sides[..., :3, 3:4]
    gains = (pulls * np.linalg.solve(sides[..., :3, :3] + 1e-3 * np.eye(3), pulls)).sum((0, 3, 4))
    whole = gains[-1]
    gains = (gains - whole) * (sides[..., 4, 4].min(axis=0) >= LEAST)
    cut, row = np.unravel_index(gains.argmax(), gains.shape)
    gain, squares = gains[cut, row], before[-1, row, 3, 3] - whole[row]
    noise = min(solution.noise**2, max(solution.squares - gain, 0.0) / solution.dof) + 1e-14
    others = float(np.median(np.delete(gains.max(axis=0), row))) if m > 1 else 0.0
    if gain < max(STARTLING * noise, EXPLAINED * squares, SINGULAR * others):
        return -1, -1
    steps = np.linalg.solve(sides[:, cut, row, :3, :3] + 1e-3 * np.eye(3), pulls[:, cut, row])
    misfit = (rows[:, row, 3] - (rows[:, row, :3] @ steps)[..., 0]) ** 2
    return int(row), int(np.cumsum(misfit[0] - misfit[1]).argmin()) + 1


def _released(problem: Problem, sensor: int, early: Bools) -> Problem:
    """Without a sensor's early ranges, and without what the rig knew of its first place."""
    weights, point = problem.weights * ~early, problem.index == sensor
    stddev = np.where(point[:, None], np.inf, problem.anchor_stddev)
    links = problem.links[~point[problem.links[:, :2].astype(int)].any(axis=1)]
    return problem.but(weights=weights, measured=weights, anchor_stddev=stddev, links=links)


def _shift(problem: Problem, after: Solution, sensor: int, source: int) -> Floats | None:
    """The move, if the early ranges agree on a place that noise and biases cannot explain."""
    held, state = after.problem, after.state
    point = np.flatnonzero(held.index == sensor)
    early = problem.weights[:, point[0]] * (held.index[held.rows :] < source)
    weights = np.zeros(problem.weights.shape)
    weights[:, point[0]] = early / (1.0 + early * after.linear.leverage[:, point[0]])
    bias = probe(after)
    cutoff = CUT * after.noise
    alone = held.but(weights=weights, ranges=problem.ranges, centre=0.0)
    found = place(alone, state[None].copy(), point, move=False, cutoff=cutoff)[0, 0, 0]
    stayed = np.minimum((problem.ranges - held.fitted(state)) ** 2 * weights, cutoff**2).sum()
    count, shift = np.count_nonzero(early), state[point[0], :3] - found[:3]
    agree = found[4] < 0.4 * count * cutoff**2 and found[4] < 0.5 * stayed
    both = held.weights.copy()
    both[:, point[0]] += early
    joint = refine(held.but(weights=both), state[None].copy(), damping=1e-4, steps=10)[0, 0]
    surprise = after.surprise(joint - found[4], after.fits.costs[0])
    plain = surprise > STARTLING and np.linalg.norm(shift) > max(15.0 * bias.tau, 4.0 * after.noise)
    return shift if agree and plain else None
