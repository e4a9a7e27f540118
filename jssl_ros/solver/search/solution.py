"""A converged least-squares fit, and what its residuals say."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.kept import kept
from jssl_ros.solver.model.problem import LEAST_NOISE, Problem
from jssl_ros.solver.search.descent import Fits, ranked
from jssl_ros.solver.search.fitting import refine, respond
from jssl_ros.solver.search.kernels.sensitivity import Linear
from jssl_ros.solver.search.priors import fold
from jssl_ros.solver.search.room import Room, room_for
from jssl_ros.solver.statistics import chi_square_limit, inflation

PLAUSIBLE = 14.0  # a fit whose chi-square is this much worse has a thousandth of the likelihood
MOST_FITS = 48


@dataclass(eq=False)
class Solution:
    """The plausible fits of a problem, whose weights are zero at rejected entries."""

    problem: Problem
    fits: Fits
    residuals: Floats  # (n, m): measured minus fitted, at the best fit
    linear: Linear
    squares: float  # the weighted sum of the squared residuals
    dof: float  # the redundancy of the ranges, from their leverage
    worst: float  # the largest squared residual in use, over its variance at unit noise

    @property
    def state(self) -> Floats:
        return self.fits.states[0]

    @kept
    def scatter(self) -> float:
        """The noise that the residuals suggest."""
        return max(math.sqrt(self.squares / max(self.dof, 0.5)), LEAST_NOISE)

    @kept
    def consistent(self) -> bool:
        """Whether the residuals could be the stated noise. Ranges may be off by rounding."""
        if not self.problem.noise_known:
            return True
        limit = chi_square_limit(self.dof + 1.0, 3.9)
        return self.squares <= (1.2 * self.problem.noise**2 + 1e-14) * limit

    @kept
    def noise_estimated(self) -> bool:
        """Whether the noise is taken from the residuals. Else it is stated, or only assumed."""
        if self.problem.noise_known:
            return not self.consistent or 2.0 * self.problem.noise < self.scatter < 1e-7
        return self.dof > 0.5 and self.problem.spare > 0

    @kept
    def noise(self) -> float:
        """The noise that all judgements rest on."""
        if self.noise_estimated:
            return max(self.scatter, self.problem.noise if self.problem.has_priors else 0.0)
        return max(self.problem.noise, 0.0 if self.problem.noise_known else self.scatter)

    @kept
    def safe_noise(self) -> float:
        """The noise, widened by the doubt about its estimate."""
        return self.noise * (inflation(max(self.dof, 1.0)) if self.noise_estimated else 1.0)

    def surprise(self, costs: Floats, best: float = 0.0) -> Floats:
        """Twice the log likelihood ratio of the best fit to fits with these costs."""
        excess = np.maximum(costs - best, 0.0) / self.noise**2
        if self.noise_estimated:  # with the unknown noise integrated out
            dof = max(self.dof, 1.0)
            return dof * np.log1p(excess / dof)
        return excess


def conclude(problem: Problem, fits: Fits) -> Solution:
    """Converge the best fits. Unknown noise is estimated in turn, since it weighs the priors."""
    states, costs = fits.states, fits.costs
    spare = max(problem.spare, 1)
    noise = problem.noise if problem.noise_known or problem.spare < 1 else 0.0
    margin = max(4.0 * PLAUSIBLE * noise**2, costs[0] * math.expm1(2.0 * PLAUSIBLE / spare), 1e-18)
    states = states[: max(costs.searchsorted(costs[0] + margin, "right"), 1)]
    alike = 1.002 if spare >= 20 else 1.0003 if spare >= 4 and problem.complete else 0.0
    if costs[len(states) - 1] < alike * costs[0]:  # they are one and the same
        states = states[:1]
    states = _without_repeats(states, costs[: len(states)])[: MOST_FITS if spare < 10 else 8]
    steps = min(max(100_000 // problem.ranges.size, 25), 200)  # distant points never come to rest
    tolerance = 1e-9 if spare < 200 else 0.02 / spare
    for _ in range(5):
        fold(problem, states)
        solution = refined(problem, states, steps=steps, tolerance=tolerance, damping=1e-5)
        if problem.noise_known or not problem.is_weighed or not solution.noise_estimated:
            break
        weighed = problem.with_noise(solution.scatter)
        if 0.8 < weighed.noise / problem.noise < 1.25 or problem.clock.stopped:
            break
        problem, states = weighed, solution.fits.states.copy()
    return solution


def _without_repeats(states: Floats, costs: Floats) -> Floats:
    """Leave out the states that have the cost and the size of the one before."""
    if len(states) == 1:
        return states.copy()
    ways = (states[:, 1:-1, :3] - states[:, :-2, :3]).reshape(len(states), -1)
    marks = [(-1.0, -1.0), *zip(costs.tolist(), (ways * ways).sum(axis=1).tolist(), strict=True)]
    new = [
        b[0] > 1.002 * a[0] + 1e-24 or abs(b[1] - a[1]) > 1e-3 * a[1] for a, b in pairwise(marks)
    ]
    return states[new]


def refined(
    problem: Problem, states: Floats, *, steps: int, tolerance: float, damping: float
) -> Solution:
    """Refine states in place, and describe the best."""
    room = room_for(problem) if len(states) == 1 else None
    report = refine(problem, states, steps=steps, tolerance=tolerance, damping=damping, room=room)
    return evaluate(problem, ranked(Fits(states, report[:, 0])), room)


def evaluate(problem: Problem, fits: Fits, room: Room | None = None) -> Solution:
    """Describe the best of the fits as it is. A ``room`` holds its factors already."""
    if room is None:
        refine(problem, fits.states[:1], steps=0, damping=0.0, room=(room := room_for(problem)))
    linear, (squares, leverage, worst) = respond(problem, fits.states[0], room)
    residuals = linear.residuals
    if problem.clock.stopped:
        residuals = problem.ranges - problem.fitted(fits.states[0])
        squares = float(np.vdot(problem.weights * residuals, residuals))
    count = problem.used if problem.loss is None else int(np.count_nonzero(problem.measured))
    return Solution(problem, fits, residuals, linear, squares, max(count - leverage, 0.0), worst)


def tightened(problem: Problem, state: Floats) -> Floats:
    """The state with its exact priors met to rounding."""
    states = state[None].copy()
    if problem.has_priors:
        refine(problem, states, steps=6, tolerance=1e-12, damping=1e-3, priors=problem.priors(1e9))
        exact = problem.anchor_stddev == 0
        near = np.abs(states[0, :-1, :3] - problem.anchors) < 1e-6
        states[0, :-1, :3][exact & near] = problem.anchors[exact & near]
    return states[0]
