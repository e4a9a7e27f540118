"""Bring states into line with the rig's arrays, plane and positions, ready for refinement."""

import itertools
from functools import cache

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.alignment import array_motion, motion_slopes, rotation
from jssl_ros.solver.model.problem import STIFF, Problem
from jssl_ros.solver.search.fitting import refine


def settle(
    problem: Problem, states: Floats, *, softness: float = 0.0, reframe: bool = True
) -> Floats:
    """Impose the priors on states and refine them, in place. Returns their costs.

    Exact priors make a thin valley in which a descent crawls, so they are tightened in stages.
    """
    if problem.has_priors:
        if problem.plane is not None:
            _flatten_group(problem, states)
        for array in problem.arrays:
            turn, shift = array_motion(array.shape, states[:, array.members, :3], problem.flat)
            states[:, array.members, :3] = array.shape @ turn + shift
        if problem.anchored and reframe and not problem.motion:
            move(states, *best_frames(problem, states))
        for stiffness in (1.0, 100.0):
            refine(problem, states, steps=25, softness=softness, priors=problem.priors(stiffness))
            fold(problem, states)
    return refine(problem, states, softness=softness)[:, 0]


def is_handed(problem: Problem) -> bool:
    """Whether the priors might tell a geometry from its mirror image."""
    if problem.motion:
        return False  # it tells, but a ride has no mirror image to try
    return problem.anchored or any(span(a.shape) == problem.dimensions for a in problem.arrays)


def span(points: Floats) -> int:
    """In how many dimensions points are spread."""
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return int((spread > 1e-3 * spread[0] + 1e-12).sum())


def mirrored(states: Floats) -> Floats:
    """The mirror images. Arrays of three dimensions are then the wrong way round."""
    return states * np.where(np.arange(states.shape[-1]), 1.0, -1.0)


def move(states: Floats, turn: Floats, shift: Floats) -> None:
    """Apply (K, 3, 3) turns and (K, 1, 3) shifts to states, their plane included."""
    states[..., :3] = states[..., :3] @ turn
    states[:, :-1, :3] += shift
    states[:, -1, 3] += (states[:, -1, :3] * shift[:, 0]).sum(axis=1)


def fold(problem: Problem, states: Floats) -> None:
    """Reflect the points that are not in the plane to the side where most of them are."""
    if problem.plane is None:
        return
    normal = states[:, -1:, :3]
    height = (states[:, :-1, :3] * normal).sum(axis=2) - states[:, -1:, 3]
    side = np.where(height[:, ~problem.plane].sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
    wrong = (height * side < 0) & ~problem.plane
    for array in problem.arrays:  # reflecting a part would break it
        if span(array.shape) == 3:
            wrong[:, array.members] = False
        else:
            wrong[:, array.members] = wrong[:, array.members].all(axis=1, keepdims=True)
    states[:, :-1, :3] -= 2.0 * (height * wrong)[..., None] * normal


def best_frames(problem: Problem, states: Floats) -> tuple[Floats, Floats]:
    """The proper motion of each state that best meets the known positions."""
    turns = start_turns(problem.flat)[:: 1 if len(states) <= 8 else 4]
    turn, shift, cost = fit_frames(problem, states[:, None, :-1, :3], turns, problem.anchors)
    best = np.arange(len(states)), cost.argmin(axis=1)
    return turn[best], shift[best]


def fit_frames(
    problem: Problem, points: Floats, turn: Floats, anchors: Floats
) -> tuple[Floats, Floats, Floats]:
    """Move (..., P, 3) points onto the known coordinates, by Gauss-Newton from ``turn``.

    Returns the turns, the shifts and the chi-squares. The leading axes are broadcast.
    """
    weights = 1.0 / (problem.anchor_stddev**2 + problem.noise**2 / STIFF)
    held = np.argsort(-weights.sum(axis=1), kind="stable")[: min(weights.any(axis=1).sum(), 64)]
    weights, points, anchors = weights[held], points[..., held, :], anchors[..., held, :]
    centre = points.mean(axis=-2, keepdims=True)
    points, shift = points - centre, np.zeros_like(centre @ turn)
    even = np.minimum(weights, 1e2 * weights[weights > 0].min())  # keeps the first steps tame
    for step in range(16):
        turned = points @ turn
        root = np.sqrt(even / even.max() if step < 10 else weights / weights.max())
        slopes = motion_slopes(turned) * root[..., None]
        slopes = slopes.reshape(*slopes.shape[:-3], -1, 6)
        misfit = ((anchors - turned - shift) * root).reshape(*slopes.shape[:-1], 1)
        normal = slopes.swapaxes(-1, -2) @ slopes
        normal += np.eye(6) * (0.1 ** (step + 1) + 1e-13 + 1e-14 * normal)
        change = np.linalg.solve(normal, slopes.swapaxes(-1, -2) @ misfit)[..., 0]
        turn, shift = turn @ rotation(change[..., 3:]), shift + change[..., None, :3]
    cost = ((points @ turn + shift - anchors) ** 2 * weights).sum(axis=(-1, -2))
    return turn, shift - centre @ turn, cost


@cache
def start_turns(flat: bool) -> Floats:
    """Turns spread over all orientations, the identity first: those of a cube, or about z."""
    if flat:
        angles = np.arange(8) * np.pi / 4 + np.arange(8) * 0.01
        return rotation(2.0 * np.tan(angles / 2)[:, None] * [0.0, 0.0, 1.0])
    turns = np.array(
        [
            np.eye(3)[list(order)] * signs
            for signs in itertools.product((1.0, -1.0), repeat=3)
            for order in itertools.permutations(range(3))
        ]
    )
    return turns[np.linalg.det(turns) > 0]


def _flatten_group(problem: Problem, states: Floats) -> None:
    """Fit the plane to its group, and put the group on it."""
    points = states[:, :-1][:, problem.plane, :3]
    centre = points.mean(axis=1, keepdims=True)
    normal = np.linalg.eigh((points - centre).swapaxes(1, 2) @ (points - centre))[1][:, None, :, 0]
    states[:, -1:, :3], states[:, -1:, 3] = normal, (normal * centre).sum(axis=2)
    height = ((points - centre) * normal).sum(axis=2, keepdims=True)
    states[:, :-1][:, problem.plane, :3] = points - height * normal
    fold(problem, states)
