"""The content of a rig."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

OFFSET_MODELS = ("none", "common", "per_source", "per_sensor", "per_array", "both")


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


@dataclass(frozen=True)
class Rig:
    """What is known beforehand, in SI units. ``Rig()`` knows nothing.

    ``sensor_offsets`` are delays already calibrated, in metres: they are taken off that sensor's
    ranges first, and ``offsets`` names what is unknown beyond them.
    """

    speed: float = 343.0
    noise: float | None = None
    offsets: str = "none"
    dimensions: int = 3
    coplanar: str | None = None
    distances: tuple[Distance, ...] = ()
    positions: Mapping[str, Position] = field(default_factory=dict)
    arrays: Mapping[str, Mapping[str, tuple[float, float, float]]] = field(default_factory=dict)
    sensor_offsets: Mapping[str, float] = field(default_factory=dict)
