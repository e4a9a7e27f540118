"""The localizer: arrival times or ranges in, positions out. See docs/ros.md."""

import gc
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from jssl_ros import InputError, Result, Rig, warm_up
from jssl_ros.formats.atomic import unused_name
from jssl_ros.formats.exports import export
from jssl_ros.formats.toa_matrix import SECOND, Stamped
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.localizer.estimator import Estimator, unheard
from jssl_ros.nodes.localizer.health import Health
from jssl_ros.nodes.localizer.outputs import Outputs
from jssl_ros.nodes.localizer.robot.driving import Driving
from jssl_ros.nodes.localizer.robot.inputs import check_inputs
from jssl_ros.nodes.localizer.settings import PARAMETERS, READY, rig_of
from jssl_ros.nodes.localizer.worker import Worker
from jssl_ros.nodes.shared.messages import from_serialized
from jssl_ros.nodes.shared.parameters import declare
from jssl_ros.nodes.shared.subscription import DEPTH, Subscription
from jssl_ros.solver.compiled import is_cached

_TICK = 0.2  # seconds between looks at the publishers, and at a robot's solve


class Localizer(Node):
    """Callbacks only check and queue; all solving happens in the worker's thread."""

    def __init__(self) -> None:
        super().__init__("localizer")
        self._settings = declare(self, PARAMETERS, self._on_change)
        for name in ("free_frame", "map_frame"):
            if not self._settings[name]:
                raise InputError(f"parameter {name} must not be empty")
        check_inputs(self, self._settings)
        self._rig = rig_of(self._settings)
        self._estimator = Estimator()
        self._driving: Driving | None = None
        self._driven_with: tuple[Estimator, Rig] | None = None
        self._publishing = threading.Lock()  # keeps a result from overtaking a reset
        self._outputs = Outputs(self, self._settings)
        self._health = Health(self)
        self._warm: set[str] = set()  # the kinds of work whose kernels are loaded
        self._announced = False
        self._worker = Worker(self._prepare, self._work)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(Trigger, "~/cancel", self._cancel)
        self.create_service(Trigger, "~/save_calibration", self._save_calibration)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # simulated time may stop, or jump back
        self.create_timer(1.0, self._report, clock=steady)
        self.create_timer(_TICK, self._tick, clock=steady)
        # Loading the kernels comes first, so that a player that waits for us has none skipped.
        self._worker.start(patience=10.0 if is_cached(self._kind_of_work()) else 0.0)
        reliability = self._settings["reliability"]
        self._input = Subscription(self, ToaMatrix, "toa", reliability, self._receive)
        self._follow_mode()

    def close(self) -> None:
        self._worker.stop(timeout=0.3)

    def _kind_of_work(self) -> str:
        return "robot" if self._settings["mode"] == "robot" else self._settings["method"]

    # In the executor's thread.

    def _on_change(self, changes: Mapping[str, Any]) -> None:
        if "rig_file" in changes and (rig := rig_of(changes)) != self._rig:
            robot = changes.get("mode", self._settings["mode"]) == "robot"
            self._health.note_notice(self._estimator.meet(rig, robot=robot))
            self._rig = rig

    def _follow_mode(self) -> Driving | None:
        """Start, restart or end the mode robot, as the mode and the rig now are."""
        estimator, rig = self._estimator, self._rig
        if self._settings["mode"] != "robot":
            if self._driving:
                self._driving.stop()
            self._driven_with = None
            return None
        self._driving = self._driving or Driving(self, self._settings, self._health, self._worker)
        if self._driven_with != (estimator, rig):
            self._driven_with = estimator, rig
            self._driving.start(estimator.map_for(rig), partial(self._publish_map, estimator, rig))
        return self._driving

    def _receive(self, serialized: bytes) -> None:
        try:
            message = from_serialized(serialized)
        except InputError as error:
            self._worker.count("refused")
            self._health.note_refusal(error)
            return
        if driving := self._follow_mode():
            driving.on_sounds(message)
        else:
            self._worker.submit(message, depth=1 if self._settings["mode"] == "latest" else DEPTH)

    def _tick(self) -> None:
        self._input.follow_publishers()
        ready = self._kind_of_work() in self._warm
        if driving := self._follow_mode():
            driving.tick(solver_ready=ready)
        if not ready and self._worker.idle:
            self._worker.call(lambda _: self._prepare())
        elif ready and not self._announced:
            self._announced = True
            self.get_logger().info(f"{READY} in mode {self._settings['mode']}")

    def _report(self) -> None:
        driving = self._follow_mode()
        timeout = self._settings["silence_timeout"]
        status = self._health.report(
            f"{self.get_fully_qualified_name()[1:]}: localization",
            self._worker.counts(),
            driving.trouble(self._input) if driving else self._input.trouble(timeout),
            driving.figures() if driving else {},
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
        self._follow_mode()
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
            path = Path(unused_name(path)) if result.cut_short else path
            caveats = export(result, path, "rig")
        except InputError as error:
            response.message = str(error)
        else:
            response.success = self._estimator.saved = True
            response.message = "; ".join([f"saved {path.absolute()}", *caveats])
        return response

    # In the worker's thread.

    def _prepare(self) -> None:
        kind = self._kind_of_work()
        if kind in self._warm:
            return
        self._health.activity = "" if is_cached(kind) else "compiling the solver, once only"
        try:
            for each in {kind, "auto"} if kind == "robot" else {kind}:  # it may have no odometry
                warm_up(each)
            gc.freeze()  # or each full collection walks all of Numba, and holds up an answer
        except Exception as error:
            self._health.note_failure(error)
        self._warm.add(kind)
        self._health.activity = ""

    def _work(self, batch: list[Stamped], cancel: threading.Event) -> list[str]:
        """Merge the batch if the mode says so, solve once, and give each message's outcome."""
        start = time.monotonic()
        self._prepare()
        estimator, rig, settings = self._estimator, self._rig, dict(self._settings)
        mode = settings["mode"]
        outcomes = ["skipped" if mode in ("latest", "robot") else "merged"] * len(batch)
        if mode == "robot":  # since these were queued
            return outcomes
        try:
            for index, message in enumerate(batch):
                try:
                    estimator.take(message, rig, mode, settings["window"])
                except InputError as error:
                    self._health.note_refusal(error)
                    outcomes[index] = "refused"
            if set(outcomes) == {"refused"}:
                return outcomes
            if self._answer(estimator, rig, settings, cancel):
                outcomes[max(k for k, each in enumerate(outcomes) if each != "refused")] = "solved"
            self._health.note_good_input(start)
        except InputError as error:
            self._health.note_refusal(error)
            outcomes[-1] = "refused"
        except Exception as error:  # whatever the fault, the next message gets its answer
            self._health.note_failure(error)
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
                    self._outputs.publish_tracked(result, solved.source_stamps)
                self._outputs.publish_result(
                    result, solved.stamp, solved.source_stamps, sensors_held=tracking
                )
                absent = [] if tracking else unheard(rig, result)
                self._health.note_result(result, seconds, absent, logged=not tracking)
        return True

    def _publish_map(self, estimator: Estimator, rig: Rig, result: Result, seconds: float) -> None:
        times = result.trajectory.time.tolist() if result.trajectory else []
        stamps = [round(each * SECOND) for each in times]
        with self._publishing:
            if estimator is self._estimator and self.context.ok():
                estimator.keep(rig, result)
                self._outputs.publish_result(result, max(stamps, default=0), stamps)
                self._health.note_result(result, seconds, unheard(rig, result))
