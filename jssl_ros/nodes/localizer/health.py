"""What the localizer reports on /diagnostics, and in its log."""

import time
import traceback
from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

from jssl_ros.errors import InputError
from jssl_ros.result import Progress, Result


class Health:
    """Written by any thread, and read once a second. Each write replaces one attribute whole."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.activity = ""  # what keeps the worker busy for long
        self._state = (DiagnosticStatus.OK, "waiting for input")
        self._figures: dict[str, str] = {}
        self._last_error = self._notice = ""
        self._error_at = self._good_at = -np.inf
        self._error_is_new = False
        self._received = (time.monotonic(), 0)

    def note_progress(self, progress: Progress) -> None:
        self.activity = str(progress)

    def note_refusal(self, error: InputError) -> None:
        self._note_error(f"refused: {error}")
        self._node.get_logger().warning(f"refused a message: {error}", throttle_duration_sec=1)

    def note_failure(self, error: Exception) -> None:
        """Call it while the error is being handled."""
        self._note_error(f"failed: {type(error).__name__}: {error}")
        if self._node.context.ok():
            self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5)

    def note_notice(self, text: str) -> None:
        self._notice = text
        if text:
            self._node.get_logger().warning(text)

    def _note_error(self, text: str) -> None:
        self._last_error = text
        self._error_at = time.monotonic()
        self._error_is_new = True

    def note_state(self, text: str, *, warn: bool = False) -> None:
        self._state = (DiagnosticStatus.WARN if warn else DiagnosticStatus.OK, text)

    def note_good_input(self, taken_at: float) -> None:
        """Ends an error from before that time on the monotonic clock."""
        self._good_at = taken_at

    def note_result(
        self, result: Result, seconds: float, unheard: list[str], *, logged: bool = True
    ) -> None:
        if logged and result.status != self._figures.get("status"):
            self._node.get_logger().info(f"{result.status}: {result.reason}")
        self.note_state(f"{result.status}: {result.reason}", warn=result.status != "unique")
        radii = np.concatenate([result.sensor_radius, result.source_radius])
        self._figures = {
            "status": result.status,
            "reason": result.reason,
            "advice": "; ".join(each.text for each in result.advice),
            "solve time (ms)": f"{seconds * 1e3:.2f}",
            "size": f"{len(result.sensors)} x {len(result.sources)}",
            "unplaced points": str(np.isnan(radii).sum()),
            "largest radius (m)": f"{np.fmax.reduce(radii):.3g}",
            "rms residual (m)": f"{result.rms_residual:.3g}",
            "scale": f"{result.scale:.4f}",
            "rejected entries": str(result.outliers.sum()),
            "alternatives": str(len(result.alternatives)),
            "handedness known": str(result.handedness_known),
            "cut short": str(result.cut_short),
            "in the rig, not heard": ", ".join(unheard[:10]),
        }

    def forget(self) -> None:
        self.note_state("reset; waiting for input")
        self._figures, self._notice = {}, ""
        self._good_at = time.monotonic()

    def report(
        self, name: str, counts: Mapping[str, int], trouble: str, figures: Mapping[str, str]
    ) -> DiagnosticStatus:
        """An error shows at least once, and for as long as no good message has followed it."""
        then, before = self._received
        self._received = now, received = time.monotonic(), counts["received"]
        show_error = self._error_at > self._good_at or self._error_is_new
        self._error_is_new = False
        findings = [
            (DiagnosticStatus.ERROR, self._last_error if show_error else ""),
            (DiagnosticStatus.OK, self.activity),
            (DiagnosticStatus.WARN, trouble),
            self._state,
        ]
        values = {
            "input rate (Hz)": f"{(received - before) / (now - then):.1f}",
            **{key: str(count) for key, count in counts.items()},
            "last error": self._last_error,
            "notice": self._notice,
            **self._figures,
            **figures,
        }
        return DiagnosticStatus(
            level=max(level for level, text in findings if text),
            name=name,
            message=" | ".join(text for _, text in findings if text),
            hardware_id="none",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
