"""Where a range bends within a point's error bar, the linear error bar is put right."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.alignment import motion_slopes
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.assess.gaussian import Gaussian
from jssl_ros.solver.model.problem import Problem, subset_states
from jssl_ros.solver.search.fitting import linearise, place

LEVEL = 0.05  # of a typical range: the thickness up to which a ride counts as lying in a plane
FARTHEST = 100.0  # the factor by which a source's distance may be short, if its wave front is flat


def off_the_ride(evidence: Evidence) -> Gaussian:
    """The Gaussian of a ride. Over a level one, it is the square of a height that is linear."""
    problem, state = evidence.problem, evidence.state.copy()
    m, d = problem.rows, problem.dimensions
    places = state[:-1][problem.is_source, :3]
    centred = places - places.mean(axis=0)
    widths, axes = np.linalg.eigh((centred.T @ centred)[:d, :d] / len(places))
    if widths[0] > LEVEL**2 or problem.arrays:
        return Gaussian.of(evidence)
    normal = np.append(axes[:, 0], np.zeros(3 - d))
    heights = (state[:m, :3] - places.mean(axis=0)) @ normal
    lifted = np.maximum(np.abs(heights), LEVEL)
    state[:m, :3] += (np.copysign(lifted, heights) - heights)[:, None] * normal
    gaussian = Gaussian.of(evidence, linearise(problem, state))
    along = normal @ gaussian.shared[:m]
    stddev, heights = np.linalg.norm(along, axis=1) + 1e-300, np.abs(heights)
    squared = 4.0 * lifted * stddev  # the 95 % bound of the square
    up = np.sqrt(heights**2 + squared) - heights
    down = heights - np.sqrt(np.maximum(heights**2 - squared, 0.0))
    factor = np.maximum(up, down) / (2.0 * stddev)
    factor[problem.anchor_stddev[:m] @ np.ones(3) == 0] = 1.0
    gaussian.shared[:m] += (factor - 1.0)[:, None, None] * normal[:, None] * along[:, None]
    return gaussian


def reach_of_far(problem: Problem, points: Floats, own: Floats) -> Floats:
    """(P,): how much further out than its radius each column may lie, given its ``own`` covariance.

    The ranges show the curve of a wave front, and so one over the distance.
    """
    m, further = problem.rows, np.zeros(problem.size)
    if not (problem.has_offsets and problem.own_offset[m:].any()):
        return further
    ways = points[m:] - points[:m].mean(axis=0)
    away = np.linalg.norm(ways, axis=1) + 1e-300
    share = 2.0 * np.sqrt(np.abs(np.einsum("pa,pab,pb->p", ways, own[m:], ways))) / away**2
    outside = away > 2.0 * np.sqrt(points[:m].var(axis=0).sum())
    further[m:] = outside * away * np.minimum(share, 1.0) ** 2 / np.maximum(1 - share, 1 / FARTHEST)
    return further


def tamed(solution: Evidence, gaussian: Gaussian, rng: np.random.Generator) -> Gaussian:
    """Correct the columns for which linearising fails, such as those in the plane of the rows.

    Each is fitted again to simulated ranges, and its weakest direction scaled to what that shows.
    """
    problem, noise = solution.problem, solution.single_noise
    weak = gaussian.own_variance() > 0.5 * noise
    weak[: problem.rows] = False
    if not weak.any():
        return gaussian
    keep = weak | (np.arange(problem.size) < problem.rows)
    part, states = problem.subset(keep), subset_states(solution.state[None], keep)
    part = part.but(anchors=states[0, :-1, :3].copy())
    points, here = np.arange(part.rows, part.size), states[0, part.rows : -1, :3]
    exact = part.fitted(states[0])
    stddev = noise / np.sqrt(part.weights + (part.weights == 0))
    draws = int(np.clip(2000 / len(points), 6, 48))
    ranges = exact + stddev * rng.standard_normal((draws, *exact.shape))
    found = place(part, states.repeat(draws, 0), points, move=False, ranges=ranges)[..., :3]
    if problem.clock.stopped:
        return gaussian
    gaps = found - here[:, None]
    squares = np.minimum(np.einsum("kpsi,kpsi->skp", gaps, gaps).min(axis=0), 1e6).sum(axis=0)

    own = gaussian.own[weak]
    values, vectors = np.linalg.eigh(own)
    wanted = np.maximum(squares / draws, 0.25 * np.minimum(values[:, 2], noise))
    factors = np.sqrt(np.minimum(wanted[:, None] / np.maximum(values, 1e-300), [1.0, 1.0, 4.0]))
    change = (vectors * factors[:, None]) @ vectors.swapaxes(1, 2)
    shared = gaussian.shared.copy()
    if not problem.anchored:  # the frame's own freedom must not be scaled
        slopes = motion_slopes(solution.state[:-1, :3])
        firm = (slopes * ~weak[:, None, None]).reshape(-1, 6).T
        inverse = np.linalg.pinv(firm @ firm.T, rcond=1e-14, hermitian=True)
        motion = inverse @ (firm @ shared.reshape(-1, shared.shape[2]))
        shared -= (slopes.reshape(-1, 6) @ motion).reshape(shared.shape)
    shared[weak] = change @ shared[weak]
    all_own = gaussian.own.copy()
    all_own[weak] = change @ own @ change
    return gaussian._replace(shared=shared, own=all_own)
