"""The capture node on audio topics: a round times all the sounds that it still holds."""

import re
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future

from jssl_ros.audio.channels import parse_channels
from jssl_ros.audio.recording import read_probe
from jssl_ros.audio.streams.listening import Listener, Round
from jssl_ros.audio.streams.messages import Buffer
from jssl_ros.errors import InputError
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.nodes.capture.outlet import Outlet
from jssl_ros.nodes.capture.subscription import AudioSubscription
from jssl_ros.rig import Rig


class _Work(threading.Thread):
    """One round. ``waiting`` are the callers to whom it is the answer."""

    def __init__(self, listener: Listener, waiting: list[Future]) -> None:
        super().__init__(daemon=True)
        self.waiting, self.cancel = waiting, threading.Event()
        self.warnings: list[str] = []
        self.found: Round | None = None
        self.error = ""
        self._listener = listener
        self._recent: dict[str, list[Buffer]] = listener.recent(time.monotonic_ns())
        self.start()

    def run(self) -> None:
        try:
            self.found = self._listener.time(self._recent, self.warnings.append, self.cancel)
        except InputError as error:
            self.error = str(error)
        except Exception as error:  # the next round may do better
            self.error = f"the round failed: {error!r}"


class TopicInput:
    """Works in a thread, so that no buffer is lost meanwhile."""

    title, failure = "audio topics", DiagnosticStatus.WARN  # every session starts with too little

    def __init__(self, node: Node, settings: Mapping[str, Any], outlet: Outlet) -> None:
        self._node, self._outlet, self._interval = node, outlet, settings["interval"]
        names = re.findall(r"[^\s,]+", settings["audio_topics"])
        topics = list(dict.fromkeys(_resolved(node, name) for name in names))
        self.hardware = ", ".join(topics)
        rig, probe = settings["rig_file"], settings["probe_file"]
        self._listener = Listener(
            topics,
            settings["listen"],
            Rig.load(rig) if rig else Rig(),
            read_probe(Path(probe).expanduser()) if probe else None,
            parse_channels(settings["inputs"]),
        )
        self._subscriptions = [AudioSubscription(node, each, self._listener.add) for each in topics]
        self._work: _Work | None = None
        self._waiting: list[Future] = []
        self._ended = time.monotonic()
        node.create_timer(0.1, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        node.get_logger().info(
            f"listening to {self.hardware}. The localizer's rig needs offsets: per_source"
        )

    def close(self) -> None:
        if self._work:
            self._work.cancel.set()
            self._work.join(3.0)

    async def measure(self) -> None:
        self._waiting.append(future := Future())
        await future

    def forget(self) -> None:
        self._listener.forget()
        if self._work:
            self._work.cancel.set()

    def troubles(self) -> list[str]:
        return [trouble for each in self._subscriptions if (trouble := each.trouble())]

    def values(self) -> dict[str, Any]:
        return {
            "buffers": sum(each.received for each in self._subscriptions),
            "refused buffers": sum(each.refused for each in self._subscriptions),
            "offsets": "per_source",
        }

    def _tick(self) -> None:
        for each in self._subscriptions:
            each.follow_publishers()
        if self._work and not self._work.is_alive():
            self._finish(self._work)
            self._work, self._ended = None, time.monotonic()
        due = 0 < self._interval < time.monotonic() - self._ended
        if not self._work and (due or self._waiting):
            self._work, self._waiting = _Work(self._listener, self._waiting), []

    def _finish(self, work: _Work) -> None:
        outlet = self._outlet
        said = {outlet.error, *outlet.warnings}
        outlet.begin()
        outlet.warnings += work.warnings
        outlet.error = "the round was reset" if work.cancel.is_set() else work.error
        for text in filter(None, [*work.warnings, outlet.error]):
            if text not in said:
                self._node.get_logger().warning(text)
        if work.found and not outlet.error:
            ahead = self._node.get_clock().now().nanoseconds - time.monotonic_ns()
            stamps = [max(round(each * SECOND) + ahead, 0) for each in work.found.times]
            outlet.publish(work.found.table, stamps, np.isfinite(work.found.table.values))
        for future in work.waiting:
            future.set_result(None)


def _resolved(node: Node, name: str) -> str:
    try:
        return str(node.resolve_topic_name(name))
    except RuntimeError as error:
        raise InputError(f'parameter audio_topics: "{name}" is no topic name') from error
