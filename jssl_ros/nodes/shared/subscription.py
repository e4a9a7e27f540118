"""A subscription that suits its publishers, and knows why it may be silent."""

import importlib
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

DEPTH = 1000


class _Terms(NamedTuple):
    kind: type
    best_effort: bool
    latched: bool


class Subscription:
    """Hands each message on as bytes, so that one that cannot be read is refused, not fatal.

    With ``any_type``, ``kind`` holds only until a publisher of another type is found.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        reliability: str,
        receive: Callable[[bytes], None],
        *,
        any_type: bool = False,
    ) -> None:
        self._node, self._name, self._receive = node, topic, receive
        self._reliability, self._any_type = reliability, any_type
        self.topic: str = node.resolve_topic_name(topic)
        self._heard_at = time.monotonic()
        self._recent: deque[int] = deque(maxlen=DEPTH)
        self._heard_before: set[int] = set()
        self._terms = _Terms(kind, reliability == "best_effort", latched=False)
        self._subscribe(self._suitable())

    @property
    def kind(self) -> type:
        return self._terms.kind

    def follow_publishers(self) -> None:
        terms = self._suitable()
        if terms != self._terms:
            self._node.destroy_subscription(self._subscription)
            self._subscribe(terms)

    def has_publisher(self) -> bool:
        return bool(self._publishers())

    def trouble(self, timeout: float) -> str:
        """Why input is being missed or has stopped, or '' if all is well."""
        if self._reliability == "reliable" and any(map(_is_best_effort, self._offers(self.kind))):
            return (
                f"a publisher on {self.topic} is best-effort, which a reliable subscription cannot "
                "hear (quality of service): set the parameter reliability to auto"
            )
        silence = time.monotonic() - self._heard_at
        if not timeout or silence < timeout:
            return ""
        return f"no input on {self.topic} for {silence:.0f} s: {self._likely_cause()}"

    def _likely_cause(self) -> str:
        own = _name_of(self.kind)
        if offers := self._offers(self.kind):
            if any(map(_is_latched, offers)) and not self._terms.latched:
                return "a publisher keeps old messages, which cannot be had beside a volatile one"
            return "its publisher is connected, but sends nothing"
        if types := ", ".join(sorted({each.topic_type for each in self._publishers()})):
            if self._any_type:
                return f"its type {types} is not installed: source the driver's workspace"
            return f"it is published as {types}, not as {own}"
        others = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if own in types and self._node.count_publishers(name)
        ]
        if others:
            return f"no publisher; remap the topic {self._name} to {' or '.join(others[:3])}?"
        return "no publisher; check the topic name, the namespace and ROS_DOMAIN_ID"

    def _suitable(self) -> _Terms:
        """Best-effort can lose messages, so it is used only while a publisher needs it. Latched
        is deaf to a volatile publisher, so it is used only while all keep their messages."""
        kind = self.kind
        if self._any_type and not self._offers(kind):
            installed = (_installed(each.topic_type) for each in self._publishers())
            kind = next(filter(None, installed), kind)
        offers = self._offers(kind)
        best_effort = self._terms.best_effort
        if self._reliability == "auto":
            best_effort = any(map(_is_best_effort, offers))
        return _Terms(kind, best_effort, bool(offers) and all(map(_is_latched, offers)))

    def _publishers(self) -> list[Any]:
        return self._node.get_publishers_info_by_topic(self.topic)

    def _offers(self, kind: type) -> list[QoSProfile]:
        return [e.qos_profile for e in self._publishers() if e.topic_type == _name_of(kind)]

    def _subscribe(self, terms: _Terms) -> None:
        self._terms = terms
        self._heard_before = set(self._recent) if terms.latched else set()
        qos = QoSProfile(depth=DEPTH)
        if terms.best_effort:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if terms.latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        self._subscription = self._node.create_subscription(
            terms.kind, self._name, self._on_message, qos, raw=True
        )

    def _on_message(self, serialized: bytes) -> None:
        """What a publisher has kept is passed over, up to the first message that is new."""
        self._heard_at, key = time.monotonic(), hash(serialized)
        if key in self._heard_before:
            self._heard_before.remove(key)
            return
        self._heard_before.clear()
        self._recent.append(key)
        self._receive(serialized)


def _is_best_effort(qos: QoSProfile) -> bool:
    return qos.reliability == ReliabilityPolicy.BEST_EFFORT


def _is_latched(qos: QoSProfile) -> bool:
    return qos.durability == DurabilityPolicy.TRANSIENT_LOCAL


def _name_of(kind: type) -> str:
    return "/".join([*kind.__module__.split(".")[:2], kind.__name__])


def _installed(name: str) -> type | None:
    package, *_, message = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), message)
    except (ImportError, AttributeError, ValueError):
        return None
