"""The player: a bag or a log onto the localizer's inputs."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from jssl_ros.errors import InputError
from jssl_ros.formats.logs import Logged, read_ranges
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.msg import Ranges, ToaMatrix
from jssl_ros.nodes.recording import Record, Recording, holds_matrices, of_log, of_matrices
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.parameters import Parameter, declare
from jssl_ros.nodes.shared.running import exit_status, ros_context
from jssl_ros.robot.odometry import ORIGIN

PARAMETERS = (
    Parameter("bag", "", "The bag to play: its folder, or one of its files. Or a log of ranges."),
    Parameter("topic", "", "The bag's topics to play, with commas, if it leaves a choice."),
    Parameter("odometry", "", "A file of poses, or the bag's topic if it has several; or none."),
    Parameter("fields", "", "The fields or columns, if they cannot be told."),
    Parameter("unit", "", "Of the ranges, if the recording does not state it."),
    Parameter("rate", 1.0, "How many times faster than recorded to play.", minimum=1e-3),
    Parameter("loop", False, "Start again at the end."),
    Parameter("clock", False, "Publish the recorded time on /clock."),
)

_TICK = 0.025  # seconds between looks at the graph, and between /clock messages
_SETTLE = 0.5  # seconds for the other subscribers to be found too
_PAUSE = 1.0  # recorded seconds between the end of a loop and the next start

_KINDS = {"toa": ToaMatrix, "ranges": Ranges, "odom": Odometry}


class Player:
    """Publishes through ``node``, which it spins while it waits."""

    def __init__(self, node: Node, recording: Recording, *, clock: bool = False) -> None:
        self._node, self._read = node, recording.read
        self._publishers = {
            topic: node.create_publisher(_KINDS[topic], topic, 1000) for topic in recording.topics
        }
        self.topics = [each.topic_name for each in self._publishers.values()]
        self._clock = node.create_publisher(Clock, "/clock", 1) if clock else None
        self._tell_levers(recording)

    def play(self, *, rate: float, loop: bool, timeout: float = math.inf) -> int:
        """Wait for a subscriber, play, and wait until all has been received.

        Returns the number of messages sent.
        """
        next(self._read())  # so that a bad bag is refused before any waiting
        self._await_subscriber(timeout)
        try:
            sent = self._play_once(self._read(), rate)
            while loop:
                self._pause(time.monotonic() + _PAUSE / rate)
                sent += self._play_once(self._read(), rate)
        except InputError:  # a damaged bag: deliver what it held
            self._await_receipt(timeout)
            raise
        self._await_receipt(timeout)
        return sent

    def _tell_levers(self, recording: Recording) -> None:
        if not recording.levers:
            return
        if messages.TFMessage is None:
            tags = ", ".join(f"{tag}: {list(at)}" for tag, at in recording.levers.items())
            self._node.get_logger().warning(f"the localizer's rig needs tags: {{{tags}}}")
            return
        poses = {t: ORIGIN._replace(position=np.array(at)) for t, at in recording.levers.items()}
        transforms = [
            messages.to_transform(messages.to_pose(pose), Header(frame_id="base_link"), tag)
            for tag, pose in poses.items()
        ]
        static = self._node.create_publisher(messages.TFMessage, "/tf_static", messages.latched())
        static.publish(messages.TFMessage(transforms=transforms))

    def _play_once(self, records: Iterator[Record], rate: float) -> int:
        first = next(records)
        start = time.monotonic()
        sent = 0
        for recorded, topic, message in itertools.chain([first], records):
            due = start + (recorded - first[0]) / SECOND / rate
            while (left := due - time.monotonic()) > 0:
                self._publish_clock(recorded - int(left * rate * SECOND))
                self._pause(min(due, time.monotonic() + _TICK))
            self._publish_clock(recorded)
            self._publishers[topic].publish(message)
            sent += 1
        return sent

    def _await_subscriber(self, timeout: float) -> None:
        first = next(iter(self._publishers.values()))
        self._node.get_logger().info(f"waiting for a subscriber to {first.topic_name}")
        deadline = time.monotonic() + timeout
        while not first.get_subscription_count():
            if time.monotonic() > deadline:
                mode = "" if "toa" in self._publishers else " in mode robot"
                raise InputError(
                    f"nothing subscribed to {first.topic_name} within {timeout:g} s: start the "
                    f"localizer (jssl node){mode}, with the same namespace and ROS_DOMAIN_ID"
                )
            self._pause(time.monotonic() + _TICK)
        self._pause(time.monotonic() + _SETTLE)

    def _await_receipt(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        self._pause(time.monotonic() + _TICK)  # a best-effort subscriber acknowledges nothing
        patience = Duration(seconds=0.2)
        while not all(each.wait_for_all_acked(patience) for each in self._publishers.values()):
            if time.monotonic() > deadline:
                raise InputError(f"a subscriber did not confirm receipt within {timeout:g} s")

    def _pause(self, until: float) -> None:
        while (left := until - time.monotonic()) > 0:
            rclpy.spin_once(self._node, timeout_sec=left)

    def _publish_clock(self, nanoseconds: int) -> None:
        if self._clock:
            self._clock.publish(Clock(clock=messages.to_time(nanoseconds)))


def of_table(times: Measurements, node: Node) -> Recording:
    """One message of these times in seconds, stamped with the present."""

    def read() -> Iterator[Record]:
        now = node.get_clock().now()
        yield now.nanoseconds, "toa", messages.to_toa_matrix(times, Header(stamp=now.to_msg()))

    return Recording(("toa",), read)


def _open(settings: Mapping[str, Any]) -> Recording:
    bag, options = settings["bag"], ("topic", "odometry", "fields", "unit")
    topic, odometry, fields, unit = (settings[name] or None for name in options)
    if holds_matrices(bag, topic):
        return of_matrices(bag, topic, odometry)
    topics = topic.replace(",", " ").split() if topic else ()
    logged = read_ranges([bag], unit, columns=fields, topics=topics)
    if not isinstance(logged, Logged):
        raise InputError(f"{bag} is a matrix, which has no times to play it by: use jssl publish")
    return of_log(logged, bag, odometry)


def main(args: Sequence[str] | None = None) -> int:
    def play() -> None:
        with ros_context(args):
            node = Node("player")
            settings = declare(node, PARAMETERS)
            if not settings["bag"]:
                raise InputError("set the parameter bag to the bag to play")
            recording = _open(settings)
            player = Player(node, recording, clock=settings["clock"])
            player.play(rate=settings["rate"], loop=settings["loop"])

    return exit_status(play)
