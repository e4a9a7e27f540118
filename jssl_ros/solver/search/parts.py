"""Parts of a scene that only a few ranges join, such as two rooms.

Each is rigid, and fits those ranges in many poses. Starts for the whole seldom find the best.
"""

from collections.abc import Iterator

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.alignment import rotation
from jssl_ros.solver.model.problem import Problem, subset_states
from jssl_ros.solver.search.descent import Fits, distinct, ranked, search
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.priors import settle

FEW = 24  # ranges across a cut
POSES = 160
KEPT = 8


def rejoined(problem: Problem, fits: Fits, rng: np.random.Generator) -> Fits:
    """Add the fits that come of solving such parts alone, and joining them in every pose."""
    if problem.complete or problem.has_twins or problem.arrays:
        return fits
    for part in _weak_cuts(problem.weights > 0):
        state, free = fits.states[0].copy(), problem.without_priors()
        for side in (part, ~part):
            alone = free.subset(side)
            if alone.spare < 1 or problem.clock.stopped:
                return fits
            states = subset_states(state[None].copy(), side)
            own = Fits(states, refine(alone, states)[:, 0])
            state[:-1][side] = ranked(own, search(alone, rng)).states[0, :-1]
        if problem.clock.stopped:
            return fits
        states = _joined(free, state, part, rng)
        fits = ranked(fits, Fits(states, settle(problem, states)))
    return fits


def _weak_cuts(used: Bools) -> Iterator[Bools]:
    """Sweep the rows along the graph's slowest modes; a column goes with most of its rows."""
    shared, seen = used.T.astype(float) @ (used / np.maximum(used.sum(axis=1), 1)[:, None]), set()
    m = len(shared)
    if m < 6 or used.mean() > 0.8:
        return
    for mode in np.linalg.eigh(np.diag(shared.sum(axis=1)) - shared)[1].T[1:3]:
        order = mode.argsort()
        inside = used[:, order].cumsum(axis=1)
        across = np.minimum(inside, inside[:, -1:] - inside).sum(axis=0)
        size = 3 + int(across[2 : m - 3].argmin())
        rows = mode.argsort().argsort() < size
        if across[size - 1] <= FEW and (key := (rows ^ rows[0]).tobytes()) not in seen:
            seen.add(key)
            yield np.append(rows, 2 * inside[:, size - 1] > inside[:, -1])


def _joined(problem: Problem, state: Floats, part: Bools, rng: np.random.Generator) -> Floats:
    """The states of the best poses of one part, found by Gauss-Newton on the joining ranges."""
    m, d, points = problem.rows, problem.dimensions, state[:-1, :3]
    columns, rows = np.nonzero((problem.weights > 0) & (part[m:, None] != part[:m]))
    ends = np.where(part[rows], [rows, m + columns], [m + columns, rows])
    wanted = problem.ranges[columns, rows] - state[ends, 3].sum(axis=0)
    centre, fixed = points[part].mean(axis=0), points[ends[1]]
    shape, axes = points[ends[0]] - centre, np.array([1.0, 1.0, d == 3])

    turn = rotation(3.0 * rng.standard_normal((POSES, 3)) * [d == 3, d == 3, 1.0])
    turn[::2, 0] *= -1.0
    shift = fixed.mean(axis=0) + rng.standard_normal((POSES, 1, 3)) * axes * wanted.mean() * 0.6
    for step in range(30):
        turned = shape @ turn
        ways = turned + shift - fixed
        lengths = np.linalg.norm(ways, axis=2, keepdims=True) + 1e-12
        slopes = np.concatenate([ways, np.cross(turned, ways)], axis=2) / lengths
        across = slopes.swapaxes(1, 2)
        normal = across @ slopes + 0.6**step * 0.3 * np.eye(6)
        change = np.linalg.solve(normal, across @ (wanted[:, None] - lengths))[..., 0]
        turn, shift = turn @ rotation(change[:, 3:]), shift + change[:, None, :3]
    costs = ((wanted - lengths[..., 0]) ** 2).sum(axis=1)
    best = costs.argsort()
    best = best[distinct(Fits(turn, costs[best]))[:KEPT]]
    states = np.repeat(state[None], len(best), axis=0)
    states[:, :-1][:, part, :3] = (points[part] - centre) @ turn[best] + shift[best]
    return states
