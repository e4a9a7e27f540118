"""Ranges and poses from a driver's own message, whether rclpy or a bag reader delivered it."""

from jssl_ros.formats.drivers.fields import Vector, is_audio, is_pose, pose_of, stamp_of
from jssl_ros.formats.drivers.found import ONLY_TAG
from jssl_ros.formats.drivers.known import is_ranging
from jssl_ros.formats.drivers.mapper import Ranged, RangeMapper, Reading, distinct_parts, with_tags

__all__ = [
    "ONLY_TAG",
    "RangeMapper",
    "Ranged",
    "Reading",
    "Vector",
    "distinct_parts",
    "is_audio",
    "is_pose",
    "is_ranging",
    "pose_of",
    "stamp_of",
    "with_tags",
]
