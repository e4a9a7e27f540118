"""Draw geometries from the posterior, where a Gaussian about one fit would lie.

Fits from many starts find every region that the data allows. They are weighted by the probability
near each, and a Metropolis walk from them then fills the regions evenly. The prior is a Gaussian
cloud of unknown size, and so brings in no length of its own.
"""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.assess.summary import aligned
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.terms import Priors
from jssl_ros.solver.search import starts
from jssl_ros.solver.search.descent import Fits, descend, distinct, ranked
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.kernels.refine import COST, LOG_DETERMINANT
from jssl_ros.solver.search.priors import fold
from jssl_ros.solver.search.solution import PLAUSIBLE

REACH = 0.1  # of a typical range: the walk's first step, and the width of a region
STEPS = 10
MOST_EFFORT = 128  # starts, and walkers
FULL_WEIGHT = 24  # points; the probabilities of larger scenes are tempered, to keep the walk moving


class Samples(NamedTuple):
    """(S, P, 3) geometries, each in a frame of its own, and the fit from which each walked."""

    points: Floats
    origins: Floats


def explore(solution: Evidence, fits: Fits, rng: np.random.Generator, patience: float) -> Fits:
    """Add fits from many more starts, and keep the plausible ones.

    Costly scenes get fewer starts at first. A fit that only one of them reached suggests that
    others are yet to be found.
    """
    for _ in range(3 if 2 * _effort(solution.problem) <= MOST_EFFORT else 1):
        fits = _with_more_starts(solution, fits, rng, patience)
        hits = np.diff(distinct(fits), append=len(fits.costs))
        if hits.min() > 1 or patience > 1.0 or solution.problem.clock.stopped:
            break
    return fits


def _with_more_starts(
    solution: Evidence, fits: Fits, rng: np.random.Generator, patience: float
) -> Fits:
    problem = solution.problem
    count = _effort(problem)
    guesses = [starts.scattered(problem, count, rng)]
    guesses += [starts.bounded(problem, count // 16, rng, variant) for variant in range(4)]
    more = descend(problem, np.concatenate(guesses))
    limit = min(more.costs[0], fits.costs[0]) + 100.0 * solution.safe_noise**2 * patience + 1e-5
    states = more.states[more.costs < limit]
    costs = refine(problem, states, steps=150, tolerance=1e-7, damping=1e-5)[:, COST]
    fold(problem, states)
    fits = ranked(fits, Fits(states, costs))
    surprise = solution.against(fits.states, fits.costs) / patience
    keep = surprise < PLAUSIBLE
    if not keep.all():  # a worse fit is likely none the less if its region is far wider
        mass = _log_mass(problem.with_noise(_walking_noise(solution)), fits.states) / patience
        keep |= surprise - 2.0 * mass < (surprise - 2.0 * mass)[keep].min(initial=np.inf)
    return Fits(fits.states[keep], fits.costs[keep])


def _walking_noise(solution: Evidence) -> float:
    return max(solution.safe_noise, 1e-4)  # less would be lost to rounding beside the steps


def sample(solution: Evidence, fits: Fits, rng: np.random.Generator, patience: float) -> Samples:
    """Walk from the plausible fits."""
    problem = solution.problem
    noise = _walking_noise(solution)
    if noise != problem.noise:
        problem = problem.with_noise(noise)
    logarithms = _log_mass(problem, fits.states) - 0.5 * solution.against(fits.states, fits.costs)
    weights = np.exp((logarithms - logarithms.max()) / patience) / _crowding(fits.states)
    # Where equations are spare, the regions are mostly small and the walk soon fills them.
    count, steps = _effort(problem), STEPS
    if problem.spare >= 0 and patience == 1.0:
        count, steps = max(count // 2, 48), STEPS // 2 + 1
    marks = (np.arange(count) + 0.5) / count * weights.sum()
    origins = fits.states[np.searchsorted(np.cumsum(weights), marks)]

    states, kept, reach = origins.copy(), [], REACH
    for step in range(steps):
        accepted = _walk(problem, states, reach, rng)
        reach = min(reach * (0.5 if accepted < 0.3 else 1.5 if accepted > 0.6 else 1.0), 0.25)
        if problem.clock.stopped:
            break
        if steps - step <= 3:
            kept.append(states[:, :-1, :3].copy())
    kept = kept or [origins[:, :-1, :3]]
    return Samples(np.concatenate(kept), np.concatenate([origins[:, :-1, :3]] * len(kept)))


def _effort(problem: Problem) -> int:
    """How many starts and walkers: fewer where a step costs more."""
    core = problem.layout.core
    step = 1.0 + 0.04 * problem.ranges.size + 4e-4 * len(problem.ranges) * core**2 + core**3 / 12e3
    return int(np.clip(480.0 / step, 48, MOST_EFFORT))


def _tethered(problem: Problem, reach: float) -> tuple[Priors, Floats]:
    """Priors that also hold each point within ``reach``, and that hold's share of the weight."""
    targets = problem.priors()
    tether = (problem.noise / reach) ** 2
    targets.holds[:, :3] += tether
    return targets, tether / targets.holds[:, :3]


def _log_prior(problem: Problem, states: Floats) -> Floats:
    points = states[:, 1:-1, :3] - states[:, :1, :3]
    sums = np.einsum("spk->sk", points)
    squares = np.einsum("spk,spk->s", points, points) - (sums * sums).sum(axis=1) / problem.size
    return -0.5 * problem.dimensions * (problem.size - 1) * np.log(squares)


def _log_mass(problem: Problem, states: Floats) -> Floats:
    """The prior times the volume near each state, by Laplace's method, all its turns included."""
    held = _tethered(problem, REACH)[0]._replace(anchors=states[:, :-1, :3].copy())
    report = refine(problem, states, steps=0, damping=0.0, priors=held)
    mass = _log_prior(problem, states) - 0.5 * report[:, LOG_DETERMINANT]
    points = states[:, :-1, :3] - states[:, :-1, :3].mean(axis=1, keepdims=True)
    spread = np.linalg.eigvalsh(points.swapaxes(1, 2) @ points)
    inertia = spread.sum(axis=1, keepdims=True) - spread[:, : 1 if problem.flat else 3]
    return mass + 0.5 * np.log(inertia + REACH**2).sum(axis=1)


def _crowding(states: Floats) -> Floats:
    """How many of the states share each one's region."""
    points = aligned(states[:, :-1, :3], states[0, :-1, :3]).reshape(len(states), -1)
    products = points @ points.T
    lengths = products.diagonal()
    return np.exp((2.0 * products - lengths - lengths[:, None]) / (2.0 * REACH**2)).sum(axis=1)


def _walk(problem: Problem, states: Floats, reach: float, rng: np.random.Generator) -> float:
    """Move each state one step, in place. Returns the share of the steps that were accepted.

    A fit to jittered targets is a Gibbs step of the linearised model. A second fit bends it back
    onto the curved valley, and Metropolis' rule accounts for what linearising left out.
    """
    count, noise, weights = len(states), problem.noise, problem.weights
    targets, share = _tethered(problem, reach)
    here = states[:, :-1, :3]
    anchors = here + 2**0.5 * reach * rng.standard_normal(here.shape)
    if problem.anchored:
        known = np.where(problem.anchor_stddev < np.inf, problem.anchor_stddev, 0.0)
        known = problem.anchors + known * rng.standard_normal(here.shape)
        anchors = share * anchors + (1 - share) * known
    if problem.flat:
        anchors[..., 2] = 0.0
    stddev = noise / np.sqrt(weights + (weights == 0))
    ranges = problem.ranges + stddev * rng.standard_normal((count, *weights.shape))
    links = np.repeat(targets.links, count, axis=0)
    links[..., 2] += (
        problem.links[:, 3] * (links[..., 2] > 0) * rng.standard_normal(links.shape[:2])
    )

    moved = states.copy()
    jittered = targets._replace(anchors=anchors, links=links)
    report = refine(
        problem, moved, steps=-1, damping=0.0, tolerance=0.0, priors=jittered, ranges=ranges
    )
    before = _log_prior(problem, states) - 0.5 * report[:, LOG_DETERMINANT]
    nudged = states + 1e-5 * (moved - states)
    predicted = problem.fitted(states)
    predicted += 1e5 * (problem.fitted(nudged) - predicted)
    bent, ranges = jittered._replace(anchors=moved[:, :-1, :3].copy()), predicted.copy()
    report = refine(
        problem, moved, steps=4, damping=0.0, tolerance=0.01, priors=bent, ranges=ranges
    )
    fold(problem, moved)

    reached = problem.fitted(moved)
    excess = (reached - problem.ranges) ** 2 - (predicted - problem.ranges) ** 2
    gain = _log_prior(problem, moved) - 0.5 * report[:, LOG_DETERMINANT] - before
    gain *= min(1.0, FULL_WEIGHT / problem.size)
    gain -= 0.5 * (excess * weights).sum(axis=(1, 2)) / noise**2
    broken = report[:, COST] - ((reached - predicted) ** 2 * weights).sum(axis=(1, 2))
    accept = (np.log(rng.random(count)) < gain) & (broken < (30.0 + problem.size) * noise**2)
    states[accept] = moved[accept]
    return float(accept.mean())
