"""Align many geometries at once, as ``alignment.aligned`` does with a call of LAPACK for each."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import kernel
from jssl_ros.solver.compiled.unrolling import Cell, Lanes, count, lanes, unrolled, where
from jssl_ros.solver.search.kernels.linalg import cross, singular


@unrolled
def _align(points: Floats, targets: Floats, out: Floats) -> None:
    size, last = points.shape[1], targets.shape[0] - 1
    for k in lanes(0, points.shape[0]):
        sums, products = Cell(np.zeros((2, 3))), Cell(np.zeros((3, 3)))
        its = Lanes(k.first, last)
        for p in count(0, size):
            sums.value += np.array([points[k, p, :3], targets[its, p, :3]])
        centre, target = sums.value * (1.0 / size)
        for p in count(0, size):
            products.value += np.outer(targets[its, p, :3] - target, points[k, p, :3] - centre)
        images, sizes, axes = singular(products.value)
        # Where the points span less than space, any way to complete the axes will do.
        u = where(sizes[0] > 0.0, images[0] / sizes[0], axes[0])
        other = where(abs(u[0]) < 0.8, np.array([1.0, 0.0, 0.0]), np.array([0.0, 1.0, 0.0]))
        v = where(sizes[1] > 1e-14 * sizes[0], images[1], other)
        v -= (v @ u) * u
        v *= 1.0 / np.sqrt(v @ v)
        w = cross(u, v)
        turn = axes.T @ np.array([u, v, where(w @ images[2] < 0.0, -w, w)])
        for p in count(0, size):
            out[k, p, :3] = (points[k, p, :3] - centre) @ turn + target


@kernel
def align_all(points: Floats, targets: Floats, out: Floats) -> None:
    """Move each of (K, P, 3) ``points`` onto one of (K or 1, P, 3) ``targets``, mirrored or not."""
    _align(points, targets, out)
