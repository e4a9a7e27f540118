"""The anchors that are known well enough to navigate by."""

import math
from collections.abc import Iterable
from functools import cached_property
from statistics import fmean

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.calibration import located
from jssl_ros.rig import Position, Rig
from jssl_ros.robot.heights import open_heights

ASSUMED_NOISE = 0.1  # metres, until a solve has measured it
ASSUMED_ODOMETRY_NOISE = (0.03, 0.02)
_LINEAR = 0.1  # of its distance: an anchor whose standard deviation is larger is not used


class Anchors:
    """Those of a rig's ``positions``, as arrays."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.axes = np.array([1.0, 1.0, rig.dimensions == 3])
        self.noise = rig.noise or ASSUMED_NOISE
        self.scale = rig.scale or 1.0
        self.frame_known = rig.calibration is None or rig.calibration.frame_known
        self._open_heights = open_heights(rig)
        places = located(rig)
        centre = rig.calibration and rig.calibration.centre
        centre = centre or np.mean([*places.values()] or [np.zeros(3)], axis=0)
        reach = fmean([math.dist(each, centre) for each in places.values()] or [0.0])
        self.rows: dict[str, int] = {}
        roots: list[Floats] = []
        for name in places:
            variances, axes = np.linalg.eigh(self._bearing_on_pose(name))
            if variances[-1] <= (_LINEAR * reach) ** 2:
                self.rows[name] = len(roots)
                roots.append(axes * np.sqrt(np.abs(variances)) @ axes.T)
        if len(self.rows) < min(3, len(places)):  # the motion does not determine the map yet
            self.rows, roots = {}, []
        self.positions = np.reshape([places[name] for name in self.rows], (-1, 3))
        self.roots = np.reshape(roots, (-1, 3, 3))  # of the covariances
        self.delays = [rig.sensor_offsets.get(name, 0.0) for name in self.rows]

    @cached_property
    def plain(self) -> Rig:
        """A rig to place a tag by, from ranges less their delays and scale. Its last position
        says on which side of a plane of anchors to look: as before, or else below."""
        spreads = np.linalg.norm(self.roots, axis=(1, 2)) / math.sqrt(self.rig.dimensions)
        rows = np.column_stack([self.positions, spreads]).tolist()
        positions = {name: Position(*row) for name, row in zip(self.rows, rows, strict=True)}
        side = self.rig.calibration and self.rig.calibration.centre
        positions[""] = Position(*(side or self.positions.mean(axis=0) - [0, 0, 2] * self.axes))
        free = self.rig.offsets in ("per_source", "both")
        offsets = "per_source" if free else "none"
        return Rig(offsets=offsets, dimensions=self.rig.dimensions, positions=positions)

    def agree_with(self, earlier: "Anchors", ignored: Iterable[str]) -> bool:
        """Whether each anchor is still about where it was believed to be."""
        return all(
            np.linalg.norm(self.positions[self.rows[name]] - earlier.positions[row])
            < 3 * np.linalg.norm(earlier.roots[row]) + earlier.noise
            for name, row in earlier.rows.items()
            if name in self.rows and name not in ignored
        )

    def _bearing_on_pose(self, name: str) -> Floats:
        """An anchor's covariance. Whether it is above or below a level floor changes no range."""
        covariance = self.rig.covariance_of(name) * np.outer(self.axes, self.axes)
        if name in self._open_heights:
            covariance[2], covariance[:, 2] = 0.0, (0.0, 0.0, np.trace(covariance[:2, :2]))
        return covariance
