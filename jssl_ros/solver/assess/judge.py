"""Judge a fit: by its linearised error bars where they hold, and else by sampling."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.result import Status
from jssl_ros.solver.alignment import rigid_motion
from jssl_ros.solver.assess.belief import Belief, unassessed
from jssl_ros.solver.assess.bends import off_the_ride, reach_of_far, tamed
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.assess.frame import Frame, judge_frame
from jssl_ros.solver.assess.gaussian import Gaussian
from jssl_ros.solver.assess.layouts import poor_layout, rests_on_noise
from jssl_ros.solver.assess.proposals.flat import degenerate
from jssl_ros.solver.assess.proposals.flips import Flips, find_flips
from jssl_ros.solver.assess.proposals.hinges import with_mirrored_parts
from jssl_ros.solver.assess.proposals.sides import with_other_sides
from jssl_ros.solver.assess.rivals import plausible, separate, with_flips
from jssl_ros.solver.assess.sampling import FULL_WEIGHT, explore, sample
from jssl_ros.solver.assess.summary import aligned, centre_of, in_frame, spread_about, with_jumps
from jssl_ros.solver.choose.biases import Bias
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.descent import Fits
from jssl_ros.solver.search.solution import Solution, conclude
from jssl_ros.solver.statistics import lengths_of, mean, spread

SAMPLED_POINTS = 64  # larger scenes get a Gaussian about each fit
LOOSE = 0.3  # of the scene's radius: with a mean error bar beyond this, the geometry is not known
BENT = 1.5  # beyond this bend the linear model is not trusted; below, its radii are up to 7 % short
AMPLE = 20  # spare equations, with which the sensors do not hang on any one source
MANY = 0.1  # of the sources: with fewer that flip or slide, the geometry still counts as unique


class Local(NamedTuple):
    """What the linear model says about the best fit."""

    gaussian: Gaussian  # in the frame of the known positions
    shape: Gaussian  # after alignment, as are the error bars
    covariance: Floats
    radius: Floats
    steady: Bools  # the points that steer the alignment
    size: float
    family: int
    loose: bool
    bend: float  # a move of one radius r adds about r^2 / 2 to a range: r^2 over the noise
    systematic: Floats  # the share of each variance that biases cause
    noisy: Floats  # the radius without them
    further: Floats  # how far beyond its radius a distant source may lie

    @property
    def patience(self) -> float:
        """How much worse a fit may be. One of a family absorbs more noise than the rest."""
        return max(1.0, len(self.radius) / 12.0) if self.loose else 1.0

    @property
    def apart(self) -> Floats:
        """How far each point must move to make another geometry."""
        return np.minimum(self.radius, LOOSE * self.size) + 1e-7


def assess(found: Solution, bias: Bias, rng: np.random.Generator) -> tuple[Evidence, Belief, Frame]:
    """Judge a solution. It is replaced if the search for rivals comes across a better fit."""
    solution = Evidence.of(found, bias)
    if found.problem.clock.stopped:
        return solution, unassessed(solution), Frame()
    for last in (False, False, True):
        frame = judge_frame(solution)
        belief = _assess(solution, frame, rng, last)
        if isinstance(belief, Belief) or solution.problem.clock.stopped:
            break
        solution = Evidence.of(conclude(solution.problem, belief), bias)
    if solution.problem.clock.stopped or not isinstance(belief, Belief):
        return solution, unassessed(solution), Frame()
    if belief.status != "unique":
        layout = poor_layout(solution, belief.adrift > 0)
        if layout == "one source":  # the prior alone must not supply the sensors' directions
            belief = replace(belief.widened(1.3), status="underdetermined", adrift=0)
        if layout == "one source" or not belief.layout or (layout, belief.family) == ("planar", 0):
            belief = replace(belief, layout=layout)
    return solution, belief, frame


def _assess(
    solution: Evidence, frame: Frame, rng: np.random.Generator, last: bool
) -> Belief | Fits:
    problem = solution.problem
    if problem.clock.stopped:
        return solution.fits
    small = problem.size <= SAMPLED_POINTS and problem.motion is None
    local = _linearised(solution, rng)
    flips = find_flips(solution, local.radius)
    if problem.clock.stopped:
        return solution.fits
    fits = with_mirrored_parts(problem, with_flips(solution, flips) if small else solution.fits)
    if problem.motion:
        fits = with_other_sides(solution, flips.points[flips.surprise < 1.0])
    fits = plausible(solution, fits, local.patience)
    seconds, flips = len(flips.points), flips.likely()
    separated = fits
    if len(fits.costs) > 1:
        separated = separate(
            solution, fits, local.apart, local.steady & ~flips.marked(problem.size)
        )
    doubt = local.loose or local.bend > BENT or len(separated.costs) > 1 or problem.surplus < 1
    # Points that need their known distances to be placed can flip together.
    doubt = doubt or (len(problem.links) > 0 and problem.counts.min() <= problem.dimensions)
    # So can the members of an array that hears few sources.
    doubt = doubt or (len(problem.arrays) > 0 and problem.counts.min() <= 2 * problem.dimensions)

    belief, hollow, noisy = None, False, local.noisy
    if doubt or len(flips.points) > 1 or seconds >= 0.5 * min(problem.ranges.shape):
        belief = degenerate(solution, local.covariance, local.radius, noisy, rng)
    if belief is not None:
        hollow = local.loose and not belief.family  # free within the plane as well
    else:
        sampling = small and doubt
        if sampling:
            fits = explore(solution, fits, rng, local.patience)
        better = fits.costs[0] < 0.999 * solution.fits.costs[0] - 1e-22
        better = better or bool(
            problem.motion and fits.costs[0] < solution.fits.costs[0] - 2.0 * solution.noise**2
        )
        if problem.clock.stopped or (better and not last):
            return fits
        if sampling:
            belief = _sampled(solution, frame, local, fits, flips, rng)
        else:
            belief = _gaussian(solution, frame, local, separated, flips, rng)
    if hollow or rests_on_noise(solution, mean(noisy[: problem.rows])):
        return replace(belief.widened(1.5 * local.size), status="underdetermined", adrift=0)
    if np.count_nonzero(local.further):
        radius = np.maximum(belief.radius, np.minimum(belief.radius, local.radius) + local.further)
        grown = (radius / (belief.radius + 1e-300))[:, None, None] ** 2
        belief = replace(belief, radius=radius, covariance=belief.covariance * grown)
    return belief


def _linearised(solution: Evidence, rng: np.random.Generator) -> Local:
    problem, state = solution.problem, solution.state
    best = state[:-1, :3]
    m, core, steady = problem.rows, problem.layout.core, problem.everyone.copy()
    gaussian = off_the_ride(solution) if problem.motion else Gaussian.of(solution)
    further = reach_of_far(problem, best, gaussian.own)
    if problem.size > FULL_WEIGHT and problem.motion is None:
        gaussian = tamed(solution, gaussian, rng)
    judged = slice(None)
    if problem.motion:
        steady[m:] = m <= problem.dimensions
        judged = slice(None if steady.all() else m)
    elif problem.sensor_rows and (problem.size > SAMPLED_POINTS or problem.spare >= AMPLE):
        # A source that can slide further than the sensors are apart must not move their frame.
        near = gaussian.own_variance() + further**2 < mean(spread(best[:m]))
        if adrift := np.count_nonzero(~near[m:]):
            steady[m:] = near[m:] & (2 * adrift < len(problem.ranges))
            gaussian = gaussian._replace(shared=gaussian.shared * steady[:, None, None])
        judged = slice(m if problem.size > SAMPLED_POINTS or adrift else None)
    size, (shape, covariance, radius) = scene_size(best[judged]), gaussian.bars(state, steady)
    biased = shape.shared.shape[2] > core
    systematic = shape.systematic_share(core) if biased else np.zeros(problem.size)
    family = (gaussian if problem.motion else shape).unseen_directions(solution.safe_noise, steady)
    if (bounded := shape.bounded(size)) is not shape:
        shape, covariance, radius = bounded.bars(state, steady)
    noisy = felt = radius
    if biased:
        noisy = radius * np.sqrt(1.0 - systematic)
        felt = np.maximum(noisy, 0.5 * radius)  # biases make no family
    loose = family > 0 or mean(np.minimum(felt[judged], 2.0 * size)) > LOOSE * size
    worst = max(noisy[steady].tolist()) if problem.size <= FULL_WEIGHT else mean(noisy[:m])
    bend = float(worst**2 / solution.safe_noise)
    if problem.has_offsets:  # the offsets hid how long a typical range is
        bend /= max(float(np.median(np.linalg.norm(best[m:] - best[0], axis=1))), 1.0)
    return Local(
        gaussian,
        shape,
        covariance,
        radius,
        steady,
        size,
        family,
        loose,
        bend,
        systematic,
        noisy,
        further,
    )


def _gaussian(
    solution: Evidence,
    frame: Frame,
    local: Local,
    fits: Fits,
    flips: Flips,
    rng: np.random.Generator,
) -> Belief:
    """One Gaussian, moved to each of the separate ``fits`` and to the points' second places."""
    problem, best = solution.problem, solution.state[:-1, :3]
    shape, covariance, radius = local.shape, local.covariance, local.radius
    share, shape_radius = local.systematic, None
    if frame.known:
        share, shape_radius = local.gaussian.systematic_share(problem.layout.core), radius
        shape, covariance, radius = local.gaussian.bounded(10.0 * local.size).bars(
            solution.state, None
        )
    radius = radius * (1.0 + 0.07 * min(local.bend / BENT, 1.0))
    systematic, settled = radius * np.sqrt(share), mean(radius[problem.is_sensor])
    adrift = 0 if problem.motion else problem.size - int(np.count_nonzero(local.steady))
    several = len(fits.costs) > 1
    adrift *= adrift >= MANY * len(problem.ranges) and not local.loose
    status = _status(problem, local.loose or adrift > 0, several, flips)
    geometries = in_frame(problem, frame, fits.states[:, :-1, :3], best) if several else best[None]
    up = float(problem.motion is not None)
    estimate, around = best if status == "unique" else flips.one_sided(best, up), best[None]
    if several or len(flips.points) > 0.01 * problem.size:
        odds = np.exp(-0.5 * solution.against(fits.states, fits.costs) / local.patience)
        around = flips.draw(geometries, odds, rng)
        if not frame.known:
            far = lengths_of(around - estimate).max(axis=0) > 4.0 * local.size
            steady = local.steady & ~far if far.mean() < MANY else local.steady
            turn, shift = rigid_motion(around[:, steady], estimate[steady])
            around = around @ turn + shift
        covariance, radius = with_jumps(covariance, radius, around, estimate)
    covariance, radius = flips.covering(covariance, radius, best)

    def draw() -> Floats:
        return around + shape.draw(128 if len(around) == 1 else len(around), rng)

    marked = flips.marked(problem.size)
    if up and len(flips.points):
        sides = [flips.one_sided(best, side) for side in (1.0, -1.0)]
        geometries = np.array([*geometries, *(side for side in sides if (side != best).any())])
    if shape_radius is not None:
        shape_radius = np.where(marked | several, radius, np.minimum(shape_radius, radius))
    return Belief(
        status,
        estimate,
        covariance,
        radius,
        marked,
        geometries,
        local.family,
        draw,
        systematic,
        adrift,
        shape_radius=shape_radius,
        settled=settled,
    )


def _sampled(
    solution: Evidence,
    frame: Frame,
    local: Local,
    fits: Fits,
    flips: Flips,
    rng: np.random.Generator,
) -> Belief:
    problem, best = solution.problem, solution.state[:-1, :3]
    samples, origins = sample(solution, fits, rng, local.patience)
    drift = np.median(lengths_of(aligned(samples, origins) - origins).mean(axis=1))
    # Where two geometries merge, the linear model is singular although the valley is short.
    short = problem.spare >= 0 and drift < 2.0 * (solution.noise * local.size) ** 0.5
    short = short and (problem.size <= FULL_WEIGHT or solution.scatter < 1e-7)  # else, a slow walk
    family = 0 if short else max(local.family, -problem.spare)
    loose = family > 0 or bool(2.0 * drift > LOOSE * local.size)
    marked = flips.marked(problem.size)
    apart = np.full(problem.size, 2.0 * LOOSE * local.size) if loose else local.apart
    separated = separate(solution, fits, apart, ~marked, exact=not loose).states
    # With no equation to spare, roots come in pairs, and no search proves the second unreal.
    paired = problem.surplus == 0 and not problem.anchored and problem.plane is None
    status = _status(problem, loose, len(separated) > 1 or paired, flips)

    estimate, samples = best, in_frame(problem, frame, samples, best, rng)
    if status != "unique":
        estimate, samples = centre_of(problem, frame, samples, best)
    covariance, radius = spread_about(samples, estimate)
    systematic = np.minimum(local.radius, 3.0 * radius) * np.sqrt(local.systematic)
    covariance *= 1.0 + (systematic / (radius + 1e-300))[:, None, None] ** 2
    covariance, radius = flips.covering(covariance, np.hypot(radius, systematic), best)
    geometries = in_frame(problem, frame, separated[:, :-1, :3], best)
    belief = Belief(
        status,
        estimate,
        covariance,
        radius,
        marked,
        geometries,
        family,
        lambda: samples,
        systematic,
    )
    if frame.known:
        shape = np.hypot(spread_about(aligned(samples, estimate), estimate)[1], systematic)
        belief = replace(belief, shape_radius=np.minimum(shape, radius))
    return belief


def scene_size(points: Floats) -> float:
    """The radius of a scene, which a few very distant points do not dominate."""
    lengths = spread(points)
    lengths.sort()
    return max(lengths.item(len(lengths) // 2) ** 0.5, 0.3)


def _status(problem: Problem, loose: bool, several: bool, flips: Flips) -> Status:
    if loose:
        return "underdetermined"
    if not several and len(flips.points):
        many = len(flips.points) >= MANY * np.count_nonzero(~problem.is_sensor)
        several = bool(many or problem.is_sensor[flips.points].any())
    return "ambiguous" if several else "unique"
