"""What becomes of a round: its table is published, and its faults are kept for the diagnostics."""

from collections.abc import Callable, Sequence

from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from jssl_ros.arrays import Bools
from jssl_ros.formats.measurements import Measurements
from jssl_ros.nodes.shared import messages


class Outlet:
    """``summary``, ``warnings`` and ``error`` are those of the last round."""

    def __init__(self, node: Node, toa: Publisher, report: Callable[[], None]) -> None:
        self.report = report
        self.rounds = 0
        self.summary = self.error = ""
        self.warnings: list[str] = []
        self._log, self._toa = node.get_logger(), toa

    def begin(self) -> None:
        """Start a round."""
        self.summary, self.error, self.warnings = "", "", []

    def warn(self, text: str) -> None:
        """Note a fault that the round survives."""
        self.warnings.append(text)
        self._log.warning(text)

    def publish(self, table: Measurements, stamps: Sequence[int], heard: Bools) -> None:
        """End a round that has ``heard`` these arrivals. ``stamps`` are those of the columns."""
        self.rounds += 1
        header = Header(stamp=messages.to_time(stamps[-1]))
        self._toa.publish(messages.to_toa_matrix(table, header, stamps))
        self.summary = f"round {self.rounds}: {heard.sum()} of {heard.size} arrivals"
        self._log.info(self.summary)
