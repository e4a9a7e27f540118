"""What a rig can say about single points."""

from typing import NamedTuple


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
