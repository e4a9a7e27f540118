"""A result, point by point, as tables, exports and plots show it."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.result import Geometry, Result
from jssl_ros.solver.alignment import align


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


def points_of(result: Result, kind: str) -> list[Point]:
    """The points of one ``kind``, ``"sensor"`` or ``"source"``, in input order."""
    fields = ("_ids", "s", "_radius", "_covariance", "_offsets", "_flips")
    return [
        Point(name, kind, position, float(radius), covariance, float(offset), bool(flips))
        for name, position, radius, covariance, offset, flips in zip(
            *(getattr(result, kind + field) for field in fields), strict=True
        )
    ]


def stacked(geometry: Geometry | Result) -> Floats:
    """Sensors, then sources."""
    return np.vstack([geometry.sensors, geometry.sources])


def in_frame_of(result: Result, truth: Geometry) -> Floats:
    """The stacked truth, moved rigidly onto the result unless the rig has fixed the frame."""
    if result.frame_known and result.handedness_known:
        return stacked(truth)
    return align(stacked(truth), stacked(result))
