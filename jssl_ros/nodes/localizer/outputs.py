"""The localizer's publishers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseArray, PoseWithCovarianceStamped
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from jssl_ros.msg import Localization
from jssl_ros.nodes.shared import markers, messages
from jssl_ros.nodes.shared.localization import to_localization
from jssl_ros.result import Result


class Outputs:
    def __init__(self, node: Node, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        once = messages.latched()
        self._sensors = node.create_publisher(PoseArray, "sensor_poses", once)
        self._sources = node.create_publisher(PoseArray, "source_poses", once)
        self._arrays = node.create_publisher(PoseArray, "array_poses", once)
        self._markers = node.create_publisher(MarkerArray, "markers", once)
        self._localization = node.create_publisher(Localization, "localization", once)
        self._tracked = node.create_publisher(PoseWithCovarianceStamped, "tracked_source", once)
        use_tf = messages.TFMessage is not None and settings["publish_tf"]
        self._tf = node.create_publisher(messages.TFMessage, "/tf_static", once) if use_tf else None

    def publish_result(
        self,
        result: Result,
        stamp: int,
        source_stamps: Sequence[int],
        *,
        sensors_held: bool = False,
    ) -> None:
        """Poses go first, since programs wait for them; markers last, since they take longest."""
        header = self._header(stamp, result.frame_known)
        sensors = messages.to_pose_array(result.sensors, header)
        self._sensors.publish(sensors)
        self._sources.publish(messages.to_pose_array(result.sources, header))
        arrays = messages.array_poses(result.arrays)
        self._arrays.publish(PoseArray(header=header, poses=list(arrays.values())))
        self._localization.publish(
            to_localization(result, header, source_stamps, sensors_held=sensors_held)
        )
        ids = [result.sensor_ids[row] for row in np.flatnonzero(messages.placed(result.sensors))]
        self._broadcast(dict(zip(ids, sensors.poses, strict=True)) | arrays, header)
        self._markers.publish(markers.result_markers(result, header))

    def publish_tracked(self, result: Result, source_stamps: Sequence[int]) -> None:
        """Each placed source, with the stamp of its sound."""
        for column in np.flatnonzero(messages.placed(result.sources)).tolist():
            header = self._header(source_stamps[column], result.frame_known)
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
            messages.to_transform(pose, header, self._settings["tf_prefix"] + name)
            for name, pose in poses.items()
        ]
        self._tf.publish(messages.TFMessage(transforms=transforms))
