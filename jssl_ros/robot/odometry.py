"""The robot's recent odometry, as one unbroken path on one clock."""

import math
from bisect import bisect_left
from collections import deque
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from jssl_ros.arrays import Floats

_HISTORY = 4096  # poses; a range that is later than the oldest is dropped
_GAP = 1.0  # seconds; what the robot did in a longer one cannot be guessed
_DART = 3.0  # metres a second, which a robot reaches from one message to the next
_STILL = 1e-3  # metres, and radians


class Pose(NamedTuple):
    """Takes a point ``p`` of its own frame to ``rotation @ p + position``."""

    position: Floats
    rotation: Floats

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(self.apply(other.position), self.rotation @ other.rotation)

    def apply(self, point: Floats) -> Floats:
        return self.rotation @ point + self.position

    def inverse(self) -> "Pose":
        return Pose(-self.position @ self.rotation, self.rotation.T)

    def gap(self, other: "Pose") -> tuple[float, float]:
        """The distance and the angle between the two."""
        chord = math.dist(self.rotation.flat, other.rotation.flat) / math.sqrt(8)
        return math.dist(self.position, other.position), 2 * math.asin(min(chord, 1.0))


ORIGIN = Pose(np.zeros(3), np.eye(3))


def about_z(angle: float) -> Floats:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def from_quaternion(x: float, y: float, z: float, w: float) -> Floats:
    """As SciPy's Rotation, which would take a quarter of the time of an answer to odometry."""
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def to_quaternion(rotation: Floats) -> list[float]:
    """The inverse. Each row is the quaternion times one of its parts; the longest is the safest."""
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    row = rows[max(range(4), key=lambda k: rows[k][k])]
    size = math.copysign(math.hypot(*row), row[3])
    return [part / size for part in row]


class Rewind:
    """Tells a clock that has jumped back, as a looping bag's does, from messages that are late."""

    def __init__(self) -> None:
        self.newest = -math.inf
        self._old: list[float] = []

    def note(self, time: float) -> bool:
        """Whether old stamps have now run on for half a second, with no new one between."""
        if time >= self.newest - _GAP:
            self.newest, self._old = max(time, self.newest), []
        elif not self._old or time < self._old[0]:
            self._old = [time]
        elif time > self._old[-1]:
            self._old.append(time)
            if len(self._old) >= 3 and time - self._old[0] >= _GAP / 2:
                self.newest, self._old = time, []
                return True
        return False


class Odometry:
    """A reset between two messages is bridged by the step before it, so the path goes on."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.poses: list[Pose] = []
        self._bridge = ORIGIN  # from the frame that is reported to that of the path
        self._reported = ORIGIN
        self._steps: deque[tuple[float, float, float]] = deque(maxlen=5)  # s, m/s, rad/s
        self._rewind = Rewind()

    def add(self, time: float, reported: Pose) -> Literal["next", "late", "bridged", "new"]:
        """Take a pose. After "new", the path has begun again with this one."""
        if self._rewind.note(time) or not self.times:
            return self._begin(time, reported)
        if time <= self.times[-1]:
            return "late"
        seconds = time - self.times[-1]
        metres, angle = reported.gap(self._reported)
        period, speed, rate = map(median, zip(*self._steps or [(math.inf,) * 3], strict=True))
        if seconds > max(_GAP, 3 * period) and max(metres, angle) > _STILL:
            return self._begin(time, reported)
        span = max(seconds, period)  # stamps may jitter
        reach, turn = 0.1 + 3 * span * speed, 0.2 + 3 * span * (rate + 1)
        # A robot may dart off or whirl round, but hardly onto the very origin.
        from_origin = reported.gap(ORIGIN)
        zeroed = from_origin[0] < reach and from_origin[1] < turn
        jumped = (metres > reach or angle > turn) if zeroed else metres > reach + _DART * span
        if jumped:
            step = self.poses[-2].inverse() @ self.poses[-1]
            bridge = self.poses[-1] @ step @ reported.inverse()
            left, _, right = np.linalg.svd(bridge.rotation)  # or rounding grows with each reset
            self._bridge = bridge._replace(rotation=left @ right)
        self._steps.append((seconds, metres / seconds, angle / seconds))
        self._reported = reported
        self.times.append(time)
        self.poses.append(self._bridge @ reported)
        if len(self.times) > 1.25 * _HISTORY:
            del self.times[:-_HISTORY], self.poses[:-_HISTORY]
        return "bridged" if jumped else "next"

    def at(self, time: float) -> Pose | None:
        """The pose at a time that the path covers."""
        after = bisect_left(self.times, time)
        if after < len(self.times) and self.times[after] == time:
            return self.poses[after]
        if not 0 < after < len(self.times):
            return None
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        ends = zip(self.poses[after - 1], self.poses[after], strict=True)
        return Pose(*(first + share * (last - first) for first, last in ends))

    def velocity(self) -> Floats:
        """Over the last few steps."""
        first = max(len(self.times) - 4, 0)
        seconds = self.times[-1] - self.times[first]
        return (self.poses[-1].position - self.poses[first].position) / (seconds or 1.0)

    def _begin(self, time: float, reported: Pose) -> Literal["new"]:
        self.times, self.poses = [time], [reported]
        self._bridge, self._reported = ORIGIN, reported
        self._steps.clear()
        return "new"
