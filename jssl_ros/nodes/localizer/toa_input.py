"""The subscription to arrival times, and why it may be silent."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from jssl_ros.formats.toa_matrix import TYPE_NAME
from jssl_ros.msg import ToaMatrix

DEPTH = 1000


class ToaInput:
    """Hands each message on as bytes, so that one that cannot be read is refused, not fatal."""

    def __init__(self, node: Node, reliability: str, receive: Callable[[bytes], None]) -> None:
        self._node = node
        self._follows = reliability == "auto"
        self._receive = receive
        self._heard_at = time.monotonic()
        self._subscribe(best_effort=reliability == "best_effort")

    def follow_publishers(self) -> None:
        """Listen best-effort only while a publisher needs it, since that can lose messages."""
        if self._follows and self._any_best_effort() != self._best_effort:
            self._node.destroy_subscription(self._subscription)
            self._subscribe(not self._best_effort)

    def trouble(self, timeout: float) -> str:
        """Why input is being missed or has stopped, or '' if all is well."""
        topic = self._subscription.topic_name
        if not self._best_effort and self._any_best_effort():
            return (
                f"a publisher on {topic} is best-effort, which a reliable subscription cannot "
                "hear (quality of service): set the parameter reliability to auto"
            )
        silence = time.monotonic() - self._heard_at
        if not timeout or silence < timeout:
            return ""
        return f"no input on {topic} for {silence:.0f} s: {self._likely_cause(topic)}"

    def _likely_cause(self, topic: str) -> str:
        types = {each.topic_type for each in self._publishers()}
        if TYPE_NAME in types:
            return "its publisher is connected, but sends nothing"
        if types:
            return f"it is published as {', '.join(sorted(types))}, not as {TYPE_NAME}"
        others = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if TYPE_NAME in types and self._node.count_publishers(name)
        ]
        if others:
            return f"no publisher; remap the topic toa to {' or '.join(others[:3])}?"
        return "no publisher; check the topic name, the namespace and ROS_DOMAIN_ID"

    def _publishers(self) -> list[Any]:
        return self._node.get_publishers_info_by_topic(self._subscription.topic_name)

    def _any_best_effort(self) -> bool:
        return any(
            each.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
            for each in self._publishers()
            if each.topic_type == TYPE_NAME
        )

    def _subscribe(self, best_effort: bool) -> None:
        self._best_effort = best_effort
        policy = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        self._subscription = self._node.create_subscription(
            ToaMatrix,
            "toa",
            self._on_message,
            QoSProfile(depth=DEPTH, reliability=policy),
            raw=True,
        )

    def _on_message(self, serialized: bytes) -> None:
        self._heard_at = time.monotonic()
        self._receive(serialized)
