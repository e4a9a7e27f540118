"""Logs of ranges and of poses, as people have them. See docs/logs.md."""

from jssl_ros.formats.logs.logged import Logged
from jssl_ros.formats.logs.poses import read_poses
from jssl_ros.formats.logs.read import read_ranges

__all__ = ["Logged", "read_poses", "read_ranges"]
