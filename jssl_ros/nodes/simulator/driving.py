"""A simulated robot whose ranges and odometry go out on ``ranges`` and ``odom``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from jssl_ros.errors import InputError
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.msg import Ranges
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.simulator.settings import drive_for
from jssl_ros.result import Geometry


class Driving:
    """It sets off once someone listens. Its stamps run ``rate`` times as fast as the clock."""

    def __init__(self, node: Node, settings: Mapping[str, Any]) -> None:
        if settings["sound"] != "none":
            raise InputError(f"with sound {settings['sound']}, the scenario must be nothing")
        drive = drive_for(settings)
        self.ids = tuple(drive.positions)
        self.truth = Geometry(np.array([*drive.positions.values()]), np.zeros((0, 3)))
        self._node, self._moments, self._start = node, drive.moments(), 0
        self._ranges = node.create_publisher(Ranges, "ranges", 1000)
        self._odometry = node.create_publisher(Odometry, "odom", 1000)
        self._truth = node.create_publisher(PoseStamped, "truth/robot_pose", 1000)
        node.create_timer(1 / drive.rate / settings["rate"], self._step)

    def _step(self) -> None:
        if not self._start:
            if any(each.get_subscription_count() for each in (self._ranges, self._odometry)):
                self._start = self._node.get_clock().now().nanoseconds or 1
            return
        moment = next(self._moments)
        stamp, heard = (self._start + round(each * SECOND) for each in (moment.time, moment.heard))
        header = Header(stamp=messages.to_time(stamp), frame_id="truth")
        self._truth.publish(PoseStamped(header=header, pose=messages.to_pose(moment.truth)))
        ranges = moment.ranges
        self._ranges.publish(messages.to_ranges(heard, "tag", ranges, ranges.values()))
        self._odometry.publish(messages.to_odometry(stamp, moment.odometry))
