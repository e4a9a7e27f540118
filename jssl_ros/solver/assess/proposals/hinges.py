"""Parts of a scene that hang on the rest by points in one plane, and so can be mirrored in it.

Two rooms that share three sensors are an example. Only a matrix with gaps can have such parts.
"""

from collections.abc import Iterator

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.descent import Fits, ranked
from jssl_ros.solver.search.priors import settle

SEEDS = 24  # rows around which a cut is sought
MOST_PARTS = 6
THIN = 0.05  # of a typical range: the thickness up to which a joint is tried as a plane


def with_mirrored_parts(problem: Problem, fits: Fits) -> Fits:
    """Add the fits that mirroring each such part of the best fit leads to."""
    if problem.complete or problem.motion or problem.has_twins:
        return fits
    d, states = problem.dimensions, []
    for part, joint in _cuts(problem.weights > 0):
        state = fits.states[0].copy()
        points: Floats = state[:-1, :d]
        centre = points[joint].mean(axis=0)
        widths, axes = np.linalg.eigh((points[joint] - centre).T @ (points[joint] - centre))
        if widths[0] < THIN**2 * joint.sum():
            points[part] -= 2.0 * np.outer((points[part] - centre) @ axes[:, 0], axes[:, 0])
            states.append(state)
        if len(states) == MOST_PARTS or problem.clock.stopped:
            break
    if not states:
        return fits
    mirrored = np.array(states)
    return ranked(fits, Fits(mirrored, settle(problem, mirrored, reframe=False)))


def _cuts(used: Bools) -> Iterator[tuple[Bools, Bools]]:
    """Take away the columns of a row, or the rows that share one: what falls off, and its joint."""
    n, m = used.shape
    shared = used.T.astype(np.float32) @ used.astype(np.float32)
    seen = set()
    for row in np.flatnonzero(shared.min(axis=1) <= 8)[:: -(-m // SEEDS)]:
        by_columns = np.append(np.arange(m) == row, used[:, row])
        for taken in (by_columns, np.append(shared[row] > 0, np.zeros(n, dtype=bool))):
            left = ~taken
            while left[:m].any():
                part = _reached(used, np.arange(m + n) == left[:m].argmax(), left)
                left, joint = left & ~part, _neighbours(used, part) & ~part
                rest = ~(part | joint)
                if joint.any() and min(part.sum(), rest.sum()) > 1 and joint.tobytes() not in seen:
                    seen.add(joint.tobytes())
                    yield part, joint


def _neighbours(used: Bools, points: Bools) -> Bools:
    m = used.shape[1]
    return np.append(used[points[m:]].any(axis=0), used[:, points[:m]].any(axis=1))


def _reached(used: Bools, points: Bools, allowed: Bools) -> Bools:
    while (new := _neighbours(used, points) & allowed & ~points).any():
        points = points | new
    return points
