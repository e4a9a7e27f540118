"""The localizer: arrival times in, positions out. See docs/ros.md."""

import gc
import threading
import time
import traceback
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from jssl_ros import InputError, Rig, warm_up
from jssl_ros.formats.exports import export
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.limits import MAX_SOURCES
from jssl_ros.nodes.localizer.estimator import Estimator, unheard
from jssl_ros.nodes.localizer.health import Health
from jssl_ros.nodes.localizer.outputs import Outputs
from jssl_ros.nodes.localizer.toa_input import DEPTH, ToaInput
from jssl_ros.nodes.localizer.worker import Worker
from jssl_ros.nodes.shared.messages import from_serialized
from jssl_ros.nodes.shared.parameters import Parameter, declare
from jssl_ros.solver.compiled import is_cached

PARAMETERS = (
    Parameter("rig_file", "", "YAML file of what is known beforehand; empty for nothing."),
    Parameter("method", "auto", "The fast search, or the paper's.", choices=("auto", "grid")),
    Parameter("step", 1e-3, "Step of the grid method, in metres.", minimum=1e-9),
    Parameter("time_budget", 0.0, "Seconds allowed for a solve; 0 for no limit.", minimum=0),
    Parameter(
        "threads", 0, "Threads of the grid method; 0 for all cores.", minimum=0, maximum=1024
    ),
    Parameter(
        "mode",
        "latest",
        "Solve each message alone, merge messages by id, or place sources among known sensors.",
        choices=("latest", "accumulate", "track"),
    ),
    Parameter("window", 200, "Sources kept when merging.", minimum=4, maximum=MAX_SOURCES),
    Parameter("calibration_file", "calibration.yaml", "The rig file that save_calibration writes."),
    Parameter(
        "silence_timeout", 5.0, "Seconds without input until a warning; 0: never.", minimum=0
    ),
    Parameter(
        "reliability",
        "auto",
        "Quality of service of the input; auto follows the publishers.",
        choices=("auto", "reliable", "best_effort"),
        read_only=True,
    ),
    Parameter("free_frame", "jssl", "Frame of a result that nothing anchors.", read_only=True),
    Parameter("map_frame", "map", "Frame of the rig's positions.", read_only=True),
    Parameter("publish_tf", True, "Put sensors and arrays on /tf_static.", read_only=True),
    Parameter("tf_prefix", "jssl/", "Goes before an id to name its TF frame.", read_only=True),
)


class Localizer(Node):
    """Callbacks only check and queue; all solving happens in the worker's thread."""

    def __init__(self) -> None:
        super().__init__("localizer")
        self._settings = declare(self, PARAMETERS, self._on_change)
        for name in ("free_frame", "map_frame"):
            if not self._settings[name]:
                raise InputError(f"parameter {name} must not be empty")
        self._rig = Rig()
        self._on_change(self._settings)
        self._estimator = Estimator()
        self._publishing = threading.Lock()  # keeps a result from overtaking a reset
        self._outputs = Outputs(self, self._settings)
        self._health = Health()
        self._warm: set[str] = set()  # the methods whose kernels are loaded
        self._worker = Worker(self._prepare, self._work)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(Trigger, "~/cancel", self._cancel)
        self.create_service(Trigger, "~/save_calibration", self._save_calibration)
        # A steady clock, since simulated time may stand still or jump back.
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        # Loading the kernels comes first, so that a player that waits for us has none skipped.
        self._worker.start(patience=3.0 if is_cached(self._settings["method"]) else 0.0)
        self._input = ToaInput(self, self._settings["reliability"], self._receive)

    def close(self) -> None:
        self._worker.stop(timeout=0.3)

    # In the executor's thread.

    def _on_change(self, changes: Mapping[str, Any]) -> None:
        if "rig_file" in changes:
            self._rig = Rig.load(changes["rig_file"]) if changes["rig_file"] else Rig()

    def _receive(self, serialized: bytes) -> None:
        try:
            message = from_serialized(serialized)
        except InputError as error:
            self._worker.count_refused()
            self._refuse(error)
        else:
            self._worker.submit(message, depth=1 if self._settings["mode"] == "latest" else DEPTH)

    def _report(self) -> None:
        self._input.follow_publishers()
        status = self._health.report(
            f"{self.get_fully_qualified_name()[1:]}: localization",
            self._worker.counts(),
            self._input.trouble(self._settings["silence_timeout"]),
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
        if self._health.activity:
            self.get_logger().info(self._health.activity, throttle_duration_sec=5)

    def _reset(self, _: Any, response: Any) -> Any:
        with self._publishing:
            self._estimator = Estimator()
            self._worker.clear()
            self._health.forget()
            self._outputs.clear(self.get_clock().now().nanoseconds)
        response.success, response.message = True, "forgot all measurements and results"
        return response

    def _cancel(self, _: Any, response: Any) -> Any:
        response.success = self._worker.cancel()
        response.message = "ending the search" if response.success else "no search is running"
        return response

    def _save_calibration(self, _: Any, response: Any) -> Any:
        result = self._estimator.result
        try:
            if result is None:
                raise InputError("there is no result to save yet")
            path = Path(self._settings["calibration_file"]).expanduser()
            if result.status == "unique" and result.noise > 0:  # tracking cannot estimate it
                result = replace(result, rig=replace(result.rig, noise=result.noise))
            caveats = export(result, path, "rig")
        except InputError as error:
            response.message = str(error)
        else:
            response.success = True
            response.message = "; ".join([f"saved {path.absolute()}", *caveats])
        return response

    # In the worker's thread.

    def _prepare(self) -> None:
        method = self._settings["method"]
        if method in self._warm:
            return
        self._warm.add(method)
        self._health.activity = "" if is_cached(method) else "compiling the solver, once only"
        try:
            warm_up(method)
            gc.freeze()  # or each full collection walks all of Numba, and holds up an answer
            self.get_logger().info(f"ready for input on {self.resolve_topic_name('toa')}")
        except Exception as error:
            self._fail(error)
        self._health.activity = ""

    def _work(self, batch: list[Stamped], cancel: threading.Event) -> list[str]:
        """Merge the batch if the mode says so, solve once, and give each message's outcome."""
        start = time.monotonic()
        self._prepare()
        estimator, rig, settings = self._estimator, self._rig, dict(self._settings)
        mode = settings["mode"]
        outcomes = ["skipped" if mode == "latest" else "merged"] * len(batch)
        try:
            for index, message in enumerate(batch):
                try:
                    estimator.take(message, rig, mode, settings["window"])
                except InputError as error:
                    self._refuse(error)
                    outcomes[index] = "refused"
            if set(outcomes) == {"refused"}:
                return outcomes
            if self._answer(estimator, rig, settings, cancel):
                outcomes[max(k for k, each in enumerate(outcomes) if each != "refused")] = "solved"
            self._health.note_good_input(start)
        except InputError as error:
            self._refuse(error)
            outcomes[-1] = "refused"
        except Exception as error:  # whatever the fault, the next message gets its answer
            self._fail(error)
            estimator.discard(batch)
            outcomes[-1] = "failed"
        self._health.activity = ""
        return outcomes

    def _answer(
        self, estimator: Estimator, rig: Rig, settings: Mapping[str, Any], cancel: threading.Event
    ) -> bool:
        """Solve and publish. False if there is nothing new to say."""
        start = time.monotonic()
        tracking = settings["mode"] == "track"
        before = estimator.result and estimator.result.status
        try:
            answer = estimator.solve(
                rig,
                settings["mode"],
                method=settings["method"],
                step=settings["step"],
                time_budget=settings["time_budget"] or None,
                threads=settings["threads"] or None,
                progress=self._health.note_progress,
                cancel=cancel,
            )
        except InputError as error:
            if settings["mode"] != "accumulate":
                raise
            self._health.note_state(f"collecting: {error}", warn=True)  # too few points so far
            return False
        if answer is None:
            return False
        seconds = time.monotonic() - start
        result, solved = answer
        with self._publishing:
            if estimator is self._estimator and self.context.ok():
                if tracking:
                    self._outputs.publish_tracked(result, solved)
                self._outputs.publish_result(result, solved, sensors_held=tracking)
                self._health.note_result(result, seconds, [] if tracking else unheard(rig, result))
                if result.status != before and not tracking:
                    self.get_logger().info(f"{result.status}: {result.reason}")
        return True

    def _refuse(self, error: InputError) -> None:
        self._health.note_error(f"refused: {error}")
        self.get_logger().warning(f"refused a message: {error}", throttle_duration_sec=1)

    def _fail(self, error: Exception) -> None:
        self._health.note_error(f"failed: {type(error).__name__}: {error}")
        if self.context.ok():
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5)
