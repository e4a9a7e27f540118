"""The player: recorded ToaMatrix messages onto ``toa``, for machines without ``ros2 bag``."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence

import rclpy
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from jssl_ros.errors import InputError
from jssl_ros.formats.bags import read_serialized
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.shared.messages import to_time, to_toa_matrix
from jssl_ros.nodes.shared.parameters import Parameter, declare
from jssl_ros.nodes.shared.running import exit_status, ros_context

PARAMETERS = (
    Parameter("bag", "", "The bag to play: its folder, or a .mcap or .db3 file."),
    Parameter("topic", "", "The bag's ToaMatrix topic; needed only if it has several."),
    Parameter("rate", 1.0, "How many times faster than recorded to play.", minimum=1e-3),
    Parameter("loop", False, "Start again at the end."),
    Parameter("clock", False, "Publish the recorded time on /clock."),
)

_TICK = 0.025  # seconds between looks at the graph, and between /clock messages
_SETTLE = 0.5  # seconds for the other subscribers to be found too
_PAUSE = 1.0  # recorded seconds between the end of a loop and the next start

Record = tuple[int, bytes]  # the time of recording in nanoseconds, and a serialised ToaMatrix


class Player:
    """Publishes through ``node``, which it spins while it waits."""

    def __init__(self, node: Node, *, clock: bool = False) -> None:
        self._node = node
        self._toa = node.create_publisher(ToaMatrix, "toa", 1000)
        self.topic = self._toa.topic_name
        self._clock = node.create_publisher(Clock, "/clock", 1) if clock else None

    def record(self, times: Measurements) -> Iterator[Record]:
        """One message of these times in seconds, stamped with the present."""
        now = self._node.get_clock().now()
        yield now.nanoseconds, serialize_message(to_toa_matrix(times, Header(stamp=now.to_msg())))

    def play(
        self,
        read: Callable[[], Iterator[Record]],
        *,
        rate: float,
        loop: bool,
        timeout: float = math.inf,
    ) -> int:
        """Wait for a subscriber, play what ``read`` gives, and wait until all has been received.

        Returns the number of messages sent.
        """
        next(read())  # so that a bad bag is refused before any waiting
        self._await_subscriber(timeout)
        try:
            sent = self._play_once(read(), rate)
            while loop:
                self._pause(time.monotonic() + _PAUSE / rate)
                sent += self._play_once(read(), rate)
        except InputError:  # a damaged bag: deliver what it held
            self._await_receipt(timeout)
            raise
        self._await_receipt(timeout)
        return sent

    def _play_once(self, records: Iterator[Record], rate: float) -> int:
        first = next(records)
        start = time.monotonic()
        sent = 0
        for recorded, serialized in itertools.chain([first], records):
            due = start + (recorded - first[0]) / SECOND / rate
            while (left := due - time.monotonic()) > 0:
                self._publish_clock(recorded - int(left * rate * SECOND))
                self._pause(min(due, time.monotonic() + _TICK))
            self._publish_clock(recorded)
            self._toa.publish(serialized)
            sent += 1
        return sent

    def _await_subscriber(self, timeout: float) -> None:
        self._node.get_logger().info(f"waiting for a subscriber to {self.topic}")
        deadline = time.monotonic() + timeout
        while not self._toa.get_subscription_count():
            if time.monotonic() > deadline:
                raise InputError(
                    f"nothing subscribed to {self.topic} within {timeout:g} s: start the localizer "
                    "(jssl node), with the same namespace and ROS_DOMAIN_ID"
                )
            self._pause(time.monotonic() + _TICK)
        self._pause(time.monotonic() + _SETTLE)

    def _await_receipt(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        self._pause(time.monotonic() + _TICK)  # a best-effort subscriber acknowledges nothing
        while not self._toa.wait_for_all_acked(Duration(seconds=0.2)):
            if time.monotonic() > deadline:
                raise InputError(f"a subscriber did not confirm receipt within {timeout:g} s")

    def _pause(self, until: float) -> None:
        while (left := until - time.monotonic()) > 0:
            rclpy.spin_once(self._node, timeout_sec=left)

    def _publish_clock(self, nanoseconds: int) -> None:
        if self._clock:
            self._clock.publish(Clock(clock=to_time(nanoseconds)))


def main(args: Sequence[str] | None = None) -> int:
    def play() -> None:
        with ros_context(args):
            node = Node("player")
            settings = declare(node, PARAMETERS)
            if not settings["bag"]:
                raise InputError("set the parameter bag to the bag to play")
            bag, topic = settings["bag"], settings["topic"] or None
            Player(node, clock=settings["clock"]).play(
                lambda: read_serialized(bag, topic), rate=settings["rate"], loop=settings["loop"]
            )

    return exit_status(play)
