"""What is published of the robot itself: its pose, map to odom, and the live markers."""

from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.markers import robot_markers
from jssl_ros.robot.follower import Follower
from jssl_ros.robot.navigator import Fix
from jssl_ros.robot.odometry import Pose


class RobotOutputs:
    def __init__(self, node: Node, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "robot_pose", 1000)
        self._markers = node.create_publisher(MarkerArray, "robot_markers", messages.latched())
        use_tf = messages.TFMessage and settings["publish_tf"] and settings["publish_odom_tf"]
        self._tf = node.create_publisher(messages.TFMessage, "/tf", 100) if use_tf else None
        self._message = PoseWithCovarianceStamped()  # filled anew, which is quicker than made
        self._undrawn: Fix | None = None

    def publish_pose(self, fix: Fix) -> None:
        message = self._message
        message.header = self._header(fix)
        messages.fill_pose(message.pose.pose, fix.estimate.pose)
        message.pose.covariance = fix.estimate.covariance.ravel()
        self._poses.publish(message)
        self._undrawn = fix

    def publish_correction(self, fix: Fix, odometry: Odometry, reported: Pose) -> None:
        """Map to odom, as REP 105 has it. A free frame may be mirrored, so it gets none."""
        child = odometry.header.frame_id.lstrip("/") or "odom"
        if self._tf and fix.frame_known and child != self._settings["map_frame"]:
            pose = messages.to_pose(fix.estimate.pose @ reported.inverse())
            transform = messages.to_transform(pose, self._header(fix), child)
            self._tf.publish(messages.TFMessage(transforms=[transform]))

    def draw(self, follower: Follower) -> None:
        fix, self._undrawn = self._undrawn, None
        if fix and self._markers.get_subscription_count():
            markers = robot_markers(fix.estimate, follower, fix.stamp / 1e9, self._header(fix))
            self._markers.publish(markers)

    def _header(self, fix: Fix) -> Header:
        frame = self._settings["map_frame" if fix.frame_known else "free_frame"]
        return Header(stamp=messages.to_time(fix.stamp), frame_id=frame)
