"""The poses of rigid arrays."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.result import ArrayPose
from jssl_ros.rig import Rig
from jssl_ros.solver.alignment import array_motion
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.structure import RigidArray
from jssl_ros.solver.search.priors import span

UNOBSERVED = np.radians(45.0)  # an orientation with a wider 95 % bound is as good as unknown


def array_poses(
    rig: Rig, problem: Problem, points: Floats, samples: Floats
) -> tuple[ArrayPose, ...]:
    """Fit each of the rig's arrays to (P, 3) ``points`` in metres, and to samples about them."""
    placed = {array.name: array for array in problem.arrays}
    return tuple(
        _pose(placed[name], points, samples, problem.flat)
        if name in placed
        else ArrayPose(name, np.full(3, np.nan), np.full((3, 3), np.nan), False, np.nan)
        for name in rig.arrays
    )


def _pose(array: RigidArray, points: Floats, samples: Floats, flat: bool) -> ArrayPose:
    turn, shift = array_motion(array.shape, points[array.members], flat)
    spread = span(array.shape)
    bound = np.pi
    if spread and len(samples) > 1:
        others = array_motion(array.shape, samples[:, array.members], flat)[0]
        if spread == 1:  # only the direction of the line is seen
            axis = np.linalg.svd(array.shape - array.shape.mean(axis=0))[2][0]
            chords = np.linalg.norm(axis @ (others - turn), axis=1)
        else:
            chords = np.linalg.norm(others - turn, axis=(1, 2)) / 2**0.5
        bound = float(np.quantile(2.0 * np.arcsin(np.minimum(chords / 2.0, 1.0)), 0.95))
    known = spread >= (1 if flat else 2) and bound < UNOBSERVED
    return ArrayPose(array.name, shift[0], turn.T, bool(known), bound)
