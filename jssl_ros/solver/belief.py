"""From a fit to an estimate, its error bars and its status."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.result import Status
from jssl_ros.solver.alignment import aligned, rigid_motion
from jssl_ros.solver.frame import Frame, judge_frame
from jssl_ros.solver.gaussian import Gaussian, rigid_basis, tamed
from jssl_ros.solver.priors import array_motion, fit_frames
from jssl_ros.solver.problem import Problem
from jssl_ros.solver.rivals import Flips, find_flips, plausible, separate, with_flips
from jssl_ros.solver.sampling import FULL_WEIGHT, explore, sample
from jssl_ros.solver.search import Fits
from jssl_ros.solver.solution import Solution, conclude
from jssl_ros.solver.statistics import radius_95

SAMPLED_POINTS = 64  # larger scenes get a Gaussian about each fit
LOOSE = 0.3  # of the scene's radius: with a mean error bar beyond this, the geometry is not known
MANY = 0.1  # of the sources: with fewer that flip or slide, the geometry still counts as unique


@dataclass(frozen=True, eq=False)
class Belief:
    """What the data allows, in the frame of the best fit."""

    status: Status
    estimate: Floats  # (P, 3)
    covariance: Floats  # (P, 3, 3)
    radius: Floats  # (P,)
    flips: Bools  # (P,)
    geometries: Floats  # (K, P, 3): the separate fits, best first
    family: int  # how many more numbers a continuous family has; 0 if it is merely loose
    draw: Callable[[], Floats]  # gives (S, P, 3) samples
    adrift: int = 0  # how many sources can slide far, if that alone makes it underdetermined


def assess(solution: Solution, rng: np.random.Generator) -> tuple[Solution, Belief, Frame]:
    """Judge a solution. It is replaced if the search for rivals comes across a better fit."""
    for last in (False, False, True):
        frame = judge_frame(solution)
        belief = _assess(solution, frame, rng, last)
        if isinstance(belief, Belief):
            break
        solution = conclude(solution.problem, belief)
    if solution.problem.clock.stopped or not isinstance(belief, Belief):
        return solution, unassessed(solution), Frame()
    return solution, belief, frame


def _assess(
    solution: Solution, frame: Frame, rng: np.random.Generator, last: bool
) -> Belief | Fits:
    problem, best = solution.problem, solution.state[:-1, :3]
    if problem.clock.stopped:
        return unassessed(solution)
    gaussian, small = Gaussian.of(solution), problem.size <= SAMPLED_POINTS
    steady = np.ones(problem.size, dtype=bool)
    if problem.size > FULL_WEIGHT:
        gaussian = tamed(solution, gaussian, rng)
    if not small and problem.sensor_rows:
        # A source that can slide further than the sensors are apart must not move their frame.
        steady = gaussian.own_variance() < best[: problem.rows].var(axis=0).sum()
        gaussian = gaussian._replace(shared=gaussian.shared * steady[:, None, None])
    basis, size = rigid_basis(best, steady), _size(best[steady])
    shape = gaussian.without(basis)
    family = shape.unseen_directions(solution.safe_noise, steady)
    shape = shape.bounded(size)
    covariance = shape.covariance(basis)
    radius = radius_95(covariance)
    flips = find_flips(solution, radius)

    fits = with_flips(solution, flips) if small else solution.fits
    flips = flips.likely()
    judged = steady & ~flips.marked(problem.size)
    loose = family > 0 or np.minimum(radius[steady], 2.0 * size).mean() > LOOSE * size
    patience = max(1.0, problem.size / 12.0) if loose else 1.0
    apart = np.minimum(radius, LOOSE * size) + 1e-7
    fits = plausible(solution, fits, patience)
    chosen = separate(fits, apart, judged)
    # A displacement d changes a range by d^2 / 2 more than the linear model says.
    worst = radius.max() if problem.size <= FULL_WEIGHT else radius[: problem.rows].mean()
    curved = worst**2 > 2.0 * solution.safe_noise
    doubt = loose or curved or len(chosen) > 1 or problem.spare < 1

    if small and doubt and not problem.clock.stopped:
        fits = explore(solution, fits, rng, patience)
    better = fits.costs[0] < 0.999 * solution.fits.costs[0] - 1e-22
    if problem.clock.stopped or (better and not last):
        return fits
    if small and doubt:
        return _sampled(solution, frame, fits, flips, apart, family, patience, rng)

    adrift = int(np.count_nonzero(~steady))
    adrift *= adrift >= MANY * (problem.size - problem.rows) and not loose
    status = _status(problem, loose or adrift > 0, len(chosen) > 1, flips)
    if frame.known:
        shape = gaussian.bounded(10.0 * size)
        covariance = shape.covariance()
        radius = radius_95(covariance)
    geometries = best[None]
    if len(chosen) > 1:
        geometries = _in_frame(problem, frame, fits.states[chosen, :-1, :3], best)
    estimate = best if status == "unique" else _one_sided(best, flips)
    jumps = None
    if len(chosen) > 1 or len(flips.points) > 0.01 * problem.size:
        odds = np.exp(-0.5 * solution.surprise(fits.costs[chosen], fits.costs[0]) / patience)
        jumps = _jumps(geometries, odds, flips, rng)
        if not frame.known:
            turn, shift = rigid_motion(jumps[:, steady], estimate[steady])
            jumps = jumps @ turn + shift
        moved, spread = _spread(jumps, estimate)
        covariance = covariance + spread
        radius = np.maximum(np.hypot(radius, moved), moved + 0.6 * radius)

    def draw() -> Floats:
        around = best if jumps is None else jumps
        return around + shape.draw(128 if jumps is None else len(jumps), rng)

    covariance, radius = _covering(covariance, radius, best, flips)
    flipping = flips.marked(problem.size)
    return Belief(status, estimate, covariance, radius, flipping, geometries, family, draw, adrift)


def unassessed(solution: Solution) -> Belief:
    """The best fit so far, of which nothing more is known."""
    best, size = solution.state[:-1, :3], solution.problem.size
    covariance = np.zeros((size, 3, 3))
    covariance[:, range(3), range(3)] = np.inf
    radius, flips = np.full(size, np.inf), np.zeros(size, dtype=bool)
    return Belief("ambiguous", best, covariance, radius, flips, best[None], 0, lambda: best[None])


def _sampled(
    solution: Solution,
    frame: Frame,
    fits: Fits,
    flips: Flips,
    apart: Floats,
    family: int,
    patience: float,
    rng: np.random.Generator,
) -> Belief:
    problem, best = solution.problem, solution.state[:-1, :3]
    samples, origins = sample(solution, fits, rng, patience)
    size = _size(best)
    drift = np.median(np.linalg.norm(aligned(samples, origins) - origins, axis=2).mean(axis=1))
    # Where two geometries merge, the linear model is singular although the valley is short.
    if problem.spare >= 0 and drift < 2.0 * (solution.noise * size) ** 0.5:
        family = 0
    loose = family > 0 or problem.spare < 0 or 2.0 * drift > LOOSE * size
    judged = ~flips.marked(problem.size)
    if loose:
        apart = np.full(problem.size, 2.0 * LOOSE * size)
    fits.states[0] = solution.state
    chosen = separate(fits, apart, judged, exact=not loose)
    # With no equation to spare, geometries come in pairs, and the noise may hide the second.
    paired = problem.spare == 0 and not problem.anchored and problem.plane is None
    status = _status(problem, loose, len(chosen) > 1 or paired, flips)

    estimate, samples = best, _in_frame(problem, frame, samples, best, rng)
    if status != "unique":
        estimate, samples = _centre(problem, frame, samples, best)
    radius, covariance = _spread(samples, estimate)
    covariance, radius = _covering(covariance, radius, best, flips)
    geometries = _in_frame(problem, frame, fits.states[chosen, :-1, :3], best)
    family = max(family, -problem.spare)
    return Belief(
        status, estimate, covariance, radius, ~judged, geometries, family, lambda: samples
    )


def _size(points: Floats) -> float:
    """The radius of a scene, which a few very distant points do not dominate."""
    lengths = np.sort(np.linalg.norm(points - points.mean(axis=0), axis=1))
    return max(float(lengths[len(lengths) // 2]), 0.3)


def _status(problem: Problem, loose: bool, several: bool, flips: Flips) -> Status:
    if loose:
        return "underdetermined"
    if not several and len(flips.points):
        sources = np.count_nonzero(~problem.is_sensor)
        several = bool(problem.is_sensor[flips.points].any()) or len(flips.points) >= MANY * sources
    return "ambiguous" if several else "unique"


def _in_frame(
    problem: Problem,
    frame: Frame,
    points: Floats,
    best: Floats,
    rng: np.random.Generator | None = None,
) -> Floats:
    """Put geometries in the frame of the best fit. With ``rng``, jitter the known positions."""
    if not frame.known:
        return aligned(points, best)
    anchors = problem.anchors
    if rng is not None:
        stddev = np.where(problem.anchor_stddev < np.inf, problem.anchor_stddev, 0.0)
        anchors = anchors + stddev * rng.standard_normal(points.shape)
    if not frame.handed:
        points = aligned(points, best)
    turn, shift, _ = fit_frames(problem, points, np.eye(3), anchors)
    return points @ turn + shift


def _centre(problem: Problem, frame: Frame, samples: Floats, best: Floats) -> tuple[Floats, Floats]:
    """The geometry with the least expected error (Weiszfeld), and the samples aligned to it."""
    centre = samples.mean(axis=0)
    for step in range(18):
        if step % 3 == 0 and not frame.known:
            samples = aligned(samples, centre)
        weights = 1.0 / (np.linalg.norm(samples - centre, axis=2, keepdims=True) + 1e-9)
        centre = (weights * samples).sum(axis=0) / weights.sum(axis=0)
    if not frame.known:
        centre = aligned(centre, best)
    for array in problem.arrays:
        turn, shift = array_motion(array, centre[array.members], problem.flat)
        centre[array.members] = array.shape @ turn + shift
    if problem.anchored:
        if not frame.known:
            turn, shift, _ = fit_frames(problem, centre, np.eye(3), problem.anchors)
            centre = centre @ turn + shift
        centre = np.where(problem.anchor_stddev == 0, problem.anchors, centre)
    return centre, samples if frame.known else aligned(samples, centre)


def _spread(samples: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    """The radius that holds 95 % of each point's samples, and their second moment."""
    errors = (samples - estimate).swapaxes(0, 1)
    radius = np.quantile(np.linalg.norm(errors, axis=2), 0.95, axis=1, method="higher")
    return radius, errors.swapaxes(1, 2) @ errors / len(samples)


def _one_sided(best: Floats, flips: Flips) -> Floats:
    """Where the ranges hardly care, put the points that can flip on the side that most are on."""
    if len(flips.points) < 3:
        return best
    gaps = flips.places[:, :3] - best[flips.points]
    along = gaps @ np.linalg.eigh(gaps.T @ gaps)[1][:, 2]
    along *= 1.0 if np.sign(along).sum() <= 0 else -1.0
    change = (along > 0.9 * np.linalg.norm(gaps, axis=1)) & (flips.surprise < 6.0)
    estimate = best.copy()
    estimate[flips.points[change]] = flips.places[change, :3]
    return estimate


def _jumps(geometries: Floats, odds: Floats, flips: Flips, rng: np.random.Generator) -> Floats:
    """Samples of the choices alone: which geometry, and which side for each point that flips."""
    count = 64
    marks = (np.arange(count) + 0.5) / count * odds.sum()
    which = np.searchsorted(np.cumsum(odds), marks)
    samples = geometries[which]
    flipped = rng.random((count, len(flips.points))) < 1.0 / (1.0 + np.exp(0.5 * flips.surprise))
    flipped &= (which == 0)[:, None]
    places = np.where(flipped[..., None], flips.places[:, :3], samples[:, flips.points])
    samples[:, flips.points] = places
    return samples


def _covering(
    covariance: Floats, radius: Floats, best: Floats, flips: Flips
) -> tuple[Floats, Floats]:
    """Widen the error bars of points that can flip, until they hold both places."""
    if len(flips.points):
        likely = flips.surprise < 6.0
        points, gaps = flips.points[likely], (flips.places[:, :3] - best[flips.points])[likely]
        lengths = np.linalg.norm(gaps, axis=1)
        short = radius[points] < lengths
        covariance[points[short]] += 0.25 * gaps[short, :, None] * gaps[short, None]
        radius[points[short]] = np.hypot(lengths, np.minimum(radius[points], 0.3 * lengths))[short]
    return covariance, radius
