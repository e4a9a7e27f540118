"""Spreads that nobody states, estimated from the data: of odometry, delays and a plane."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.model.motion import Drift
from jssl_ros.solver.model.problem import Problem, subset_states
from jssl_ros.solver.model.state import DELAY, OVERTURN, SPIN, TURN, VEER
from jssl_ros.solver.model.terms.odometry import SHIFT_WEIGHT, TURN_WEIGHT
from jssl_ros.solver.search.descent import Fits, ranked, search
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.outliers import CUT
from jssl_ros.solver.search.solution import Solution, conclude
from jssl_ros.solver.statistics import chi_square_limit

JUDGED_PLACES = 600
PERSISTENCE = 0.8  # seconds for which errors of the ranges last, and could pass for drift
USUAL = 2.0  # the natural logarithm of the factor by which odometry may differ from the usual
BUMPIEST = 0.03  # of a typical range: a group that strays further is not coplanar


def with_drift(problem: Problem, state: Floats) -> Problem:
    """Set the odometry's noise to where the data is likeliest, all unknowns integrated out."""
    motion = problem.motion
    if motion is None or not motion.drifts:
        return problem
    keep = np.arange(problem.size) < problem.rows + motion.first
    seconds = (
        motion.counters[motion.first :, 1]
        if motion.ride.timed
        else np.arange(len(motion.places) - motion.first)
    )
    apart = np.unique(seconds // PERSISTENCE, return_index=True)[1]
    middle = (motion.counters[apart, 3] < motion.counters[-1, 3] / 2).sum()
    start = np.clip(middle - JUDGED_PLACES // 2, 0, max(len(apart) - JUDGED_PLACES, 0))
    keep[problem.rows + motion.first + apart[start : start + JUDGED_PLACES]] = True
    part, states = problem.subset(keep), subset_states(state[None], keep)
    assert part.motion is not None
    moving, usual, stretch = part.motion, np.log(Drift()), part.layout.slots[-2]
    shifts, turns = (stretch[:3] >= 0).sum(), (stretch[TURN : TURN + 3] >= 0).sum()
    veers = len({VEER, SPIN, OVERTURN}.intersection(part.knobs))

    def surprise(logarithms: Floats) -> float:
        trial = part.but(motion=replace(moving, drift=Drift(*np.exp(logarithms))))
        trial.__dict__["layout"] = part.layout
        cost, gain, determinant = refine(trial, states, steps=0, damping=0.0)[0]
        weights = np.log(trial.moving.steps[:, [SHIFT_WEIGHT, TURN_WEIGHT]]).sum(axis=0)  # type: ignore[union-attr]
        determinant -= weights @ [shifts, turns] - 2.0 * veers * logarithms[2]
        fit = max(part.spare, 1) * math.log(max(cost - gain, 1e-300))
        if part.noise_known:
            fit = (cost - gain) / part.noise**2
        return fit + determinant + ((logarithms - usual) ** 2).sum() / USUAL**2

    free = [2] if problem.units.rig.odometry_noise else [0, 1, 2]
    best = _descended(surprise, np.log(np.maximum(motion.drift, 1e-7)), free)
    return problem.but(motion=replace(motion, drift=Drift(*map(float, np.exp(best)))))


def _descended(cost: Callable[[Floats], float], x: Floats, free: list[int]) -> Floats:
    """Step along one axis at a time while that helps, in steps that shrink."""
    least = cost(x)
    for step in (1.2, 0.4):
        for axis in free:
            for sign in (-1.0, 1.0):
                before = least
                for _ in range(4):
                    trial = x + sign * step * (np.arange(len(x)) == axis)
                    if not (value := cost(trial)) < least:
                        break
                    x, least = trial, value
                if least < before:
                    break
    return x


def with_delays_held(solution: Solution, rng: np.random.Generator) -> Solution:
    """Give the sensors' delays the narrowest spread that the ranges allow.

    A sensor that sees all sources from one side can trade its distance for its delay, and would
    otherwise run away on the noise.
    """
    problem = solution.problem
    if not problem.has_offsets:
        return solution
    groups = problem.groups[problem.is_sensor]
    count = len(np.unique(groups))
    if count < 3 or problem.clocks[0] >= 0 or solution.scatter < 1e-7 or problem.spare < 3:
        return solution
    delays = problem.units.baseline[problem.index[problem.is_sensor]] / problem.units.range
    if delays.std() > 2.0:
        return solution
    held = problem.freeing(DELAY).but(delay_spread=0.01)
    held = held if problem.noise_known else held.with_noise(solution.noise)
    states = solution.state[None].copy()
    if problem.motion is None:
        states = np.concatenate([states, search(held, rng).states[:1]])
    spread = solution.noise
    while spread < 1.0 and not problem.clock.stopped:
        held = held.but(delay_spread=spread)
        costs = refine(held, states, damping=1e-4)[:, 0]
        if solution.surprise(costs, solution.fits.costs[0]).min() < chi_square_limit(
            count - 1, 1.0
        ):
            return conclude(held.but(delay_spread=1.5 * spread), ranked(Fits(states, costs)))
        spread *= 2.0
    return solution


def with_flatness(problem: Problem, solution: Solution) -> Problem:
    """Let a coplanar group stray from its plane, as far as the ranges show that it does."""
    if problem.plane is None or problem.units.rig.flatness is not None or problem.plane.sum() < 4:
        return problem
    held, states = solution.problem, np.repeat(solution.state[None], 2, axis=0)
    assert held.plane is not None
    loose, count = held.but(flatness=BUMPIEST, weights=held.measured), held.plane.sum() - 3
    softness = CUT * solution.noise * (held.weights is not held.measured)
    flat = refine(loose.but(flatness=0.0), states[:1], softness=softness, damping=1e-4)[0, 0]
    cost = refine(loose, states[1:], softness=softness, damping=1e-4)[0, 0]
    noise = problem.noise**2 if problem.noise_known else cost / max(held.spare - count, 1)
    if flat - cost < max(noise, 1e-14) * chi_square_limit(count, 3.0):
        return problem
    heights = states[1, :-1, :3][held.plane] @ states[1, -1, :3] - states[1, -1, 3]
    flatness = float(np.sqrt(heights @ heights / count))
    return problem.but(flatness=flatness) if flatness < BUMPIEST else problem
