"""The capture node: a sound card's arrival times on toa."""

from collections import deque
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from jssl_ros.arrays import Bools
from jssl_ros.audio.channels import parse_channels
from jssl_ros.audio.measuring import HELP, Measuring, Setup
from jssl_ros.audio.sound_card import Cancelled
from jssl_ros.errors import InputError
from jssl_ros.ids import default_ids
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.parameters import Parameter, declare
from jssl_ros.nodes.shared.running import run_node


class _Text(Parameter):
    """Text, which YAML reads as a number or a list where it is ``3`` or ``[1, 2]``."""

    def checked(self, value: Any) -> Any:
        numbers = value if isinstance(value, Sequence) else [value]
        if all(type(number) is int for number in numbers):
            value = ",".join(map(str, numbers))
        return super().checked(value)


PARAMETERS = (
    *(
        (_Text if isinstance(each.default, str) else Parameter)(
            each.name, each.default, HELP[each.name]
        )
        for each in fields(Setup)
    ),
    Parameter(
        "loudspeakers",
        "auto",
        "Whether they move between rounds. With auto, a lone one is carried.",
        choices=("auto", "carried", "fixed"),
    ),
    Parameter(
        "every",
        0.0,
        "Seconds of pause before each round; 0 to wait for the service measure.",
        minimum=0,
        maximum=86_400,
    ),
    Parameter("count", 0, "Rounds after which the timer stops; 0 for never.", minimum=0),
    Parameter("window", 200, "How many carried sources a message holds.", minimum=1, maximum=1e4),
)


class Capture(Node):
    """A round plays each loudspeaker once, and publishes all that is known so far."""

    def __init__(self) -> None:
        super().__init__("capture")
        self._settings = settings = declare(self, PARAMETERS)
        self._warnings: list[str] = []
        self._error = ""
        self._rounds = 0
        self._toa = self.create_publisher(ToaMatrix, "toa", messages.latched(100))
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

        setup = Setup(**{each.name: settings[each.name] for each in fields(Setup)})
        window = max(settings["window"], len(parse_channels(setup.outputs)))
        self._measuring = Measuring(setup, self._warn, window)
        card = self._measuring.card
        kind = settings["loudspeakers"]
        self._fixed = kind == "fixed" or (kind == "auto" and len(card.outputs) > 1)
        self._stamps: deque[int] = deque(maxlen=window)

        self.create_service(Trigger, "~/measure", self._on_measure)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_timer(1.0, self._report)
        if settings["every"]:
            self._timer = self.create_timer(settings["every"], self._on_timer)
        self.get_logger().info(
            f"{card.name}: {len(card.inputs)} inputs at {card.rate} Hz. The service "
            f"{self.resolve_service_name('~/measure')} plays a round. {self._advice()}"
        )

    def close(self) -> None:
        self._measuring.close()

    def _on_measure(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Answers when the round is over, so that the caller knows when to move on."""
        heard = self._play_round()
        response.success = not self._error
        response.message = self._error or "; ".join([heard, *self._warnings])
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._forget()
        response.success, response.message = True, "the sources so far are forgotten"
        return response

    def _on_timer(self) -> None:
        self._play_round()
        if 0 < self._settings["count"] <= self._rounds:
            self._timer.cancel()
        else:
            self._timer.reset()  # the pause starts when the sound has ended

    def _play_round(self) -> str:
        """Measure and publish, and say how much was heard. A failure is left in ``_error``."""
        self._warnings, self._error = [], ""
        if self._fixed:
            self._forget()
        try:
            heard = np.array([self._play(output) for output in self._measuring.card.outputs])
            if not heard.any():
                raise InputError("nothing was heard: check the cables and gains, or raise level")
        except (InputError, Cancelled) as error:
            self._error = str(error) or "cancelled"
            self.get_logger().error(self._error)
            return ""
        self._rounds += 1
        self._publish()
        summary = f"round {self._rounds}: {heard.sum()} of {heard.size} arrivals"
        self.get_logger().info(summary)
        return summary

    def _play(self, output: int) -> Bools:
        stamp = self.get_clock().now().nanoseconds
        column = self._measuring.measure(output, cancelled=lambda: not rclpy.ok())
        self._stamps.append(stamp)
        self._report()
        return np.isfinite(column.times)

    def _publish(self) -> None:
        table = self._measuring.table()
        if self._fixed:
            table = replace(table, source_ids=default_ids("source", len(table.source_ids)))
        if table.offsets != "common":
            self._warn(self._advice())
        header = Header(stamp=messages.to_time(self._stamps[-1]))
        self._toa.publish(messages.to_toa_matrix(table, header, self._stamps))

    def _forget(self) -> None:
        self._measuring.forget()
        self._stamps.clear()

    def _advice(self) -> str:
        return "The rig needs offsets: {} ({})".format(*self._measuring.offsets())

    def _warn(self, text: str) -> None:
        self._warnings.append(text)
        self.get_logger().warning(text)

    def _report(self) -> None:
        level = DiagnosticStatus.WARN if self._warnings else DiagnosticStatus.OK
        values = {
            "rounds": self._rounds,
            "takes": self._measuring.takes,
            "buffer overruns": self._measuring.card.overruns,
            "offsets": self._measuring.offsets()[0],
        }
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self._error else level,
            name=f"{self.get_fully_qualified_name()[1:]}: sound card",
            message=self._error or "; ".join(self._warnings) or "ready",
            hardware_id=self._measuring.card.name,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        header = Header(stamp=self.get_clock().now().to_msg())
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))


def main(args: Sequence[str] | None = None) -> int:
    return run_node(Capture, args)
