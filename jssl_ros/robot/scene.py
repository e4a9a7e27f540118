"""A simulated robot that drives among anchors, with the faults of real ranges and odometry."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.rig import Rig
from jssl_ros.robot.odometry import Pose, about_z

_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


class Moment(NamedTuple):
    """One step of a drive. ``ranges`` were measured at ``heard``, since the step before."""

    time: float
    truth: Pose
    odometry: Pose
    heard: float
    ranges: dict[str, float]


@dataclass(frozen=True)
class Drive:
    """Anchors round the edge of a room, and a robot that wanders in it at about 0.8 m/s.

    A room with no height is a floor, in two dimensions; otherwise the robot also climbs.
    """

    anchors: int = 4
    room: tuple[float, ...] = (15.0, 10.0, 0.0)
    noise: float = 0.05
    late: float = 0.05  # the share of ranges that are late, by half a metre in the mean
    rate: float = 20.0  # steps a second
    together: int = 0  # every so many steps all anchors answer; 0 for one at each step, in turn
    odometry_scale: float = 1.02
    heading_drift: float = 0.002  # radians a second
    seed: int = 0
    start: float = 0.0  # seconds into the robot's round

    def __post_init__(self) -> None:
        if len(self.room) != 3 or min(self.room[:2]) <= 0:
            raise InputError(f"a robot's room needs a length, a width and a height: {self.room}")
        if self.anchors < 1 or self.noise < 0 or self.seed < 0:
            raise InputError("a drive needs an anchor, and no negative noise or seed")

    @property
    def rig(self) -> Rig:
        return Rig(dimensions=3 if self.room[2] else 2, scale=1.0)

    @cached_property
    def positions(self) -> dict[str, Floats]:
        """Of the anchors, by id."""
        rng = np.random.default_rng([self.seed, 0])
        count = np.arange(self.anchors)
        round_ = (count + rng.uniform(-0.15, 0.15, self.anchors)) / self.anchors % 1 * 4
        x, y = (np.interp(round_, range(5), axis) for axis in _CORNERS.T)
        z = count % 2 * 0.7 + rng.uniform(0, 0.3, self.anchors)
        return {f"anchor{k}": each for k, each in enumerate(np.c_[x, y, z] * self.room)}

    def pose_at(self, time: float) -> Pose:
        pace, phase = self._round
        angle = pace * (time + self.start) + phase
        half = np.array(self.room) / 2
        velocity = half * pace * np.cos(angle)
        heading = math.atan2(velocity[1], velocity[0])
        return Pose(half * (1 + 0.75 * np.sin(angle)), about_z(heading))

    def moments(self) -> Iterator[Moment]:
        """Without end. The odometry starts at its origin."""
        rng = np.random.default_rng([self.seed, 2, round(self.start * 1e3)])
        names, flat = list(self.positions), [1, 1, bool(self.room[2])]
        before, position, heading = self.pose_at(0.0), np.zeros(3), 0.0
        for count in itertools.count():
            time = count / self.rate
            truth = self.pose_at(time)
            step = before.inverse() @ truth
            spread = 0.01 * math.hypot(*step.position) ** 0.5
            slip = rng.normal(0, spread, 3) * flat
            position = position + about_z(heading) @ (self.odometry_scale * step.position + slip)
            heading += math.atan2(step.rotation[1, 0], step.rotation[0, 0])
            heading += self.heading_drift / self.rate * bool(count) + rng.normal(0, spread / 2)

            heard = max(time - rng.random() / self.rate, 0.0)
            place = self.pose_at(heard).position
            turn = [names[count % len(names)]]
            if self.together:
                turn = [] if count % self.together else names
            errors = rng.normal(0, self.noise, len(turn))
            errors += rng.exponential(0.5, len(turn)) * (rng.random(len(turn)) < self.late)
            ranges = {
                name: abs(math.dist(place, self.positions[name]) + error)
                for name, error in zip(turn, errors.tolist(), strict=True)
            }
            yield Moment(time, truth, Pose(position, about_z(heading)), heard, ranges)
            before = truth

    @cached_property
    def _round(self) -> tuple[Floats, Floats]:
        """The rates and phases of a Lissajous figure that does not close."""
        rng = np.random.default_rng([self.seed, 1])
        pace = np.array([1.0, 1.618, 2.3]) * rng.uniform(0.9, 1.1, 3)
        pace *= 0.8 / math.hypot(*(0.375 * np.array(self.room) * pace)) * math.sqrt(2)
        return pace, rng.uniform(0, 2 * math.pi, 3)
