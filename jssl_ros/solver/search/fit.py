"""The best fit of a problem, with no first guess."""

import numpy as np

from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.state import LAG
from jssl_ros.solver.search.descent import Fits, ranked, robust_noise
from jssl_ros.solver.search.early import from_earliest
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.follow import at_lag, follow
from jssl_ros.solver.search.outliers import fit_matrix, unfinished
from jssl_ros.solver.search.reweighing import reweighed
from jssl_ros.solver.search.solution import Solution, conclude, evaluate
from jssl_ros.solver.search.spreads import with_delays_held, with_drift


def fit(problem: Problem, rng: np.random.Generator) -> Solution:
    """Search, refine, and set aside what does not fit. A moving body's scale and lag stay free."""
    solution = _fit_ride(problem, rng) if problem.motion else fit_matrix(problem, rng)
    return solution if problem.clock.stopped else with_delays_held(solution, rng)


def _fit_ride(problem: Problem, rng: np.random.Generator) -> Solution:
    wide, fits = follow(problem, rng)
    if problem.clock.stopped:
        return unfinished(wide, fits)
    states = fits.states
    for _ in range(3):
        noise = robust_noise(wide, states[0])
        if not wide.noise_known:
            wide = wide.with_noise(noise)
        wide, states = at_lag(wide, states)
        costs = refine(wide, states, softness=3.0 * noise, damping=1e-4, steps=20)[:, 0]
        states = ranked(Fits(states, costs)).states
    solution = reweighed(evaluate(wide, Fits(states[:1], costs[:1])), late=False, rounds=2)
    for _ in range(2 if wide.motion and wide.motion.drifts else 0):
        solution = refit(with_drift(solution.problem, solution.state), solution)
    return solution if problem.clock.stopped else from_earliest(solution, rng)


def refit(problem: Problem, solution: Solution) -> Solution:
    """Go on from a solution under another model of the same points."""
    states = solution.fits.states[:4].copy()
    for knob in set(solution.problem.knobs) - set(problem.knobs):
        if knob == LAG:
            problem, states = at_lag(problem, states, 0.0)
        states[:, -1, knob] = 0.0
    costs = refine(problem, states, damping=1e-5, tolerance=1e-6, steps=30)[:, 0]
    if LAG in problem.knobs:
        problem, states = at_lag(problem, states)
    return conclude(problem, ranked(Fits(states, costs)))
