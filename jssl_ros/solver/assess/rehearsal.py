"""What a further measurement, or a change to the rig, would do for the sensors' radii."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.errors import InputError
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.assess.gaussian import Gaussian
from jssl_ros.solver.assess.judge import LOOSE, assess, scene_size
from jssl_ros.solver.assess.layouts import held_by_noise
from jssl_ros.solver.choose.biases import Bias
from jssl_ros.solver.model.posing import pose
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.state import NONE
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.search.descent import Fits, ranked
from jssl_ros.solver.search.fit import fit
from jssl_ros.solver.search.fitting import linearise
from jssl_ros.solver.search.priors import settle
from jssl_ros.solver.search.solution import Solution, conclude
from jssl_ros.solver.search.spreads import with_flatness

TAPE = 0.002  # metres: the standard deviation of a distance that is measured with care
# Ways that are spread evenly, however few of the first are taken.
_WAYS = (np.arange(1, 65)[:, None] * 1.2207440846 ** -np.arange(1, 4) + 0.5) % 1.0 * 2.0 - 1.0


def with_distances(evidence: Evidence, pairs: list[tuple[int, int]]) -> float:
    """The sensors' mean radius once these are measured; infinite if they stay loose."""
    problem, state = evidence.problem, evidence.state
    stddev = min(TAPE / problem.units.length, evidence.noise)
    new = [(a, b, math.dist(state[a, :3], state[b, :3]), stddev) for a, b in pairs]
    return _radius(evidence, problem.but(links=np.vstack([problem.links, new])), state)


def with_points(evidence: Evidence, sensors: bool, count: int, adrift: bool = False) -> float:
    """Likewise with ``count`` more sensors or sources, spread well over the scene.

    Sources that are ``adrift`` do not steer the alignment, and the new points do not either.
    """
    problem, points = evidence.problem, evidence.state[:-1, :3]
    as_rows, size = sensors == problem.sensor_rows, problem.size
    at = problem.rows if as_rows else size
    number = np.arange(size) + count * (np.arange(size) >= at)
    like = np.insert(np.arange(size), at, np.full(count, at - 1))
    new = np.arange(at, at + count)

    def of_new(values: Any, value: Any) -> Any:
        values = values[like]
        values[new] = value
        return values

    state = evidence.state[np.append(like, size)]
    ways = _WAYS[:count] * [1.0, 1.0, not problem.flat]
    state[new, :3] = np.median(points, axis=0) + scene_size(points) * ways
    shape = (len(problem.ranges), count) if as_rows else (count, problem.rows)
    weights = np.concatenate([problem.weights, np.ones(shape)], axis=int(as_rows))
    rows = weights.shape[1]
    wider = problem.but(
        ranges=weights,
        weights=weights,
        measured=weights,
        index=problem.index[like],
        groups=of_new(
            problem.groups, size + new if problem.own_offset[at - 1] else problem.groups[at - 1]
        ),
        plane=None if problem.plane is None else of_new(problem.plane, False),
        anchors=problem.anchors[like],
        anchor_stddev=of_new(problem.anchor_stddev, np.inf),
        links=np.column_stack([number[problem.links[:, :2].astype(int)], problem.links[:, 2:]]),
        arrays=tuple(array._replace(members=number[array.members]) for array in problem.arrays),
        twin=of_new(np.where(problem.twin < 0, NONE, number[problem.twin]), NONE),
        clocks=problem.clocks[like[:rows]],
        times=problem.times[like[rows:] - problem.rows],
    )
    steady = of_new(problem.is_sensor, False) if adrift else None
    return _radius(evidence, wider.but(ranges=wider.fitted(state)), state, steady)


def with_rig(task: Task, evidence: Evidence, **changes: Any) -> tuple[bool, float]:
    """Solve under a changed rig: whether one geometry then fits, and the radius, if any does."""
    units, rng = evidence.problem.units, np.random.default_rng(0)
    task = replace(task, rig=replace(units.rig, **changes))
    try:
        problem = pose(task, evidence.problem.clock)
    except InputError:
        return False, np.inf
    if problem.plane is not None and np.array_equal(problem.index, evidence.problem.index):
        rejecting = problem.but(weights=evidence.problem.weights, noise=evidence.problem.noise)
        solution = _settled(rejecting, evidence)
        solution = _settled(with_flatness(rejecting, solution), solution)
    else:
        solution = fit(problem, rng)
    other, belief, _ = assess(solution, Bias(), rng)
    ratio = other.problem.units.length / units.length
    worse = other.noise * ratio > 2.0 * evidence.safe_noise + 1e-7 or not other.consistent
    if worse:
        return False, np.inf
    return belief.status == "unique", float(belief.radius[other.problem.is_sensor].mean() * ratio)


def _settled(problem: Problem, start: Solution) -> Solution:
    states = start.fits.states[:4].copy()
    return conclude(problem, ranked(Fits(states, settle(problem, states))))


def _radius(
    evidence: Evidence, problem: Problem, state: Floats, steady: Bools | None = None
) -> float:
    shared, own, *_ = linearise(problem.with_noise(evidence.noise), state)
    noise = evidence.single_noise
    gaussian = Gaussian(noise * shared[:, :3], noise**2 * own[:, :3, :3])
    radii = gaussian.bars(state, np.ones(problem.size, dtype=bool) if steady is None else steady)[2]
    radius = float(radii[problem.is_sensor if steady is None else steady].mean())
    size = scene_size(state[:-1, :3])
    loose, unit = not radius < min(0.7 * LOOSE * size, 3e3 * noise), max(size, 1.0)
    return np.inf if loose or held_by_noise(problem, radius / unit, noise / unit) else radius
