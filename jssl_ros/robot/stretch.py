"""The window that is solved: the ranges and the odometry of one unbroken part of the drive."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from jssl_ros.formats.drivers import Reading, Vector
from jssl_ros.logs import Log, Poses
from jssl_ros.robot.odometry import ORIGIN, Pose

_PERIOD = 0.04  # seconds; denser odometry is thinned
_STILL = (2e-3, 0.01)  # metres, radians


@dataclass
class Stretch:
    """``frame`` is the best guess, at its start, of the motion from the odometry to the map."""

    frame: Pose = ORIGIN
    ranges: list[tuple[float, Reading]] = field(default_factory=list)
    poses: list[tuple[float, Pose]] = field(default_factory=list)
    levers: dict[str, Vector] = field(default_factory=dict)
    suspects: dict[str, float] = field(default_factory=dict)
    closed: bool = False

    def add_pose(self, time: float, pose: Pose) -> None:
        """Of a standstill, the first and the last pose are kept."""
        if len(self.poses) > 1:
            (then, before), (last_time, last) = self.poses[-2:]
            gaps = (*pose.gap(before), *last.gap(before))
            still = all(gap < limit for gap, limit in zip(gaps, 2 * _STILL, strict=True))
            if still or last_time - then < _PERIOD:
                self.poses.pop()
        self.poses.append((time, pose))

    def thin(self, ranges: int, poses: int) -> None:
        """Halve what has reached these counts, and still cover the same drive."""
        if len(self.ranges) >= ranges:
            kept = np.random.default_rng(0).random(len(self.ranges)) < 0.5
            self.ranges = [each for each, keep in zip(self.ranges, kept, strict=True) if keep]
        if len(self.poses) >= poses:
            self.poses = self.poses[:-1:2] + self.poses[-1:]

    def copy(self) -> "Stretch":
        return replace(self, ranges=self.ranges.copy(), poses=self.poses.copy())

    def log(self) -> Log:
        times, readings = zip(*self.ranges, strict=True)
        tags, anchors, metres, stddev = map(np.array, zip(*readings, strict=True))
        given = stddev > 0
        filled = np.where(given, stddev, np.median(stddev[given])) if given.any() else None
        return Log(np.array(times), anchors, metres, tags, filled)

    def odometry(self) -> Poses | None:
        if len(self.poses) < 2:
            return None
        times, poses = zip(*self.poses, strict=True)
        positions, rotations = map(np.array, zip(*poses, strict=True))
        return Poses(np.array(times), positions, Rotation.from_matrix(rotations).as_quat())
