"""Anchors on the other side of a nearly level or straight ride.

Odometry and the knobs bend to suit the side that a fit has taken, so they must give way too.
"""

import numpy as np

from jssl_ros.arrays import Ints
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.model.problem import subset_states
from jssl_ros.solver.search.descent import Fits, ranked
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.follow import reckon, thinned
from jssl_ros.solver.search.solution import PLAUSIBLE

THIN = 0.15  # of a typical range: a ride that is thicker tells the sides apart
PLACES = 120  # on which rivals are tried first
MOST = 6


def with_other_sides(evidence: Evidence, flipping: Ints) -> Fits:
    """Add the fits with one anchor mirrored, or all. Those ``flipping`` alone need no trial."""
    problem, m, d = evidence.problem, evidence.problem.rows, evidence.problem.dimensions
    places = evidence.state[:-1][problem.is_source, :d]
    centre = places.mean(axis=0)
    widths, axes = np.linalg.eigh((places - centre).T @ (places - centre) / len(places))
    rows = np.setdiff1d(np.flatnonzero(problem.anchor_stddev[:m].max(axis=1) > THIN), flipping)
    if widths[0] > THIN**2 or problem.arrays or not len(rows):
        return evidence.fits
    keep = thinned(problem, PLACES)
    part = problem.subset(keep)
    states = np.repeat(subset_states(evidence.state[None], keep), len(rows) + 2, axis=0)
    heights = (evidence.state[:m, :d] - centre) @ axes[:, 0]
    for state, some in zip(states[1:], [*rows[:, None], np.arange(m)], strict=True):
        state[some, :d] -= 2.0 * heights[some, None] * axes[:, 0]
    costs = refine(part, states, steps=15, damping=1e-4, tolerance=1e-3)[:, 0]
    gaps = np.abs((states[:, :m, :d] - centre) @ axes[:, 0] - heights) > np.abs(heights)
    near = gaps.any(axis=1) & (costs < 1.2 * costs[0] + 3.0 * PLAUSIBLE * evidence.noise**2)
    chosen = np.flatnonzero(near)[costs[near].argsort()[:MOST]]
    if not len(chosen) or problem.clock.stopped:
        return evidence.fits
    states = np.array([reckon(problem, keep, state) for state in states[chosen]])
    costs = refine(problem, states, steps=15, damping=1e-4, tolerance=0.1 / (evidence.dof + 1))[
        :, 0
    ]
    return ranked(evidence.fits, Fits(states, costs))
