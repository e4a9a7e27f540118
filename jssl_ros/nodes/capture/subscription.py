"""The subscription to one audio topic, whose type is known only once it has a publisher."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from jssl_ros.audio.streams.messages import Buffer, Decoder, NoInfo, info_topic
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import is_audio

DEPTH = 2000  # buffers: 20 s of the shortest
SILENCE = 3.0  # seconds without a good buffer that count as trouble


class AudioSubscription:
    """Hands on each buffer. One that cannot be read is counted, and then shows as lost."""

    def __init__(self, node: Node, topic: str, receive: Callable[[str, Buffer], None]) -> None:
        self.received = self.refused = 0
        self._node, self._topic, self._receive = node, topic, receive
        self._decoder = Decoder(topic)
        self._subscribed: dict[str, tuple[Any, Any]] = {}
        self._heard_at, self._fault = time.monotonic(), ""

    def follow_publishers(self) -> None:
        """Subscribe with the type and the quality of service that they have."""
        try:
            self._follow(self._topic, self._on_sound)
            self._follow(info_topic(self._topic), self._on_info)
        except InputError as error:
            self._fault = str(error)

    def trouble(self) -> str:
        """Why no sound is coming, or '' if it is."""
        if time.monotonic() - self._heard_at < SILENCE:
            return ""
        cause = self._fault or "its publisher sends nothing"
        if not self._node.count_publishers(self._topic):
            cause = "no publisher; check the topic name, the namespace and ROS_DOMAIN_ID"
        return f"no sound on {self._topic}: {cause}"

    def _follow(self, topic: str, callback: Callable[[Any], None]) -> None:
        if not (publishers := self._node.get_publishers_info_by_topic(topic)):
            return
        sound, offers = topic == self._topic, [each.qos_profile for each in publishers]
        lossy = any(each.reliability == ReliabilityPolicy.BEST_EFFORT for each in offers)
        latched = all(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in offers)
        wanted = (name := publishers[0].topic_type, lossy, latched and not sound)
        known, subscription = self._subscribed.get(topic, (None, None))
        if wanted == known:
            return
        kind = _message_class(name)
        if sound and not is_audio(kind.get_fields_and_field_types(), name):
            raise InputError(f"{name} is not one of the known audio types")
        if subscription:
            self._node.destroy_subscription(subscription)
        qos = QoSProfile(
            depth=DEPTH,
            reliability=ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if wanted[2] else DurabilityPolicy.VOLATILE,
        )

        def on_bytes(serialized: bytes) -> None:
            try:
                callback(deserialize_message(serialized, kind))
            except NoInfo as error:
                self._fault = str(error)
            except (RuntimeError, ValueError, MemoryError, SystemError) as error:
                self.refused, self._fault = self.refused + 1, str(error)

        subscription = self._node.create_subscription(kind, topic, on_bytes, qos, raw=True)
        self._subscribed[topic] = wanted, subscription

    def _on_info(self, message: Any) -> None:
        self._decoder.info = message

    def _on_sound(self, message: Any) -> None:
        self.received += 1
        if buffer := self._decoder.read(message, time.monotonic_ns()):
            self._heard_at, self._fault = time.monotonic(), ""
            self._receive(self._topic, buffer)


def _message_class(name: str) -> Any:
    package, _, kind = name.partition("/msg/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError) as error:
        raise InputError(f"{name} is not installed: source its driver's workspace") from error
