"""What the solver returns. Lengths are metres, angles radians."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from jssl_ros.arrays import Bools, Floats
from jssl_ros.rig import Rig

Status = Literal["unique", "ambiguous", "underdetermined", "inconsistent"]


@dataclass(frozen=True, eq=False)
class Geometry:
    """One placement of all points: (M, 3) sensors and (N, 3) sources, NaN where unplaced."""

    sensors: Floats
    sources: Floats


@dataclass(frozen=True, eq=False)
class ArrayPose:
    """Where a rigid array lies: a member is at ``rotation @ own_coordinates + position``.

    ``orientation_known`` is false where some turn cannot be observed, such as that of a linear
    array about its own axis; ``rotation`` is then one of those that fit. ``orientation_radius``
    is the 95 % bound on the turns that can be observed. An unplaced array holds NaN.
    """

    name: str
    position: Floats
    rotation: Floats
    orientation_known: bool
    orientation_radius: float


@dataclass(frozen=True)
class Advice:
    """One thing that would improve the result.

    ``distance``: measure between the two ``ids``. ``sources``, ``sensors``: add ``count`` more.
    ``rig``: change the rig as ``text`` says. ``radius`` is the sensors' mean radius to expect
    once it is followed, where that can be predicted.
    """

    kind: Literal["distance", "sources", "sensors", "rig"]
    text: str
    ids: tuple[str, ...] = ()
    count: int = 0
    radius: float | None = None


class RecorderClock(NamedTuple):
    """A recorder reads ``start + (1 + drift) * t`` when the first recorder reads ``t`` seconds."""

    name: str
    sensor_ids: tuple[str, ...]
    start: float
    drift: float


class Move(NamedTuple):
    """A sensor that was moved, by ``distance``, before the source ``source_id`` was heard."""

    sensor_id: str
    source_id: str
    time: float | None
    distance: float


class OdometryFit(NamedTuple):
    """How good the odometry was: it reads ``scale`` metres for one, and drifts at random."""

    scale: float
    noise: float  # metres, after one metre
    turn_noise: float  # radians, after one metre


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The sources as the places of a moving body, in the order of time."""

    time: Floats  # (N,): seconds on the clock of the ranges
    tags: tuple[str, ...] | None = None  # (N,): whose place each is, if tags move on their own
    orientation: Floats | None = None  # (N, 4): quaternions x, y, z, w
    lag: float = 0.0  # the ranges are stamped this much later than the track or odometry
    odometry: OdometryFit | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """Positions of M sensors and N sources, and how far to trust them. See docs/python.md.

    Every per-point value of an unplaced point is NaN. A radius or covariance may be infinite
    where a time budget ended the solve before it was computed.
    """

    sensor_ids: tuple[str, ...]
    source_ids: tuple[str, ...]
    sensors: Floats  # (M, 3)
    sources: Floats  # (N, 3)
    status: Status
    reason: str
    advice: tuple[Advice, ...]
    best_fit: Geometry
    alternatives: list[Geometry]
    frame_known: bool  # the rig's positions fix the frame, up to the handedness
    handedness_known: bool
    cut_short: bool
    sensor_radius: Floats  # (M,)
    source_radius: Floats  # (N,)
    sensor_covariance: Floats  # (M, 3, 3)
    source_covariance: Floats  # (N, 3, 3)
    sensor_flips: Bools  # (M,): the point fits as well at a second place, the rest staying put
    source_flips: Bools  # (N,)
    noise: float  # the standard deviation of one range that the radii rest on
    rms_residual: float
    residuals: Floats  # (M, N): measured minus fitted
    outliers: Bools  # (M, N)
    sensor_offsets: Floats  # (M,)
    source_offsets: Floats  # (N,)
    arrays: tuple[ArrayPose, ...]
    rig: Rig  # as used: its ``offsets`` names the model, also where the data chose it
    scale: float = 1.0  # range = scale * distance + offsets
    scale_stddev: float | None = None  # None where no known length shows the scale
    trajectory: Trajectory | None = None
    clocks: tuple[RecorderClock, ...] = ()
    moved: tuple[Move, ...] = ()
    sensor_shape_radius: Floats | None = None  # (M,): after the best rigid alignment
    sensor_systematic_radius: Floats | None = None  # (M,): what more data would not shrink


class SourceFix(NamedTuple):
    """One source among known sensors. ``position`` is NaN where it cannot be placed."""

    position: Floats  # (3,)
    covariance: Floats  # (3, 3)
    radius: float
    offset: float
    flips: bool
    outliers: Bools  # (M,)

    @property
    def consistent(self) -> bool:
        """Whether the ranges meet in a point, to about their noise."""
        return True


class Misfit(SourceFix):
    """A fix whose ranges meet nowhere."""

    __slots__ = ()

    @property
    def consistent(self) -> bool:
        return False


class Progress(NamedTuple):
    """How far a long search has come."""

    fraction: float
    seconds_left: float

    def __str__(self) -> str:
        done = f"searched {100 * self.fraction:.1f} %"
        if not math.isfinite(self.seconds_left):
            return done
        for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
            if self.seconds_left >= 2 * size:
                return f"{done}, about {self.seconds_left / size:.0f} {unit} left"
        return f"{done}, about {math.ceil(self.seconds_left)} s left"
