"""A robot's messages as checked ranges, each with a time and its tag's place on the body."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import ONLY_TAG, Ranged, Reading, stamp_of
from jssl_ros.formats.toa_matrix import SECOND, Stamped
from jssl_ros.msg import Ranges
from jssl_ros.nodes.localizer.robot.levers import Levers
from jssl_ros.nodes.localizer.settings import range_mapper, ranges_topics
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.subscription import Subscription
from jssl_ros.rig import Rig
from jssl_ros.robot.navigator import PATIENCE
from jssl_ros.robot.odometry import Pose

_FARTHEST = 1e7  # metres


def check_inputs(node: Node, settings: Mapping[str, Any]) -> None:
    """Refuse at the start what would otherwise end the node when its mode is set to robot."""
    range_mapper(settings, (), Rig())
    taken = {node.resolve_topic_name(name) for name in ("toa", "odom")}
    for topic in ranges_topics(settings):
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException as error:
            raise InputError(f"parameter ranges_topics: {error}") from None
        if node.resolve_topic_name(topic) in taken:
            raise InputError(f"parameter ranges_topics: {topic} is another input already")


class RobotInputs:
    """``on_ranges`` gets the bytes of a message, and the subscription that they came by."""

    def __init__(
        self,
        node: Node,
        settings: Mapping[str, Any],
        on_ranges: Callable[[bytes, Subscription], None],
        on_odometry: Callable[[bytes], None],
    ) -> None:
        self._node, self._settings = node, settings
        self._levers = Levers(node)
        self._body = "base_link"
        self._odometry_at = (0, -np.inf)  # the last stamp, and when it came
        self.ranges: list[Subscription] = []

        def receive(index: int, serialized: bytes) -> None:
            on_ranges(serialized, self.ranges[index])

        reliability = settings["reliability"]
        for index, topic in enumerate(ranges_topics(settings)):
            heard = partial(receive, index)
            self.ranges.append(Subscription(node, Ranges, topic, reliability, heard, any_type=True))
        self.odometry = Subscription(node, Odometry, "odom", reliability, on_odometry)
        self.use(Rig())

    def use(self, rig: Rig) -> None:
        self._rig = rig
        self._mapper = range_mapper(self._settings, [each.topic for each in self.ranges], rig)

    def read_odometry(self, serialized: bytes) -> tuple[Odometry, int, Pose]:
        message = messages.deserialized(serialized, Odometry)
        pose, stamp = messages.from_pose(message), stamp_of(message)
        self._body = message.child_frame_id or self._body
        self._odometry_at = stamp, time.monotonic()
        return message, stamp, pose

    def read_ranges(self, serialized: bytes, source: Subscription) -> Ranged:
        message = messages.deserialized(serialized, source.kind)
        ranged = self._mapper.read(message, source.topic, self._now())
        return self._placed(ranged, getattr(getattr(message, "header", None), "frame_id", ""))

    def read_sounds(self, sounds: Stamped) -> Iterator[Ranged]:
        """Each source is a sound of the robot's: from the rig's tag of its id, or the only one."""
        metres = sounds.scaled(sounds.measurements.speed or self._rig.speed).measurements
        stddev = np.full_like(metres.values, np.nan) if metres.stddev is None else metres.stddev
        for column, name in enumerate(metres.source_ids):
            tag = name if name in self._rig.tags else ONLY_TAG
            entries = metres.values[:, column].tolist(), stddev[:, column].tolist()
            rows = [
                Reading(tag, anchor, value, spread)
                for anchor, value, spread in zip(metres.sensor_ids, *entries, strict=True)
                if not np.isnan(value) and spread != np.inf
            ]
            yield self._placed(Ranged(sounds.source_stamps[column] or self._now(), rows), "")

    def _placed(self, ranged: Ranged, frame: str) -> Ranged:
        """A tag's frame on TF bears its id, or is that of its message."""
        for row in ranged.rows:
            if abs(row.range) > _FARTHEST:
                raise InputError(f"the range to {row.anchor} is {row.range:.3g} m")
        if ranged.lever or not ranged.rows:
            return ranged
        lever = self._levers.of(ranged.rows[0].tag, self._body)
        return ranged._replace(lever=lever or self._levers.of(frame, self._body))

    def _now(self) -> int:
        """For a message without a stamp: on the odometry's clock, which a bag sets back."""
        stamp, arrival = self._odometry_at
        age = time.monotonic() - arrival
        if age < PATIENCE:
            return stamp + round(age * SECOND)
        return self._node.get_clock().now().nanoseconds
