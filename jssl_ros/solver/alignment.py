"""Rigid alignment of point sets."""

import numpy as np

from jssl_ros.arrays import Floats


def rigid_motion(points: Floats, target: Floats, mirror: bool = True) -> tuple[Floats, Floats]:
    """Find the motion for which ``points @ turn + shift`` is nearest to ``target``.

    Both are (..., P, 3) and finite. Returns ``turn`` (..., 3, 3), which is a reflection only if
    ``mirror`` allows it, and ``shift`` (..., 1, 3).
    """
    centre = points.mean(axis=-2, keepdims=True)
    target_centre = target.mean(axis=-2, keepdims=True)
    left, _, right = np.linalg.svd((points - centre).swapaxes(-1, -2) @ (target - target_centre))
    if not mirror:
        left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    turn = left @ right
    return turn, target_centre - centre @ turn


def align(points: Floats, target: Floats, mirror: bool = True) -> Floats:
    """Move (P, 3) ``points`` rigidly onto ``target``. Rows of NaN do not steer the motion."""
    both = np.isfinite(points + target).all(axis=1)
    if not both.any():
        return points
    turn, shift = rigid_motion(points[both], target[both], mirror)
    return points @ turn + shift


def aligned_errors(points: Floats, truth: Floats) -> Floats:
    """Each point's distance from the truth after the best rigid alignment, mirror allowed."""
    return np.linalg.norm(align(points, truth) - truth, axis=1)
