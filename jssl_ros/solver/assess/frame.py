"""What the rig says about the frame and the handedness, and the frame to use if nothing."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.alignment import motion_slopes, rigid_motion
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.kernels.spread import own_axes
from jssl_ros.solver.search.priors import fit_frames, is_handed, mirrored, settle, start_turns
from jssl_ros.solver.search.solution import Solution

DECISIVE = 9.0  # in chi-square; the wrong one of two choices wins by this once in a thousand


class Frame(NamedTuple):
    """Whether the rig fixes the frame (up to a mirror image), and the handedness."""

    known: bool = False
    handed: bool = False


def judge_frame(solution: Solution) -> Frame:
    """Try the other frames and the mirror image, and see whether they fit as well."""
    problem = solution.problem
    if problem.motion:
        return Frame(True, True)
    if not problem.has_priors or not is_handed(problem):
        return Frame()
    return Frame(problem.anchored and _one_frame(solution), _one_handedness(solution))


def axes_of(state: Floats, group: Bools) -> Floats:
    """(5, 3): the turn and the shift to a group's centre and axes, and its squares along them."""
    own_axes(state, group.astype(float), out := np.empty((5, 3)))
    return out


def own_frame(problem: Problem, state: Floats, handed: bool) -> tuple[Floats, Floats]:
    """The turn and shift to a frame on the centre and the axes of the sensors, widest first.

    A declared plane is z = 0, with the other points above it.
    """
    out = axes_of(state, problem.is_sensor if problem.plane is None else problem.plane)
    if handed and np.linalg.det(out[:3]) < 0:
        out[:, 1] *= -1.0
    return out[:3], out[3]


def _one_frame(solution: Solution) -> bool:
    problem, points = solution.problem, solution.state[:-1, :3]
    points = points - points.mean(axis=0)
    size = np.sqrt((points**2).sum(axis=1).mean())
    held = np.isfinite(problem.anchor_stddev)
    held[:, 2] |= problem.flat
    slopes = motion_slopes(points / size)[held]
    if len(slopes) < 6 or np.linalg.svd(slopes, compute_uv=False)[5] < 1e-3:
        return False
    turn, shift, cost = fit_frames(problem, points, start_turns(problem.flat), problem.anchors)
    best = cost.argmin()
    turns = np.abs(turn - turn[best]).max(axis=(1, 2))
    others = (turns > 0.3) | (np.abs(shift - shift[best]).max(axis=(1, 2)) > 0.3 * size)
    slack = DECISIVE + cost[best] + 1e5 * (problem.anchor_stddev == 0).any()
    return not (others & (cost < cost[best] + slack)).any()


def _one_handedness(solution: Solution) -> bool:
    problem, state, d = solution.problem, solution.state, solution.problem.dimensions
    sharp = problem.anchor_stddev[:, :d].max(axis=1) <= solution.safe_noise
    if sharp.sum() > d:
        given = problem.anchors[sharp, :d] - problem.anchors[sharp, :d].mean(axis=0)
        if np.linalg.svd(given, compute_uv=False)[-1] > 2.0 * solution.safe_noise:
            return True
    states = mirrored(state[None])
    excess = settle(problem, states)[0] - solution.fits.costs[0]
    exact = bool(problem.arrays) or (problem.anchor_stddev < solution.safe_noise).any()
    if excess > DECISIVE * (solution.safe_noise if exact else problem.noise) ** 2:
        return True
    # The priors may have forced the mirror image back into the geometry itself.
    points = state[:-1, :d] - state[:-1, :d].mean(axis=0)
    thin = (
        np.linalg.svd(points, compute_uv=False)[-1] < 10.0 * solution.safe_noise * problem.size**0.5
    )
    return bool(not thin and np.linalg.det(rigid_motion(states[0, :-1, :d], points)[0]) > 0)
