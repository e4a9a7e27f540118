"""Other geometries that fit: single points that can flip, and whole scenes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.alignment import aligned
from jssl_ros.solver.fitting import place, refine
from jssl_ros.solver.outliers import CUT
from jssl_ros.solver.priors import fold
from jssl_ros.solver.search import Fits, ranked
from jssl_ros.solver.solution import PLAUSIBLE, Solution

MOST_GEOMETRIES = 16
FLIP = 9.0  # the surprise up to which a second place counts: a probability of 1 %


class Flips(NamedTuple):
    """Points that have a second place, the others staying put."""

    points: Ints
    places: Floats  # (K, 4)
    surprise: Floats

    def marked(self, size: int) -> Bools:
        return np.bincount(self.points, minlength=size) > 0

    def likely(self) -> "Flips":
        keep = self.surprise < FLIP
        return Flips(self.points[keep], self.places[keep], self.surprise[keep])


def find_flips(solution: Solution, radius: Floats) -> Flips:
    """Fit each loose point afresh, and keep second places that lie outside its radius."""
    problem, state = solution.problem, solution.state
    points, cutoff = np.arange(problem.size), np.inf
    if problem.has_priors:
        loose = np.ones(problem.size, bool) if problem.plane is None else ~problem.plane
        for tied in (problem.links[:, :2].astype(int), *(a.members for a in problem.arrays)):
            loose[tied] = False
        points = points[loose]
    if problem.measured is not problem.weights and (problem.measured != problem.weights).any():
        problem, cutoff = replace(problem, weights=problem.measured), CUT * solution.noise
    found = place(problem, state[None], points, move=False, cutoff=cutoff)[0]
    two = found[:, 1, 4] < np.inf
    if not two.any():
        return Flips(points[:0], found[:0, 0, :4], radius[:0])
    points, found = points[two], found[two]
    if problem.plane is not None:
        side = np.sign(state[points, :3] @ state[-1, :3] - state[-1, 3])[:, None]
        height = found[..., :3] @ state[-1, :3] - state[-1, 3]
        found[..., :3] -= 2.0 * (height * (height * side < 0))[..., None] * state[-1, :3]
    gaps = np.linalg.norm(found[..., :3] - state[points, None, :3], axis=2)
    rows, far = np.arange(len(points)), gaps.argmax(axis=1)
    surprise = solution.surprise(found[rows, far, 4] - found[rows, 1 - far, 4])
    apart = gaps[rows, far] > radius[points] + 1e-7
    return Flips(points[apart], found[rows, far, :4][apart], surprise[apart])


def with_flips(solution: Solution, flips: Flips) -> Fits:
    """Add the fits that near flips lead to, once the other points may give way."""
    nearest = np.argsort(flips.surprise)[: min(np.count_nonzero(flips.surprise < 1e3), 8)]
    if not len(nearest):
        return solution.fits
    states = np.repeat(solution.state[None], len(nearest), axis=0)
    states[np.arange(len(nearest)), flips.points[nearest]] = flips.places[nearest]
    costs = refine(solution.problem, states, damping=1e-4, tolerance=1e-7)[:, 0]
    fold(solution.problem, states)
    return ranked(solution.fits, Fits(states, costs))


def plausible(solution: Solution, fits: Fits, patience: float = 1.0) -> Fits:
    """The fits that the data cannot rule out."""
    keep = solution.surprise(fits.costs, fits.costs[0]) < PLAUSIBLE * patience
    keep[0] = True
    return Fits(fits.states[keep], fits.costs[keep])


def separate(fits: Fits, apart: Floats, judged: Bools, exact: bool = False) -> Ints:
    """Choose fits, best first, that each put some ``judged`` point further than ``apart`` away.

    With ``exact``, fits with no residual at all are told apart however near they are.
    """
    chosen, left = [0], np.arange(1, len(fits.costs))
    if not judged.any():
        left = left[:0]
    points, apart = fits.states[:, :-1, :3][:, judged], apart[judged]
    while len(left) and len(chosen) < MOST_GEOMETRIES:
        target = points[chosen[-1]]
        gaps = np.linalg.norm(aligned(points[left], target) - target, axis=2)
        other = (gaps > apart).any(axis=1)
        if exact:
            other |= (fits.costs[left] < 1e-24) & (gaps.max(axis=1) > 1e-6)
        left = left[other]
        if len(left):
            chosen.append(left[0])
            left = left[1:]
    return np.array(chosen)
