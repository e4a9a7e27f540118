"""The localizer's publishers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import (
    Pose,
    PoseArray,
    PoseWithCovarianceStamped,
    Transform,
    TransformStamped,
    Vector3,
)
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.msg import Localization
from jssl_ros.nodes.shared import markers, messages
from jssl_ros.nodes.shared.localization import to_localization
from jssl_ros.result import Result

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None


class Outputs:
    def __init__(self, node: Node, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        once = messages.latched()
        self._sensors = node.create_publisher(PoseArray, "sensor_poses", once)
        self._sources = node.create_publisher(PoseArray, "source_poses", once)
        self._arrays = node.create_publisher(PoseArray, "array_poses", once)
        self._markers = node.create_publisher(MarkerArray, "markers", once)
        self._localization = node.create_publisher(Localization, "localization", once)
        self._tracked = node.create_publisher(
            PoseWithCovarianceStamped, "tracked_source", messages.latched(1000)
        )
        use_tf = TFMessage is not None and settings["publish_tf"]
        self._tf = node.create_publisher(TFMessage, "/tf_static", once) if use_tf else None

    def publish_result(self, result: Result, solved: Stamped, *, sensors_held: bool) -> None:
        """Poses go first, since programs wait for them; markers last, since they take longest."""
        header = self._header(solved.stamp, result.frame_known)
        sensors = messages.to_pose_array(result.sensors, header)
        self._sensors.publish(sensors)
        self._sources.publish(messages.to_pose_array(result.sources, header))
        arrays = messages.array_poses(result.arrays)
        self._arrays.publish(PoseArray(header=header, poses=list(arrays.values())))
        self._localization.publish(
            to_localization(result, header, solved.source_stamps, sensors_held=sensors_held)
        )
        ids = [result.sensor_ids[row] for row in np.flatnonzero(messages.placed(result.sensors))]
        self._broadcast(dict(zip(ids, sensors.poses, strict=True)) | arrays, header)
        self._markers.publish(markers.result_markers(result, header))

    def publish_tracked(self, result: Result, solved: Stamped) -> None:
        """Each placed source, with the stamp of its sound."""
        for column in np.flatnonzero(messages.placed(result.sources)):
            header = self._header(solved.source_stamps[column], result.frame_known)
            position, covariance = result.sources[column], result.source_covariance[column]
            self._tracked.publish(messages.to_source_pose(position, covariance, header))

    def clear(self, stamp: int) -> None:
        """Replace what late subscribers would get by messages that hold no points."""
        header = self._header(stamp, anchored=False)
        for publisher in (self._sensors, self._sources, self._arrays):
            publisher.publish(PoseArray(header=header))
        self._localization.publish(
            Localization(
                header=header,
                status=Localization.UNDERDETERMINED,
                reason="The node was reset, and has no measurements.",
            )
        )
        self._broadcast({}, header)
        self._markers.publish(markers.no_markers(header))

    def _header(self, stamp: int, anchored: bool) -> Header:
        frame = self._settings["map_frame" if anchored else "free_frame"]
        return Header(stamp=messages.to_time(stamp), frame_id=frame)

    def _broadcast(self, poses: Mapping[str, Pose], header: Header) -> None:
        if self._tf is None:
            return
        transforms = [
            TransformStamped(
                header=header,
                child_frame_id=self._settings["tf_prefix"] + name,
                transform=Transform(
                    translation=Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z),
                    rotation=pose.orientation,
                ),
            )
            for name, pose in poses.items()
        ]
        self._tf.publish(TFMessage(transforms=transforms))
