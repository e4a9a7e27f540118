"""A result, point by point, as tables, exports and plots show it."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.result import Geometry, Result
from jssl_ros.solver.alignment import align

SENSOR, SOURCE, GHOST, REJECTED = "#0b62a4", "#e07b00", "#8e6bb8", "#d62728"  # in pictures


class Point(NamedTuple):
    """One sensor or source of a result."""

    id: str
    kind: str
    position: Floats
    radius: float
    covariance: Floats
    offset: float
    flips: bool

    @property
    def placed(self) -> bool:
        """Whether the data gives this point a position."""
        return bool(np.isfinite(self.position).all())


def points_of(result: Result, kind: str, most: int | None = None) -> list[Point]:
    """The points of one ``kind``, ``"sensor"`` or ``"source"``, in input order."""
    fields = ("_ids", "s", "_radius", "_covariance", "_offsets", "_flips")
    return [
        Point(name, kind, position, float(radius), covariance, float(offset), bool(flips))
        for name, position, radius, covariance, offset, flips in zip(
            *(getattr(result, kind + field)[:most] for field in fields), strict=True
        )
    ]


def paths_of(result: Result) -> dict[str, Ints]:
    """For each body that moves, its sources in the order of time. Empty without times."""
    trajectory = result.trajectory
    if trajectory is None or not np.isfinite(result.sources).any():
        return {}
    order = np.argsort(trajectory.time, kind="stable")
    tags = np.array(trajectory.tags or ("",) * len(order))[order]
    return {str(tag): order[tags == tag] for tag in dict.fromkeys(tags)}


def near_origin(points: Floats) -> tuple[Floats, list[str]]:
    """A round origin for survey-sized coordinates, and the names of the axes about it."""
    placed = points[np.isfinite(points).all(axis=1)]
    middle = np.median(placed, axis=0) if len(placed) else np.zeros(3)
    origin = np.where(np.abs(middle) > 1e4, np.round(middle, -1), 0.0)
    shifts = (f" {-value:+.0f}" if value else "" for value in origin)
    return origin, [f"{axis}{shift} [m]" for axis, shift in zip("xyz", shifts, strict=True)]


def stacked(geometry: Geometry | Result) -> Floats:
    """Sensors, then sources."""
    return np.vstack([geometry.sensors, geometry.sources])


def in_frame_of(result: Result, truth: Geometry) -> Floats:
    """The stacked truth, moved rigidly onto the result unless rig or track have fixed the frame."""
    from_first_pose = result.trajectory and result.trajectory.odometry and not result.rig.positions
    if result.frame_known and result.handedness_known and not from_first_pose:
        return stacked(truth)
    return align(stacked(truth), stacked(result))
