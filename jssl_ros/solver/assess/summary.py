"""From samples of geometries to one estimate and its error bars."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.alignment import array_motion
from jssl_ros.solver.assess.frame import Frame
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.kernels.motions import align_all
from jssl_ros.solver.search.priors import fit_frames
from jssl_ros.solver.statistics import lengths_of

HELD = 0.967  # of the samples, for 95 % of the truth: a short walk falls short in the tails


def aligned(points: Floats, targets: Floats) -> Floats:
    """Move each of (..., P, 3) ``points`` onto its target, or all onto one; a mirror is allowed."""
    out, shape = np.empty(points.shape), (-1, *points.shape[-2:])
    points, targets = (np.ascontiguousarray(each).reshape(shape) for each in (points, targets))
    align_all(points, targets, out.reshape(shape))
    return out


def in_frame(
    problem: Problem,
    frame: Frame,
    points: Floats,
    best: Floats,
    rng: np.random.Generator | None = None,
) -> Floats:
    """Put geometries in the frame of the best fit. With ``rng``, jitter the known positions."""
    if problem.motion:
        return points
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


def centre_of(
    problem: Problem, frame: Frame, samples: Floats, best: Floats
) -> tuple[Floats, Floats]:
    """The geometry with the least expected error (Weiszfeld), and the samples aligned to it."""
    centre, some = samples.mean(axis=0), samples[:: len(samples) // 200 + 1]
    for step in range(12):
        if step % 6 == 0 and not frame.known:
            some = aligned(some, centre)
        gaps = some - centre
        weights = (np.einsum("spk,spk->sp", gaps, gaps) + 1e-18) ** -0.5
        centre = np.einsum("sp,spk->pk", weights, some) / weights.sum(axis=0)[:, None]
    if not frame.known:
        centre = aligned(centre, best)
    for array in problem.arrays:
        turn, shift = array_motion(array.shape, centre[array.members], problem.flat)
        centre[array.members] = array.shape @ turn + shift
    if problem.anchored:
        if not frame.known:
            turn, shift, _ = fit_frames(problem, centre, np.eye(3), problem.anchors)
            centre = centre @ turn + shift
        centre = np.where(problem.anchor_stddev == 0, problem.anchors, centre)
    return centre, samples if frame.known else aligned(samples, centre)


def spread_about(samples: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    """The second moment of each point's samples, and its 95 % radius."""
    errors = (samples - estimate).swapaxes(0, 1)
    lengths = np.sort(lengths_of(errors), axis=1)
    return errors.swapaxes(1, 2) @ errors / len(samples), lengths[:, int(HELD * len(samples))]


def with_jumps(
    covariance: Floats, radius: Floats, jumps: Floats, estimate: Floats
) -> tuple[Floats, Floats]:
    """Add the spread of samples of separate choices to the error bars within one choice."""
    spread, moved = spread_about(jumps, estimate)
    return covariance + spread, np.maximum(np.hypot(radius, moved), moved + 0.6 * radius)
