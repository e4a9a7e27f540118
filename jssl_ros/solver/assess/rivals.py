"""Other geometries that fit."""

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.assess.proposals.flips import Flips
from jssl_ros.solver.assess.summary import aligned
from jssl_ros.solver.search.descent import Fits, ranked
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.priors import fold
from jssl_ros.solver.search.solution import PLAUSIBLE
from jssl_ros.solver.statistics import lengths_of

MOST_GEOMETRIES = 16


def with_flips(solution: Evidence, flips: Flips) -> Fits:
    """Add the fits that near flips lead to, once the other points may give way."""
    if not (near := np.count_nonzero(flips.surprise < 1e3)):
        return solution.fits
    nearest = flips.surprise.argsort()[: min(near, 8)]
    states = np.repeat(solution.state[None], len(nearest), axis=0)
    states[np.arange(len(nearest)), flips.points[nearest], :4] = flips.places[nearest]
    costs = refine(solution.problem, states, damping=1e-4, tolerance=1e-7)[:, 0]
    fold(solution.problem, states)
    return ranked(solution.fits, Fits(states, costs))


def plausible(solution: Evidence, fits: Fits, patience: float = 1.0) -> Fits:
    """The fits that the data cannot rule out."""
    if len(fits.costs) == 1:
        return fits
    keep = solution.against(fits.states, fits.costs) < PLAUSIBLE * patience
    keep[0] = True
    return Fits(fits.states[keep], fits.costs[keep])


def separate(
    solution: Evidence, fits: Fits, apart: Floats, judged: Bools, exact: bool = False
) -> Fits:
    """The solution, and then fits that each put some ``judged`` point further than ``apart`` away.

    With ``exact``, fits with no residual at all are told apart however near they are.
    """
    states = np.concatenate([solution.state[None], fits.states])  # an equal may rank before it
    costs = np.concatenate([solution.fits.costs[:1], fits.costs])
    chosen, left = [0], np.arange(1, len(costs) if judged.any() else 1)
    points, apart = states[:, :-1, :3][:, judged], apart[judged]
    while len(left) and len(chosen) < MOST_GEOMETRIES:
        target = points[chosen[-1]]
        others = points[left] if solution.problem.motion else aligned(points[left], target)
        gaps = lengths_of(others - target)
        other = (gaps > apart).any(axis=1)
        if exact:
            other |= (costs[left] < 1e-24) & (gaps.max(axis=1) > 1e-6)
        left = left[other]
        if len(left):
            chosen.append(left[0])
            left = left[1:]
    return Fits(states[chosen], costs[chosen])
