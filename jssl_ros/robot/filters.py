"""The live pose: Kalman filters that take one range at a time.

The anchors' errors are considered but not estimated (Schmidt's filter), so the pose never grows
surer than the map. A state starts with the position and the offset that all ranges share.
"""

import math
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.robot.anchors import ASSUMED_ODOMETRY_NOISE, Anchors
from jssl_ros.robot.odometry import Pose, about_z

UNKNOWN_VARIANCE = 1e6  # stands for infinity, which a Kalman filter cannot take

_CAUTION = 1.5  # on the odometry's noise, which a solve measures only roughly
_OFFSET = 3
_TURN = slice(4, 13)
_DRIFT = slice(13, 15)  # of the heading: radians a metre, and radians a second
_VELOCITY = slice(4, 7)
_SPINS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)  # [a] @ p is axis a x p

# How likely a range is late, and wild, beside on time; and by how many standard deviations.
_LATE, _WILD, _BY = 0.1, 0.01, 10.0


class Estimate(NamedTuple):
    """A pose, and the (6, 6) covariance of its position and of turns about the map's axes."""

    pose: Pose
    covariance: Floats


class Sight(NamedTuple):
    """Where a tag is by the state, how that follows the state, and what variance that misses."""

    position: Floats
    slopes: Floats
    variance: float


class _Filter:
    def __init__(self, anchors: Anchors, position: Floats, covariance: Floats, size: int) -> None:
        self.anchors = anchors
        self._state = np.concatenate([position * anchors.axes, np.zeros(size - 3)])
        self._covariance = np.zeros((size, size))
        self._covariance[:3, :3] = covariance * np.outer(anchors.axes, anchors.axes)
        self._cross = np.zeros((size, 3 * len(anchors.rows)))  # with the anchors' whitened errors

    def use(self, anchors: Anchors) -> None:
        """Go on with a map that has improved."""
        cross = np.zeros((len(self._state), len(anchors.rows), 3))
        for name, row in self.anchors.rows.items():
            if name in anchors.rows:
                cross[:, anchors.rows[name]] = self._cross[:, 3 * row : 3 * row + 3]
        self.anchors, self._cross = anchors, cross.reshape(len(cross), -1)

    def forget_offset(self, guess: float, variance: float) -> None:
        self._state[_OFFSET] = guess
        self._covariance[_OFFSET] = self._covariance[:, _OFFSET] = self._cross[_OFFSET] = 0.0
        self._covariance[_OFFSET, _OFFSET] = variance

    def expected(self, sight: Sight, row: int) -> float:
        """The range to an anchor, without the offset."""
        distance = math.dist(sight.position, self.anchors.positions[row])
        return self.anchors.scale * distance + self.anchors.delays[row]

    def update(
        self, sight: Sight, row: int, metres: float, noise: float, *, news: bool, trusted: bool
    ) -> float:
        """Take a range, and return its misfit in standard deviations.

        One that is no ``news`` moves the estimate, but does not make it surer. One that is not
        ``trusted`` does neither.
        """
        anchors, columns = self.anchors, slice(3 * row, 3 * row + 3)
        away = sight.position - anchors.positions[row]
        distance = max(math.hypot(*away), noise)
        away *= anchors.scale / distance
        slopes = away @ sight.slopes
        slopes[_OFFSET] = 1.0
        by_anchor = -away @ anchors.roots[row]
        with_state = self._covariance @ slopes + self._cross[:, columns] @ by_anchor
        with_anchors = slopes @ self._cross
        with_anchors[columns] += by_anchor
        curvature = (self._covariance[:3, :3].trace() / distance) ** 2 / 2
        variance = slopes @ with_state + with_anchors[columns] @ by_anchor
        variance += noise**2 + sight.variance + curvature

        residual = metres - self.expected(sight, row) - self._state[_OFFSET]
        misfit = float(residual / math.sqrt(variance))
        on_time = math.exp(-min(misfit * misfit, 1e3) / 2) / math.sqrt(2 * math.pi)
        weight = on_time / (on_time + (_WILD + _LATE * (misfit > 0) * min(misfit, 1.0)) / _BY)
        gain = with_state * (trusted * weight / variance)
        self._state += gain * residual
        if news:
            doubt = min((1 - weight) * misfit**2, 1.0)  # of whether the range was on time
            self._covariance -= (1 - doubt) * gain[:, None] * with_state
            self._cross -= gain[:, None] * with_anchors
        return misfit

    def _advance(self, transition: Floats, noise: Floats) -> None:
        covariance = transition @ self._covariance @ transition.T + noise
        self._covariance = (covariance + covariance.T) / 2
        self._cross = transition @ self._cross


class DrivenFilter(_Filter):
    """Follows odometry. The state goes on with the matrix that takes the odometry's steps into
    the map, and with the drift of the heading.

    In that matrix, which is a rotation times a scale, all is linear. So the filter can start
    with no heading at all, and take a late range without going back.
    """

    def __init__(
        self,
        anchors: Anchors,
        position: Floats,
        covariance: Floats,
        odometry: tuple[float, Pose],
        rotation: Floats | None = None,
    ) -> None:
        super().__init__(anchors, position, covariance, 15)
        self._time, self._pose = odometry
        plane = np.outer(anchors.axes, anchors.axes)
        turn = np.diag([0.0, 0.0, 1.0])
        if rotation is not None:
            turn = rotation @ self._pose.rotation.T
            ways = np.array([*(0.03 * turn @ _SPINS[:2]), 0.2 * turn @ _SPINS[2], 0.05 * turn])
        elif anchors.frame_known:  # level, with any heading
            ways = np.array([np.eye(3) - turn, _SPINS[2], *(0.05 * np.eye(9).reshape(9, 3, 3))])
            ways[2:, :2, :2] = 0.0
        else:  # tilted or mirrored in any way
            turn, ways = turn * (1 - plane), np.eye(9).reshape(9, 3, 3)
        ways = (ways * plane).reshape(-1, 9)
        self._state[_TURN] = turn.ravel()
        self._covariance[_TURN, _TURN] = ways.T @ ways
        self._covariance[_DRIFT, _DRIFT] = np.diag([0.02, 0.01]) ** 2

    def move(self, time: float, pose: Pose, *, guessed: bool = False) -> None:
        """Go on to the next pose of the odometry. A ``guessed`` step may be all wrong."""
        metres, angle = pose.gap(self._pose)
        step = (pose.position - self._pose.position) * self.anchors.axes
        spans = np.array([metres, time - self._time])
        self._time, self._pose = time, pose
        if not metres + angle and not guessed:
            return
        drift = about_z(self._state[_DRIFT] @ spans)
        turn = self._state[_TURN].reshape(3, 3)
        self._state[:3] += turn @ step
        self._state[_TURN] = (turn @ drift).ravel()
        spun = (turn @ _SPINS).reshape(3, 9)

        transition = np.eye(15)
        for axis in range(3):
            row = slice(4 + 3 * axis, 7 + 3 * axis)
            transition[axis, row], transition[row, row] = step, drift.T
        transition[_TURN, _DRIFT] = spun[2, :, None] * spans

        along, around = self._odometry_noise()
        travel = metres + 0.3 * angle  # wheels slip in a turn on the spot, too
        if guessed:
            travel += 1.0 + (metres / along) ** 2
        # Odometry that never climbs is that of a floor.
        upward = self.anchors.axes[2] * (1.0 if step[2] or not self.anchors.frame_known else 0.1)
        ways = np.vstack([spun * around, self._state[_TURN] * along / 20])
        ways[:2] *= upward / 3
        noise = np.zeros((15, 15))
        noise[_TURN, _TURN] = ways.T @ ways
        noise[0, 0], noise[1, 1], noise[2, 2] = along**2, along**2, (along * upward) ** 2
        noise[13, 13] = noise[14, 14] = 1e-8
        noise *= travel
        if metres < 1e-3:
            noise[_TURN, _TURN] += self._beyond_tangent(spun[2])
        self._advance(transition, noise)

    def sight(self, pose: Pose, lever: Floats) -> Sight:
        """Of the point ``lever`` on the body, when the odometry read ``pose``."""
        step = (pose.apply(lever) - self._pose.position) * self.anchors.axes
        slopes = np.eye(3, 15)
        for axis in range(3):
            slopes[axis, 4 + 3 * axis : 7 + 3 * axis] = step
        along, around = self._odometry_noise()
        metres = math.dist(pose.position, self._pose.position)
        return Sight(slopes @ self._state, slopes, metres * (along**2 + (around * metres) ** 2))

    def estimate(self, pose: Pose) -> Estimate:
        """Where the body was when the odometry read ``pose``."""
        position, slopes, variance = self.sight(pose, np.zeros(3))
        matrix = self._state[_TURN].reshape(3, 3)
        if self.anchors.frame_known:
            cos, sin = (matrix[0, 0] + matrix[1, 1]) / 2, (matrix[1, 0] - matrix[0, 1]) / 2
            size, turn = math.hypot(cos, sin), about_z(math.atan2(sin, cos))
            rotation = turn @ pose.rotation
        else:
            left, sizes, right = np.linalg.svd(matrix)
            size, turn = sizes[1], left @ right
            # In a mirrored map the body keeps its front, and changes sides.
            rotation = turn @ pose.rotation * [1.0, np.sign(np.linalg.det(turn)), 1.0]
        turns = np.zeros((3, 15))
        turns[:, _TURN] = (_SPINS @ turn).reshape(3, 9) / (2 * max(size, 1e-3))
        slopes = np.vstack([slopes, turns])
        covariance = slopes @ self._covariance @ slopes.T
        covariance += np.diag([*(variance * self.anchors.axes + 1e-8), 1e-8, 1e-8, 1e-8])
        return Estimate(Pose(position, rotation), covariance)

    def _beyond_tangent(self, tangent: Floats) -> Floats:
        """A gyroscope drifts on while the robot stands. The covariance grows along the tangent of
        the heading's circle; this is what it lacks across."""
        across = (_SPINS[2] @ tangent.reshape(3, 3)).ravel()
        size = float(tangent @ tangent) + 1e-9
        heading, held = (
            v @ self._covariance[_TURN, _TURN] @ v / size**2 for v in (tangent, across)
        )
        return np.outer(across, across) * max(min(heading**2, 1.0) - held, 0.0)

    def _odometry_noise(self) -> tuple[float, float]:
        along, around = self.anchors.rig.odometry_noise or ASSUMED_ODOMETRY_NOISE
        return _CAUTION * max(along, 3e-3), _CAUTION * max(around, 2e-3)


class CoastingFilter(_Filter):
    """Without odometry: the state goes on with a velocity, which changes at random."""

    def __init__(self, anchors: Anchors, position: Floats, covariance: Floats, time: float) -> None:
        super().__init__(anchors, position, covariance, 7)
        self._time = time
        self._covariance[_VELOCITY, _VELOCITY] = np.diag(4.0 * anchors.axes)

    def move(self, time: float) -> None:
        seconds = time - self._time
        if seconds <= 0:
            return
        transition, noise = np.eye(7), np.zeros((7, 7))
        transition[:3, _VELOCITY] = seconds * np.eye(3)
        agility = np.diag(self._agility() * self.anchors.axes)
        noise[:3, :3], noise[_VELOCITY, _VELOCITY] = agility * seconds**3 / 3, agility * seconds
        noise[:3, _VELOCITY] = noise[_VELOCITY, :3] = agility * seconds**2 / 2
        self._time, self._state = time, transition @ self._state
        self._advance(transition, noise)

    def sight(self, time: float, lever: Floats) -> Sight:
        """With no heading known, a ``lever`` only adds to the doubt."""
        seconds = time - self._time
        slopes = np.hstack([np.eye(3, 4), seconds * np.eye(3)])
        variance = self._agility() * abs(seconds) ** 3 / 3 + float(lever @ lever) / 2
        return Sight(slopes @ self._state, slopes, variance)

    def estimate(self, time: float, lever: Floats) -> Estimate:
        position, slopes, variance = self.sight(time, lever)
        covariance = np.eye(6) * UNKNOWN_VARIANCE
        covariance[:3, :3] = slopes @ self._covariance @ slopes.T
        covariance[:3, :3] += np.diag(variance * self.anchors.axes + 1e-8)
        return Estimate(Pose(position, np.eye(3)), covariance)

    def _agility(self) -> float:
        """The variance that the velocity gains in a second. What is fast also turns fast."""
        return 0.2 + 0.2 * float(self._state[_VELOCITY] @ self._state[_VELOCITY])
