"""Fit under the noise that the residuals show, by reweighting the squares."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.model.noise import Noise, estimate
from jssl_ros.solver.model.problem import LEAST_NOISE, Problem
from jssl_ros.solver.search.descent import Fits
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.solution import Solution, evaluate

ENOUGH = 60  # spare ranges, with which the shape of the noise begins to show
DECISIVE = 6.0  # in log likelihood: what a late share, or any departure from a Gaussian, must gain


def reweighed(solution: Solution, late: bool, rounds: int = 40) -> Solution:
    """Estimate the noise and fit under it, in turn.

    With ``late``, the noise may become one-sided. If the data does not ask for that, a plain fit
    by least squares is given back as it is.
    """
    problem, states = solution.problem, solution.state[None].copy()
    if problem.loss is None and late and solution.dof < ENOUGH:
        return solution
    residuals, blur = _left_out(solution)
    if not len(residuals):
        return solution
    middle = np.median(residuals)
    sigma = 1.4826 * float(np.median(np.abs(residuals - middle)))
    if sigma < 1e3 * LEAST_NOISE:
        sigma = 1e3 * LEAST_NOISE
    noise = problem.loss or Noise(sigma, wild=0.01)
    if late and not noise.share:
        skewed = Noise(0.8 * sigma, 0.2, 2.0 * sigma, 0.01)
        low, high = np.quantile(residuals, [0.03, 0.97]) - middle
        lean = high > -low or residuals.mean() > middle
        if lean and _gain(residuals - middle, blur, skewed, noise) > DECISIVE:
            noise = skewed
        elif problem.loss is None:
            return solution
    for number in range(rounds):
        before = states[0, : problem.rows, :3].copy()
        noise = estimate(residuals, blur, noise, steps=4 if number else 12)[0]
        for _ in range(3):
            problem = under(problem, noise, states[0])
            costs = refine(problem, states, steps=2, damping=1e-6, tolerance=1e-7)[:, 0]
        solution = evaluate(problem, Fits(states.copy(), costs))
        residuals, blur = _left_out(solution)
        moved = np.abs(states[0, : problem.rows, :3] - before).max()
        if (number and moved < 0.04 * noise.sigma) or problem.clock.stopped:
            break
    return solution


def _gain(residuals: Floats, blur: Floats, skewed: Noise, even: Noise) -> float:
    """How much likelier late noise is than even noise, and than early noise, which is no cause."""
    late = estimate(residuals, blur, skewed, False)[1]
    gain = late - estimate(residuals, blur, even, False)[1]
    if DECISIVE < gain < 3.0 * DECISIVE:
        gain = min(gain, late - estimate(-residuals, blur, skewed, False)[1])
    return gain


def under(problem: Problem, noise: Noise, state: Floats) -> Problem:
    """The problem whose squares have, at ``state``, the slope of the loss of this noise."""
    root, given = np.sqrt(problem.measured), problem.given
    used = root > 0
    weights, ranges = np.zeros(root.shape), given.copy()
    shares, centre, sigma = noise.as_squares(((given - problem.fitted(state)) * root)[used])
    weights[used] = problem.measured[used] * shares
    ranges[used] -= centre / root[used]
    weighed = problem.but(ranges=ranges, weights=weights, loss=noise, centre=centre)
    return weighed if problem.noise_known else weighed.with_noise(sigma)


def _left_out(solution: Solution) -> tuple[Floats, Floats]:
    """Each residual as the other ranges alone would leave it, and the variance that they add."""
    problem, leverage = solution.problem, solution.linear.leverage
    rest = 1.0 - problem.weights * leverage
    seen = (problem.measured > 0) & (rest > 0.05)
    rest, measured = rest[seen], problem.measured[seen]
    residuals = solution.residuals[seen] / rest * np.sqrt(measured) + problem.centre
    return residuals, solution.scatter**2 * leverage[seen] * measured / rest
