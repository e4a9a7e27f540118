"""A track or odometry, checked, and its pose at any time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.errors import InputError
from jssl_ros.logs import Poses
from jssl_ros.solver.alignment import turned_by
from jssl_ros.solver.model.checks import as_floats

TURN_WEAR = 0.5  # metres of travel that spoil odometry as much as a turn of one radian
IDLE_WEAR = 1e-3  # and as much as one second


@dataclass(frozen=True, eq=False)
class Path:
    """K poses at increasing times, in seconds and metres."""

    time: Floats
    position: Floats  # (K, 3)
    orientation: Floats | None  # (K, 4): unit quaternions, each near the one before

    @cached_property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.time)))

    @cached_property
    def _velocity(self) -> Floats:
        return np.gradient(self.position, self.time, axis=0)

    def covers(self, time: Floats) -> Bools:
        """Mark the times that are neither outside the path nor deep in one of its gaps."""
        after = np.clip(self.time.searchsorted(time), 1, len(self.time) - 1)
        nearest = np.minimum(np.abs(self.time[after] - time), np.abs(time - self.time[after - 1]))
        inside = (self.time[0] <= time) & (time <= self.time[-1])
        return nearest <= np.where(inside, max(1.5 * self.spacing, 0.2), min(self.spacing, 0.05))

    def at(self, time: Floats, lever: Floats | None = None) -> Floats:
        """Where the body is, or the point at ``lever`` on it, by cubic interpolation."""
        k = np.clip(self.time.searchsorted(time) - 1, 0, len(self.time) - 2)
        span = (self.time[k + 1] - self.time[k])[:, None]
        along = (time - self.time[k])[:, None] / span
        u, chord = np.clip(along, 0.0, 1.0), self.position[k + 1] - self.position[k]
        leaving, arriving = (self._velocity[i] * span - chord for i in (k, k + 1))
        place = self.position[k] + along * chord + u * (1 - u) * ((1 - u) * leaving - u * arriving)
        if lever is None or not lever.any():
            return place
        return place + (lever if self.orientation is None else turned_by(self.facing(time), lever))

    def facing(self, time: Floats) -> Floats:
        """The quaternions at these times."""
        assert self.orientation is not None
        mixed = np.column_stack([np.interp(time, self.time, part) for part in self.orientation.T])
        return mixed / np.linalg.norm(mixed, axis=1, keepdims=True)

    def counters(self, time: Floats) -> Floats:
        """(., 4): the distance, time and turn about z so far, and the *wear* they add up to."""
        return np.column_stack([np.interp(time, self.time, each) for each in self._counters])

    @cached_property
    def _counters(self) -> Floats:
        distance, seconds = (
            np.linalg.norm(np.diff(self.position, axis=0), axis=1),
            np.diff(self.time),
        )
        yaw = angle = np.zeros(len(distance))
        if self.orientation is not None:
            a, b = self.orientation[:-1], self.orientation[1:]
            turn = a[:, 3:] * b[:, :3] - b[:, 3:] * a[:, :3] + np.cross(a[:, :3], b[:, :3])
            yaw, angle = 2.0 * turn[:, 2], 2.0 * np.linalg.norm(turn, axis=1)
        wear = distance + TURN_WEAR * angle + IDLE_WEAR * seconds
        return np.cumsum(np.pad([distance, seconds, yaw, wear], ((0, 0), (1, 0))), axis=1)


def check_poses(poses: Poses, name: str, time: Floats) -> Path:
    """The poses at ``time``, sorted. Those with a missing number, and repeats, are left out."""
    position = as_floats(poses.position, f"the {name}'s position")
    if time.ndim != 1 or position.shape not in ((len(time), 2), (len(time), 3)):
        raise InputError(
            f"the {name} needs x, y and perhaps z for each of {time.size} poses, "
            f"not shape {position.shape}"
        )
    position = np.pad(position, ((0, 0), (0, 3 - position.shape[1])))
    good, turns = np.isfinite(time) & np.isfinite(position).all(axis=1), None
    if poses.orientation is not None:
        turns = as_floats(poses.orientation, f"the {name}'s orientation")
        if turns.shape != (len(time), 4):
            raise InputError(f"the {name} needs {len(time)} quaternions, not shape {turns.shape}")
        lengths = np.linalg.norm(turns, axis=1)
        good &= lengths > 0.0 if lengths.any() else True
        for row in np.flatnonzero(good & (np.abs(lengths - 1.0) > 0.1) & lengths.any())[:1]:
            raise InputError(f"pose {row + 1} of the {name}: the quaternion is not of length 1")
        turns = turns / lengths[:, None] if lengths.any() else None
    rows = np.flatnonzero(good)[np.unique(time[good], return_index=True)[1]]
    if len(rows) < 2:
        raise InputError(f"the {name} needs two poses or more, at different times")
    if turns is not None:
        turns = turns[rows]
        turns[1:] *= np.cumprod(np.copysign(1.0, (turns[1:] * turns[:-1]).sum(axis=1)))[:, None]
    return Path(time[rows], position[rows], turns)
