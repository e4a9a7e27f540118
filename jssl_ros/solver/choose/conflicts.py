"""Priors that contradict the ranges."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.alignment import aligned
from jssl_ros.solver.choose.knobs import WIDEST_SCALE, open_knobs
from jssl_ros.solver.model.posing import placeable
from jssl_ros.solver.model.problem import Problem, subset_states
from jssl_ros.solver.model.state import COMMON, SCALE
from jssl_ros.solver.search.descent import Fits, ranked
from jssl_ros.solver.search.fit import fit
from jssl_ros.solver.search.priors import best_frames, is_handed, mirrored, settle
from jssl_ros.solver.search.solution import Solution, conclude
from jssl_ros.solver.statistics import chi_square_limit

MOST_CULPRITS = 3
SUSPECTS = 8  # priors that are left out in turn, those that the ranges agree with least


class Prior(NamedTuple):
    """One entry of the rig, as the ranges alone see it."""

    kind: str  # "distance", "position", "array" or "plane"
    points: tuple[int, ...]  # among the task's ids
    name: str  # of an array
    given: float  # a length that the rig states; 0 if it states none
    found: float  # that length in the fit to the ranges alone
    gap: float  # how far the two are apart
    stddev: float


class Conflict(NamedTuple):
    """The priors at fault, whether they were set aside, and a factor between rig and ranges."""

    priors: list[Prior]
    dropped: bool
    factor: float | None = None
    swapped: bool = False  # two positions, each of which fits the other's point


def agrees(problem: Problem, solution: Solution) -> bool:
    """Whether it is plain, without a fit to the ranges alone, that no prior strains the fit."""
    if not problem.has_priors:
        return True
    held = solution.problem
    pull = solution.fits.costs[0] - solution.squares
    fitting = solution.scatter < 1e-7
    if problem.noise_known:
        fitting = solution.squares < held.noise**2 * chi_square_limit(solution.dof + 1.0, 2.5)
    return _whole(problem, solution) and fitting and pull < 12.0 * held.noise**2


def _whole(problem: Problem, solution: Solution) -> bool:
    held = solution.problem
    return held.size == problem.size and bool((held.weights > 0).sum() == (held.measured > 0).sum())


def ranges_alone(problem: Problem, rng: np.random.Generator) -> Solution | None:
    """The fit without the rig's priors, if it says how well the ranges can fit."""
    bare = problem.without_priors()
    keep = placeable(bare)
    if not keep.all() and not (keep.mean() > 0.7 and bare.subset(keep).spare > 0):
        keep[:] = True
    free = fit(bare.subset(keep), rng)
    return free if problem.noise_known or free.noise_estimated else None


def reconcile(
    problem: Problem, solution: Solution, free: Solution, rng: np.random.Generator
) -> tuple[Solution, Conflict | None]:
    """Compare a solution with that of the ranges alone, and name the simplest cause of a gap.

    That is the scale or a delay, a unit, two swapped positions, or the fewest wrong entries.
    """
    held = solution.problem
    if problem.clock.stopped:
        return solution, None
    keep = np.isin(problem.index, free.problem.index)
    tested = problem.subset(keep).but(weights=free.problem.weights, ranges=free.problem.ranges)
    if problem.motion:
        ride = {key: getattr(free.problem, key) for key in ("motion", "loss", "centre")}
        tested = tested.but(**ride).freeing(*free.problem.knobs)
    tested = tested.with_noise(max(free.safe_noise, 1e-7))
    starts = free.fits.states[:6]
    if np.isin(tested.index, held.index).all():
        starts = np.concatenate(
            [starts, subset_states(solution.state[None], np.isin(held.index, tested.index))]
        )

    def trial(candidate: Problem) -> tuple[float, Fits]:
        """How far the cost exceeds what chance would add, as a multiple of that."""
        states = (
            np.concatenate([starts, mirrored(starts)]) if is_handed(candidate) else starts.copy()
        )
        fits = ranked(Fits(states, settle(candidate, states)))
        limit = chi_square_limit(candidate.spare - free.problem.spare, 4.0) * candidate.noise**2
        if abs(fits.states[0, -1, SCALE]) > WIDEST_SCALE:
            return np.inf, fits
        return (fits.costs[0] - free.fits.costs[0]) / limit, fits

    def concluded(candidate: Problem, fits: Fits) -> Solution:
        return conclude(
            candidate.with_noise(problem.noise if problem.noise_known else free.noise), fits
        )

    excess, fits = trial(tested)
    priors = _compare(tested, free.state)
    is_trifle = partial(_trifle, problem.noise_known, free, tested, fits.costs[0])
    if excess < 1.0 or is_trifle(priors):
        better = _whole(tested, free) and fits.costs[0] < 0.9 * solution.fits.costs[0]
        return concluded(tested, fits) if better and tested.size == problem.size else solution, None
    if factor := _common_factor(priors):
        return free, Conflict(priors, True, factor)
    knobs = [knob for knob in open_knobs(tested) if knob in (SCALE, COMMON)]
    for some in [*zip(knobs), *[knobs] * (len(knobs) > 1)]:
        left, fits = trial(wider := tested.freeing(*some))
        if left < 1.0 or _trifle(problem.noise_known, free, wider, fits.costs[0], priors):
            return concluded(wider, fits), None
    tested = tested.freeing(*{SCALE}.intersection(knobs))

    suspects = sorted(priors, key=lambda prior: -prior.gap / (prior.stddev + free.noise))[:SUSPECTS]
    for pair in _swaps(tested, free.state):
        left, fits = trial(mended := _swapped(tested, pair))
        if left <= max(1.0, 0.02 * excess):
            two = [p for p in priors if p.kind == "position" and p.points[0] in tested.index[pair]]
            return concluded(mended, fits), Conflict(two, True, swapped=True)
    culprits: list[Prior] = []
    left = excess
    while suspects and len(culprits) < MOST_CULPRITS and left > max(1.0, 0.02 * excess):
        trials = [trial(_without(tested, prior)) for prior in suspects]
        pick = min(range(len(trials)), key=lambda k: max(trials[k][0], 0.3))
        left, fits = trials[pick]
        culprits.append(suspects.pop(pick))
        tested = _without(tested, culprits[-1])
    # Ranges that leave a family open gain more by chance than their count of unknowns says.
    if problem.clock.stopped or is_trifle(culprits or priors):
        return solution, None
    if left <= max(1.0, 0.02 * excess):
        return concluded(tested, fits), Conflict(culprits, True)
    if (
        not solution.consistent
        or solution.scatter > 5.0 * free.safe_noise
        or not _whole(problem, solution)
    ):
        return solution, Conflict(culprits, False)
    return solution, None


def _swaps(problem: Problem, state: Floats) -> list[list[int]]:
    """The two pairs of positions whose exchange best mends the distances between all of them."""
    known = np.flatnonzero(problem.anchor_stddev[:, :2].max(axis=1) < np.inf)[:64]
    given, found = (
        np.linalg.norm(each[:, None] - each, axis=2)
        for each in (problem.anchors[known], state[known, :3])
    )
    misfits = {}
    for pair in itertools.combinations(range(len(known)), 2):
        order = np.arange(len(known))
        order[[*pair]] = pair[::-1]
        misfits[pair] = np.abs(given[order][:, order] - found).sum()
    best = sorted(misfits, key=misfits.__getitem__)[:2]
    return [known[[*pair]].tolist() for pair in best if len(known) > 3]


def _swapped(problem: Problem, pair: list[int]) -> Problem:
    order = np.arange(problem.size)
    order[pair] = pair[::-1]
    return problem.but(anchors=problem.anchors[order], anchor_stddev=problem.anchor_stddev[order])


def _trifle(
    stated: bool, free: Solution, tested: Problem, cost: float, priors: list[Prior]
) -> bool:
    """Whether systematic errors, which real ranges have, could explain what the priors cost."""
    growth = cost / max(tested.spare, 1) / free.noise**2
    each = (cost - free.fits.costs[0]) / max(tested.spare - free.problem.spare, 1) / free.noise**2
    near = all(prior.gap < 3.0 * (prior.stddev + free.noise) for prior in priors)
    return (near and growth < 2.0) or (not stated and growth < 4.0 and each < 6.0)


def _compare(problem: Problem, state: Floats) -> list[Prior]:
    """Hold each prior against a geometry."""
    points, index = state[:-1, :3], problem.index
    priors = []
    for a, b, given, stddev in problem.links:
        found = float(np.linalg.norm(points[int(a)] - points[int(b)]))
        ends = (index[int(a)], index[int(b)])
        priors.append(Prior("distance", ends, "", given, found, abs(found - given), stddev))
    for name, members, shape in problem.arrays:
        gap = np.linalg.norm(aligned(shape, points[members]) - points[members], axis=1).max()
        lengths = _extent(shape), _extent(points[members])
        priors.append(Prior("array", tuple(index[members]), name, *lengths, gap, 0.0))
    if problem.plane is not None:
        group = points[problem.plane] - points[problem.plane].mean(axis=0)
        gap = np.abs(group @ np.linalg.eigh(group.T @ group)[1][:, 0]).max()
        priors.append(Prior("plane", tuple(index[problem.plane]), "", 0.0, 0.0, gap, 0.0))
    if problem.anchored:
        known = np.isfinite(problem.anchor_stddev)
        both = np.stack([state, mirrored(state)])
        turn, shift = best_frames(problem, both)
        if problem.motion and not problem.motion.drifts:  # a track is in the rig's frame
            both, turn, shift = both[:1], np.eye(3), np.zeros(3)
        gaps = np.linalg.norm((both[:, :-1, :3] @ turn + shift - problem.anchors) * known, axis=2)
        gaps = gaps[(gaps**2).sum(axis=1).argmin()]
        full = known[:, : problem.dimensions].all(axis=1)
        lengths = _extent(problem.anchors[full]), _extent(points[full])
        for point in np.flatnonzero(known.any(axis=1)):
            stddev = problem.anchor_stddev[point].min()
            priors.append(Prior("position", (index[point],), "", *lengths, gaps[point], stddev))
    return priors


def _extent(points: Floats) -> float:
    """The median distance between the points, which one wrong point does not change much."""
    points = points[:64]
    distances = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(len(points), 1)]
    return float(np.median(distances)) if len(distances) else 0.0


def _common_factor(priors: list[Prior]) -> float | None:
    """The factor by which the ranges exceed every length in the rig, if it suggests a unit."""
    factors = np.array([prior.found / prior.given for prior in priors if prior.given > 0])
    if not len(factors) or not factors.min() > 0 or factors.max() > 1.3 * factors.min():
        return None
    factor = float(np.median(factors))
    return factor if abs(np.log(factor)) > np.log(8.0 if len(factors) == 1 else 2.5) else None


def _without(problem: Problem, prior: Prior) -> Problem:
    if prior.kind == "distance":
        ends = problem.index[problem.links[:, :2].astype(int)]
        same = (ends == prior.points).all(axis=1) & (problem.links[:, 2] == prior.given)
        return problem.but(links=problem.links[~same])
    if prior.kind == "array":
        return problem.but(arrays=tuple(a for a in problem.arrays if a.name != prior.name))
    if prior.kind == "plane":
        return problem.but(plane=None)
    stddev = np.where((problem.index == prior.points[0])[:, None], np.inf, problem.anchor_stddev)
    return problem.but(anchor_stddev=stddev)
