"""Where most ranges are late, start again from the earliest ones.

An even loss then leads far astray: it pushes an anchor away from the walls that delay it.
"""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.model.density import LOSS
from jssl_ros.solver.model.noise import OFTEN, Noise
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.state import LAG, SCALE
from jssl_ros.solver.search.descent import Fits
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.follow import at_lag
from jssl_ros.solver.search.reweighing import reweighed, under
from jssl_ros.solver.search.solution import Solution, evaluate

ROUGH = 0.05  # of a typical range: with a smaller spread, no anchor is led far
TRIES, HEARD = 150, 120  # places tried for each anchor in a round, and ranges that judge them


def from_earliest(solution: Solution, rng: np.random.Generator) -> Solution:
    """The fit of a ride under the likeliest noise, from the better of two starts."""
    late, problem = reweighed(solution, late=True), solution.problem
    rough = solution.scatter > ROUGH or (late.problem.loss and late.problem.loss.share > OFTEN)
    if not rough or problem.arrays or problem.own_offset[problem.rows :].any():
        return late
    problem, states = at_lag(problem, solution.state[None], 0.0)
    knobs = problem.knobs
    states[:, -1, SCALE] = 0.0
    problem, noise = (
        problem.fixing(SCALE, LAG),
        Noise(0.3 * solution.scatter, 0.7, 2.0 * solution.scatter, 0.01),
    )
    for reach in (0.7, 0.2, 0.07):
        _relocate(problem, states[0], noise, reach, rng)
    for _ in range(6):
        problem = under(problem, noise, states[0])
        costs = refine(problem, states, steps=2, damping=1e-6)[:, 0]
    other = reweighed(evaluate(problem, Fits(states, costs)), late=True, rounds=8)
    wide = other.problem.but(knobs=knobs)
    other = reweighed(evaluate(wide, other.fits), late=True)
    return max(late, other, key=_likelihood)


def _relocate(
    problem: Problem, state: Floats, noise: Noise, reach: float, rng: np.random.Generator
) -> None:
    """Move each loose anchor to the likeliest of some places around it."""
    m, misses = problem.rows, problem.given - problem.fitted(state)
    tags = state[m:-1, None, :3] + problem.arms(state)
    for row in np.flatnonzero(np.isinf(problem.anchor_stddev[:m, 0]) & (problem.twin[:m] < 0)):
        heard = np.flatnonzero(problem.measured[:, row])
        heard = heard[:: len(heard) // HEARD + 1]
        steps = reach * rng.standard_normal((TRIES, 3)) * [1.0, 1.0, not problem.flat]
        steps[0] = 0.0
        distances = np.linalg.norm((state[row, :3] + steps)[:, None] - tags[heard, row], axis=2)
        losses = noise.losses((misses[heard, row] + distances[0] - distances).ravel())[LOSS]
        state[row, :3] += steps[losses.reshape(TRIES, -1).sum(axis=1).argmin()]


def _likelihood(solution: Solution) -> float:
    problem = solution.problem
    assert problem.loss is not None
    misses = (problem.given - problem.fitted(solution.state)) * np.sqrt(problem.measured)
    priors = 0.5 * (solution.fits.costs[0] - solution.squares) / problem.noise**2
    return float(-problem.loss.losses(misses[problem.measured > 0])[LOSS].sum() - priors)
