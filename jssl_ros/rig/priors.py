"""What a rig can say about single points."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np


class Distance(NamedTuple):
    """A known distance in metres. A ``stddev`` of zero means exact."""

    a: str
    b: str
    value: float
    stddev: float = 0.0


class Position(NamedTuple):
    """A known position in the user's frame. ``None`` is an unknown coordinate."""

    x: float | None
    y: float | None
    z: float | None
    stddev: float = 0.0


def leave_no_motion(positions: Collection[Position], dimensions: int) -> bool:
    """Whether every small shift or turn of the points changes a coordinate that is given."""
    points = np.array([each[:3] for each in positions], float).reshape(-1, 3)
    given = ~np.isnan(points)
    if not given.any():
        return False
    centre = np.nansum(points, axis=0) / np.maximum(given.sum(axis=0), 1)
    size = np.nanmax(np.abs(points - centre)) or 1.0
    anywhere = np.random.default_rng(0).uniform(-1, 1, points.shape)
    points = np.where(given, (points - centre) / size, anywhere)
    axes = np.eye(3)
    shifts = [np.broadcast_to(axis, points.shape) for axis in axes[:dimensions]]
    turns = [np.cross(axis, points) for axis in (axes if dimensions == 3 else axes[2:])]
    slopes = np.stack(shifts + turns, axis=-1)[given]
    return bool(np.linalg.matrix_rank(slopes, 1e-3) == slopes.shape[1])
