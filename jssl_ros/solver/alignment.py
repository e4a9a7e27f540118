"""Rigid alignment of point sets."""

import numpy as np

from jssl_ros.arrays import Floats

_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))  # [a, b] is axis a x axis b
_SHIFT_SLOPES = np.eye(3, 6)
_TURN_SLOPES = np.concatenate([np.zeros((3, 3, 3)), _CROSS.transpose(1, 2, 0)], 2).reshape(3, 18)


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


def array_motion(shape: Floats, points: Floats, flat: bool) -> tuple[Floats, Floats]:
    """The proper motion that takes a rigid array's (K, 3) shape nearest to (..., K, 3) points.

    A faint pull towards no turn keeps a linear array from rolling at random about its axis. If
    the scene is ``flat``, a strong one along z keeps the array from being turned over.
    """
    pull = np.diag([1e-5, 1e-5, 1e3 if flat else 1e-5]) * (np.ptp(shape, axis=0).max() + 1e-9)
    shape, points = (
        np.concatenate([each, each.mean(axis=-2, keepdims=True) + np.vstack([pull, -pull])], -2)
        for each in (shape, points)
    )
    return rigid_motion(shape, points, mirror=False)


def aligned(points: Floats, target: Floats, mirror: bool = True) -> Floats:
    """Move each of the finite (..., P, 3) ``points`` rigidly onto ``target``."""
    turn, shift = rigid_motion(points, target, mirror)
    return points @ turn + shift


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


def rotation(vector: Floats) -> Floats:
    """The (..., 3, 3) turn for which ``p @ turn`` is near ``p + vector x p`` (Cayley's map)."""
    half = 0.5 * (vector @ _CROSS.reshape(3, 9)).reshape(*vector.shape, 3)
    length = 0.25 * (vector * vector).sum(axis=-1)[..., None, None]
    return np.eye(3) + 2.0 / (1.0 + length) * (half + half @ half)


def motion_slopes(points: Floats) -> Floats:
    """How (..., 3) points follow three shifts and three turns about the origin: (..., 3, 6)."""
    return (points @ _TURN_SLOPES).reshape(*points.shape, 6) + _SHIFT_SLOPES


def turned_by(quaternions: Floats, vectors: Floats) -> Floats:
    """Turn (..., 3) vectors by (..., 4) unit quaternions x, y, z, w."""
    twice = 2.0 * np.cross(quaternions[..., :3], vectors)
    return vectors + quaternions[..., 3:] * twice + np.cross(quaternions[..., :3], twice)


def composed(outer: Floats, inner: Floats) -> Floats:
    """The quaternions that turn by ``inner`` and then by ``outer``."""
    a, b, s, t = outer[..., :3], inner[..., :3], outer[..., 3:], inner[..., 3:]
    real = s * t - (a * b).sum(axis=-1, keepdims=True)
    return np.concatenate([s * b + t * a + np.cross(a, b), real], axis=-1)


def quaternion_of(turn: Floats) -> Floats:
    """The quaternion that does what ``p @ turn`` does."""
    twist = np.einsum("abk,ab->k", _CROSS, turn)
    pencil = np.zeros((4, 4))
    pencil[:3, :3] = turn + turn.T - np.trace(turn) * np.eye(3)
    pencil[3] = *twist, np.trace(turn)
    return np.linalg.eigh(pencil)[1][:, -1]
