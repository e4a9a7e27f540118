"""Scenes in which one group may lie in a plane or on a line, though the rig does not say so.

Each point of the other group can then be mirrored in that plane, or turned about that line. The
best fit hides this: it bends the group a little, to absorb some of the noise.
"""

from dataclasses import replace

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.result import Status
from jssl_ros.solver.assess.belief import Belief
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.assess.frame import Frame, axes_of
from jssl_ros.solver.assess.summary import aligned, centre_of, with_jumps
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.priors import settle
from jssl_ros.solver.statistics import chi_square_limit, mean

THIN = 0.4  # of a group's width: it is tried flat if its best fit is thinner than this
LEAST_SPARE = 8  # with fewer equations to spare, too many scenes would fit flat as well
DRAWS = 64


def degenerate(
    solution: Evidence, covariance: Floats, radius: Floats, noisy: Floats, rng: np.random.Generator
) -> Belief | None:
    """Give a belief if the ranges fit as well with a group flat.

    It rests on the linear error bars; ``noisy`` is the part of the radius that is from noise.
    """
    problem = solution.problem
    if problem.spare < LEAST_SPARE or problem.anchored or problem.plane is not None:
        return None
    if problem.motion or not problem.is_source.any():
        return None
    groups = {"sensors": ~problem.is_source, "sources": problem.is_source}
    frames = {name: axes_of(solution.state, group) for name, group in groups.items()}
    radii = np.maximum(noisy, 0.1 * radius)
    for kept in range(1, problem.dimensions):
        for name, group in groups.items():
            widths, count = frames[name][4], np.count_nonzero(group)
            if count < kept + 2 or widths[kept] > THIN**2 * widths[0]:
                continue
            if widths[kept] > (20.0 * mean(radii[group])) ** 2 * count or not _priors_within(
                problem, group
            ):
                continue
            if (points := _flattened(solution, group, kept, frames[name])) is not None:
                layout = f"{'collinear' if kept == 1 else 'coplanar'} {name}"
                belief = _belief(solution, points, group, kept, covariance, radius, rng)
                return belief and replace(belief, layout=layout)
    return None


def _priors_within(problem: Problem, group: Bools) -> bool:
    tied = [problem.links[:, :2].astype(int), *(array.members for array in problem.arrays)]
    return all(group[points].all() for points in tied)


def _flattened(solution: Evidence, group: Bools, kept: int, axes: Floats) -> Floats | None:
    """Fit with the group on the first ``kept`` axes and the rest on one side; None if it fails."""
    problem, states = solution.problem, solution.state[None].copy()
    d, points = problem.dimensions, states[0, :-1, :3]
    points[:] = points @ axes[:3] + axes[3]
    _fold(points, group, kept)
    stddev = np.full((problem.size, 3), np.inf)
    stddev[group, kept:d] = 0.0
    held = problem.but(anchors=np.zeros((problem.size, 3)), anchor_stddev=stddev)
    # The free fit also chose a side or an angle for each other point.
    freedom = (group.sum() - kept - 1) * (d - kept) + (0.8 if d - kept == 1 else 2.5) * (
        ~group
    ).sum()
    if problem.loss is not None:  # and it has hidden late ranges, which the weights then trusted
        freedom *= 4.0
    if problem.spare > 200:  # a few steps show a hopeless case
        first = refine(held, states, steps=6, priors=held.priors(100.0))[:, 0]
        if first[0] > 3.0 * solution.fits.costs[0] + 3.0 * freedom * solution.noise**2:
            return None
    cost = settle(held, states, reframe=False)
    by_noise = solution.surprise(cost, solution.fits.costs[0])[0] < chi_square_limit(freedom, 2.5)
    if not (by_noise or solution.against(states, cost - freedom * solution.noise**2)[0] < 4.0):
        return None
    _fold(points, group, kept)
    return points


def _fold(points: Floats, group: Bools, kept: int) -> None:
    """Put the group on the first ``kept`` axes, and the rest on one side of it, in place."""
    points[:, kept] = np.linalg.norm(points[:, kept:], axis=1) * ~group
    points[:, kept + 1 :] = 0.0


def _belief(
    solution: Evidence,
    points: Floats,
    group: Bools,
    kept: int,
    covariance: Floats,
    radius: Floats,
    rng: np.random.Generator,
) -> Belief | None:
    problem, best, height = solution.problem, solution.state[:-1, :3], points[:, kept]
    flips = 2.0 * height > np.minimum(radius, 3.0 * solution.safe_noise**0.5)
    if np.count_nonzero(flips) < 0.5 * np.count_nonzero(~group):
        return None  # everything is flat, and the points' own error bars show it
    samples = np.repeat(points[None], DRAWS, axis=0)
    if problem.dimensions - kept == 1:
        # In a real room the points are mostly all on one side; the radii allow for any sides.
        samples[..., kept] *= np.where(rng.random((DRAWS, problem.size)) < 0.5, -1.0, 1.0)
        estimate, family = aligned(points, best), 0
        samples = aligned(samples, estimate)
    else:
        angles = rng.uniform(0.0, 2.0 * np.pi, (DRAWS, problem.size))
        angles *= np.linspace(0.3, 1.0, DRAWS)[:, None]  # likewise, often within a sector
        samples[..., 1], samples[..., 2] = height * np.cos(angles), height * np.sin(angles)
        estimate, samples = centre_of(problem, Frame(), aligned(samples, best), best)
        family, flips = int(np.count_nonzero(flips)) - 1, np.zeros_like(flips)
        covariance, radius = 0.0 * covariance, np.full(problem.size, 5.0 * solution.safe_noise)
    covariance, radius = with_jumps(covariance, radius, samples, estimate)
    radius = np.maximum(radius, 2.0 * height * flips)
    geometries = best[None]
    if not family and (np.linalg.norm(estimate - best, axis=1) > height)[flips].any():
        geometries = np.stack([best, estimate])
    status: Status = "underdetermined" if family else "ambiguous"
    return Belief(
        status,
        estimate,
        covariance,
        radius,
        flips,
        geometries,
        family,
        lambda: samples,
        np.zeros(len(radius)),
    )
