"""The capture node on a sound card: a round plays each loudspeaker once."""

from collections import deque
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from jssl_ros.arrays import Bools
from jssl_ros.audio.channels import parse_channels
from jssl_ros.audio.measuring import Measuring, Setup
from jssl_ros.audio.sound_card import Cancelled
from jssl_ros.errors import InputError
from jssl_ros.ids import default_ids
from jssl_ros.nodes.capture.outlet import Outlet


class CardInput:
    """Plays by the timer, or when asked."""

    title, failure = "sound card", DiagnosticStatus.ERROR

    def __init__(self, node: Node, settings: Mapping[str, Any], outlet: Outlet) -> None:
        self._node, self._outlet, self._count = node, outlet, settings["count"]
        setup = Setup(**{each.name: settings[each.name] for each in fields(Setup)})
        window = max(settings["window"], len(parse_channels(setup.outputs)))
        self._measuring = Measuring(setup, outlet.warn, window)
        card, kind = self._measuring.card, settings["loudspeakers"]
        self.hardware = card.name
        self._fixed = kind == "fixed" or (kind == "auto" and len(card.outputs) > 1)
        self._stamps: deque[int] = deque(maxlen=window)
        if settings["every"]:
            self._timer = node.create_timer(settings["every"], self._on_timer)
        node.get_logger().info(
            f"{card.name}: {len(card.inputs)} inputs at {card.rate} Hz. The service "
            f"{node.resolve_service_name('~/measure')} plays a round. {self._advice()}"
        )

    def close(self) -> None:
        self._measuring.close()

    async def measure(self) -> None:
        self._play_round()

    def forget(self) -> None:
        self._measuring.forget()
        self._stamps.clear()

    def troubles(self) -> list[str]:
        return []

    def values(self) -> dict[str, Any]:
        return {
            "takes": self._measuring.takes,
            "buffer overruns": self._measuring.card.overruns,
            "offsets": self._measuring.offsets()[0],
        }

    def _on_timer(self) -> None:
        self._play_round()
        if 0 < self._count <= self._outlet.rounds:
            self._timer.cancel()
        else:
            self._timer.reset()  # the pause starts when the sound has ended

    def _play_round(self) -> None:
        outlet = self._outlet
        outlet.begin()
        if self._fixed:
            self.forget()
        try:
            heard = np.array([self._play(output) for output in self._measuring.card.outputs])
            if not heard.any():
                raise InputError("nothing was heard: check the cables and gains, or raise level")
        except (InputError, Cancelled) as error:
            outlet.error = str(error) or "cancelled"
            self._node.get_logger().error(outlet.error)
            return
        table = self._measuring.table()
        if self._fixed:
            table = replace(table, source_ids=default_ids("source", len(table.source_ids)))
        if table.offsets != "common":
            outlet.warn(self._advice())
        outlet.publish(table, self._stamps, heard)

    def _play(self, output: int) -> Bools:
        stamp = self._node.get_clock().now().nanoseconds
        column = self._measuring.measure(output, cancelled=lambda: not rclpy.ok())
        self._stamps.append(stamp)
        self._outlet.report()
        return np.isfinite(column.times)

    def _advice(self) -> str:
        return "The rig needs offsets: {} ({})".format(*self._measuring.offsets())
