"""The kernels, called with a problem."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.kernels import place as place_kernels
from jssl_ros.solver.kernels import refine as refine_kernels
from jssl_ros.solver.kernels.sensitivity import sensitivity
from jssl_ros.solver.problem import STIFF, Problem


class Targets(NamedTuple):
    """What a fit aims at. All but ``holds`` have a leading axis: one, or one for each state."""

    ranges: Floats
    anchors: Floats
    holds: Floats
    links: Floats


class Linear(NamedTuple):
    """The factors of the covariance at unit noise, as ``kernels.sensitivity`` describes."""

    shared: Floats
    own: Floats
    leverage: Floats


def targets_of(problem: Problem, stiffness: float = STIFF) -> Targets:
    """The problem's own measurements and priors."""
    holds, links = problem.prior_weights(stiffness)
    return Targets(problem.ranges[None], problem.anchors[None], holds, links[None])


def refine(
    problem: Problem,
    states: Floats,
    *,
    steps: int = 60,
    tolerance: float = 1e-4,
    damping: float = 0.03,
    softness: float = 0.0,
    targets: Targets | None = None,
) -> Floats:
    """Refine (K, P + 1, 4) states in place. Returns the kernel's report (K, 3), cost first."""
    ranges, anchors, holds, links = targets or targets_of(problem)
    report = np.empty((len(states), 3))
    refine_kernels.refine(
        states,
        problem.layout,
        ranges,
        problem.weights,
        anchors,
        holds,
        links,
        (float(softness), float(damping), float(steps), float(tolerance)),
        problem.work,
        np.empty(problem.core),
        np.empty(states.shape[1:]),
        report,
        problem.clock.flag,
    )
    return report


def place(
    problem: Problem,
    states: Floats,
    points: Ints,
    *,
    move: bool,
    cutoff: float = np.inf,
    ranges: Floats | None = None,
) -> Floats:
    """Fit single points among the others, ignoring residuals beyond ``cutoff``.

    Returns (K, len(points), 2, 5): the best and the second place, each as x, y, z, offset, cost.
    """
    found = np.full((len(states), len(points), 2, 5), np.inf)
    place_kernels.place_points(
        states,
        points,
        problem.ranges if ranges is None else ranges,
        problem.weights,
        problem.anchors,
        problem.prior_weights()[0],
        problem.own_offset,
        min(float(cutoff), 1e100),
        0 if cutoff == np.inf else 40,
        move,
        found,
        problem.clock.flag,
    )
    if problem.flat:
        states[:, :-1, 2] = found[..., 2] = 0.0
    return found


def linearise(problem: Problem, state: Floats) -> Linear:
    """How the fit at ``state`` responds to noise."""
    refine(problem, state[None], steps=0, damping=0.0)
    size = problem.size
    linear = Linear(
        np.zeros((size, 4, problem.core)), np.zeros((size, 4, 4)), np.zeros(problem.ranges.shape)
    )
    root, stop = np.eye(problem.core), problem.clock.flag
    sensitivity(state, problem.layout, problem.weights, problem.work, root, *linear, stop)
    return linear


def fitted_ranges(problem: Problem, states: Floats) -> Floats:
    """The (..., n, m) ranges that (..., P + 1, 4) states predict."""
    rows, columns = states[..., None, : problem.rows, :], states[..., problem.rows : -1, None, :]
    between = rows[..., :3] - columns[..., :3]
    return np.sqrt(np.einsum("...k,...k", between, between)) + rows[..., 3] + columns[..., 3]
