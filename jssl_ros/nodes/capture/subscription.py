"""One audio topic, and the topic that tells its format."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Empty

from jssl_ros.audio.streams.messages import Buffer, Decoder, NoInfo, info_topic
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import is_audio
from jssl_ros.nodes.shared.messages import deserialized
from jssl_ros.nodes.shared.subscription import Subscription

SILENCE = 3.0  # seconds without a good buffer that count as trouble


class AudioSubscription:
    """Hands on each buffer. One that cannot be read is counted, and then shows as lost."""

    def __init__(self, node: Node, topic: str, receive: Callable[[str, Buffer], None]) -> None:
        self.received = self.refused = 0
        self._topic, self._receive = topic, receive
        self._decoder = Decoder(topic)
        self._good_at, self._fault = time.monotonic(), ""
        self._sound, self._info = (
            Subscription(node, Empty, name, "auto", callback, any_type=True)
            for name, callback in ((topic, self._on_sound), (info_topic(topic), self._on_info))
        )

    def follow_publishers(self) -> None:
        self._sound.follow_publishers()
        self._info.follow_publishers()

    def trouble(self) -> str:
        """Why no sound is coming, or '' if it is."""
        unusable = self._fault and time.monotonic() - self._good_at > SILENCE
        return self._sound.trouble(SILENCE) or f"{self._topic}: {self._fault}" * bool(unusable)

    def _on_info(self, serialized: bytes) -> None:
        try:
            self._decoder.info = deserialized(serialized, self._info.kind)
        except InputError as error:
            self._fault = str(error)

    def _on_sound(self, serialized: bytes) -> None:
        self.received += 1
        try:
            buffer = self._decoder.read(self._message(serialized), time.monotonic_ns())
        except InputError as error:
            self.refused += not isinstance(error, NoInfo)
            self._fault = str(error)
            return
        if buffer:
            self._good_at, self._fault = time.monotonic(), ""
            self._receive(self._topic, buffer)

    def _message(self, serialized: bytes) -> Any:
        kind: Any = self._sound.kind
        if not is_audio(kind.get_fields_and_field_types(), f"/{kind.__name__}"):
            raise InputError(f"{kind.__name__} is not one of the known audio types")
        return deserialized(serialized, kind)
