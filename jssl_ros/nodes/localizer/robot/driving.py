"""Mode robot: each message is answered at once, while the worker solves the map."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.node import Node

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import Ranged
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.nodes.localizer.health import Health
from jssl_ros.nodes.localizer.robot.inputs import RobotInputs
from jssl_ros.nodes.localizer.robot.outputs import RobotOutputs
from jssl_ros.nodes.localizer.worker import Worker
from jssl_ros.nodes.shared.subscription import Subscription
from jssl_ros.result import Result
from jssl_ros.rig import Rig
from jssl_ros.robot.findings import figures, findings
from jssl_ros.robot.mapping import Mapper, Solved
from jssl_ros.robot.navigator import Navigator
from jssl_ros.robot.stretch import Stretch

_SWITCH = 3e-4  # seconds that a callback may wait for the solver to let go of Python
_REST = 0.5  # seconds between solves, and at least as long as the last one took


@dataclass
class _Drive:
    """All that a new start forgets."""

    navigator: Navigator
    mapper: Mapper
    solving: bool = False
    solved: Solved | None = None  # from the worker, until the navigator takes it
    due: float = 0.0
    full_solve: float = math.nan  # seconds of processor time for the last window that was closed


class Driving:
    """``publish`` is given each map and its solve time, in the worker's thread."""

    def __init__(
        self, node: Node, settings: Mapping[str, Any], health: Health, worker: Worker
    ) -> None:
        sys.setswitchinterval(_SWITCH)
        self._settings, self._health, self._worker = settings, health, worker
        self._drive: _Drive | None = None
        self._outputs = RobotOutputs(node, settings)
        self._inputs = RobotInputs(node, settings, self._on_ranges, self._on_odometry)

    def start(self, rig: Rig, publish: Callable[[Result, float], None]) -> None:
        self._inputs.use(rig)
        self._publish = publish
        self._drive = _Drive(Navigator(rig, self._settings["ranges_window"]), Mapper(rig))

    def stop(self) -> None:
        self._drive = None

    def on_sounds(self, sounds: Stamped) -> None:
        self._hear(lambda: list(self._inputs.read_sounds(sounds)))

    def tick(self, *, solver_ready: bool) -> None:
        """Several times a second: take a finished solve, and ask for the next."""
        for each in (*self._inputs.ranges, self._inputs.odometry):
            each.follow_publishers()
        if (drive := self._drive) is None:
            return
        navigator, now = drive.navigator, time.monotonic()
        navigator.may_search = solver_ready
        with self._guarded():
            for fix in navigator.go_on(now):
                self._outputs.publish_pose(fix)
            self._outputs.draw(navigator.follower)
            if drive.solving or not solver_ready:
                return
            if solved := drive.solved:
                drive.solved = None
                navigator.use(solved)
            if (now >= drive.due or navigator.behind) and (stretch := navigator.next_stretch()):
                drive.solving = True
                self._worker.call(partial(self._solve, drive, stretch, self._publish))

    def trouble(self, toa: Subscription) -> str:
        """What is amiss with the input and the robot. Sounds may stand in for ranges."""
        timeout, inputs = self._settings["silence_timeout"], self._inputs
        words = findings(self._drive.navigator) if self._drive else []
        sources = inputs.ranges if not toa.has_publisher() else [toa]
        words += [each.trouble(timeout) for each in sources][:3]
        if inputs.odometry.has_publisher():
            words.append(inputs.odometry.trouble(timeout))
        return " | ".join(filter(None, words))

    def figures(self) -> dict[str, str]:
        if self._drive is None:
            return {}
        cost = f"{1e3 * self._drive.full_solve:.1f}"
        return figures(self._drive.navigator) | {"processor time of a full window (ms)": cost}

    def _on_ranges(self, serialized: bytes, source: Subscription) -> None:
        self._hear(lambda: [self._inputs.read_ranges(serialized, source)])

    def _hear(self, read: Callable[[], Iterable[Ranged]]) -> None:
        if self._drive is None:
            return
        navigator, now = self._drive.navigator, time.monotonic()
        with self._guarded(), self._counted(now):
            for ranged in read():
                if ranged.lever and ranged.rows:
                    navigator.tell_lever(ranged.rows[0].tag, ranged.lever)
                for fix in navigator.hear(ranged.stamp, ranged.rows, now):
                    self._outputs.publish_pose(fix)

    def _on_odometry(self, serialized: bytes) -> None:
        if self._drive is None:
            return
        navigator, now = self._drive.navigator, time.monotonic()
        with self._guarded(), self._counted(None):
            message, stamp, reported = self._inputs.read_odometry(serialized)
            fix, newest = navigator.move(stamp, reported, now)
            self._outputs.publish_pose(fix)
            if newest and navigator.placed:
                self._outputs.publish_correction(fix, message, reported)

    @contextmanager
    def _counted(self, ranges_at: float | None) -> Iterator[None]:
        """Good odometry does not end the error of bad ranges."""
        try:
            yield
        except Exception as error:
            self._worker.count("refused" if isinstance(error, InputError) else "failed")
            raise
        self._worker.count("merged")
        if ranges_at:
            self._health.note_good_input(ranges_at)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._health.note_refusal(error)
        except Exception as error:  # whatever the fault, the robot is looked for anew
            self._health.note_failure(error)
            if self._drive:
                self._drive.navigator.follower.lose()

    def _solve(
        self,
        drive: _Drive,
        stretch: Stretch,
        publish: Callable[[Result, float], None],
        cancel: threading.Event,
    ) -> None:
        """In the worker's thread."""
        start, used, settings = time.monotonic(), time.thread_time(), self._settings
        try:
            budget = settings["time_budget"] or None
            solved = drive.mapper.solve(
                stretch, settings["window"], time_budget=budget, threads=1, cancel=cancel
            )
            if stretch.closed:
                drive.full_solve = time.thread_time() - used
            if drive is self._drive:
                publish(solved.result, time.monotonic() - start)
            drive.solved = solved
        except InputError as error:
            if drive is self._drive:
                self._health.note_state(f"collecting: {error}", warn=True)
        except Exception as error:
            if drive is self._drive:
                self._health.note_failure(error)
        end = time.monotonic()
        drive.due, drive.solving = end + max(_REST, end - start), False
