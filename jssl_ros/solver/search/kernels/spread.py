"""Error bars of points once their common rigid motion is taken out, and a scene's own axes."""

from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import kernel
from jssl_ros.solver.compiled.unrolling import Cell, count, lanes, total, unrolled, where
from jssl_ros.solver.search.kernels.linalg import backward, cross, factored, forward, singular
from jssl_ros.solver.statistics import radius_95


def _moments(points: Any, weights: Any) -> tuple[Any, Any, Any]:
    """One over the weight of all points, their centre, and their scatter about it."""
    sums, scatter = Cell(np.zeros(4), wide=False), Cell(np.zeros((3, 3)), wide=False)
    for p in count(0, weights.shape[0]):
        sums.value += weights[p] * np.append(points[p, :3], 1.0)
    share = 1.0 / (sums.value[3] + 1e-300)
    centre = sums.value[:3] * share
    for p in count(0, weights.shape[0]):
        arm = points[p, :3] - centre
        scatter.value += np.outer(weights[p] * arm, arm)
    return share, centre, scatter.value


@unrolled
def _error_bars(
    points: Floats, steady: Floats, shared: Floats, own: Floats, covariance: Floats, radius: Floats
) -> None:
    share, centre, scatter = _moments(points, steady)
    size, width = steady.shape[0], shared.shape[2]
    inertia = np.diag([np.trace(scatter)] * 3) - scatter
    lower = factored(np.vstack([inertia, centre]), 1e-14 * np.trace(scatter))[0]

    for c in lanes(0, width):
        pull = Cell(np.zeros((2, 3)))
        for p in count(0, size):
            move = steady[p] * shared[p, :3, c]
            pull.value += np.array([move, cross(points[p, :3] - centre, move)])
        shift, turn = share * pull.value[0], backward(lower, forward(lower, pull.value[1]))
        for p in count(0, size):
            shared[p, :3, c] -= steady[p] * (shift + cross(turn, points[p, :3] - centre))

    whitened = np.array([backward(lower, axis) for axis in np.eye(3, dtype=object)])

    def basis(p: Any) -> Any:
        """(3, 6): a point's rows of the orthonormal basis of the motions."""
        turns = [cross(axis, points[p, :3] - centre) for axis in whitened]
        return steady[p] * np.vstack([np.diag([np.sqrt(share)] * 3), turns]).T

    common = Cell(np.zeros((6, 6)), wide=False)
    for p in count(0, size):
        rows = basis(p)
        common.value += np.tril(rows.T @ (own[p, :3, :3] @ rows))
    motions = np.tril(common.value) + np.tril(common.value, -1).T
    for p in count(0, size):
        products, rows = Cell(np.zeros((3, 3))), basis(p)
        for c in lanes(0, width):
            move = where(c.valid, shared[p, :3, c], 0.0)
            products.value += np.outer(move, move)
        half = (0.5 * (rows @ motions) - own[p, :3, :3] @ rows) @ rows.T
        covariance[p, :3, :3] = whole = total(products.value) + own[p, :3, :3] + (half + half.T)
        radius[p] = radius_95(whole)


@kernel
def error_bars(
    points: Floats, steady: Floats, shared: Floats, own: Floats, covariance: Floats, radius: Floats
) -> None:
    """Take the rigid motions of the points whose ``steady`` is 1 out of a Gaussian.

    They leave ``shared`` (P, 3, C) in place. ``covariance`` (P, 3, 3) and ``radius`` (P,) are what
    is left of it and of ``own`` (P, 3, 3).
    """
    _error_bars(points, steady, shared, own, covariance, radius)


@unrolled
def _own_axes(points: Floats, chosen: Floats, out: Floats) -> None:
    _, centre, scatter = _moments(points, chosen)
    _, sizes, axes = singular(scatter, wide=False)
    skew = Cell(np.zeros(3), wide=False)
    for p in count(0, chosen.shape[0]):
        skew.value += (axes @ (points[p, :3] - centre)) ** 3
    axes = np.array([where(skew.value[k] < 0.0, -axes[k], axes[k]) for k in range(3)])
    out[:5, :3] = *axes.T, -(axes @ centre), sizes


@kernel
def own_axes(points: Floats, chosen: Floats, out: Floats) -> None:
    """The motion to the centre and the axes of the points whose ``chosen`` is 1, widest first.

    ``out`` (5, 3) gets the turn, the shift, and the sums of squares along the axes. Each axis
    points to where the tail of all points is longer.
    """
    _own_axes(points, chosen, out)
