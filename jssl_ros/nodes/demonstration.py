"""The simulator and the localizer as child processes, heard until they give a result."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from rclpy.node import Node

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import pose_of, stamp_of
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.msg import Localization
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.nodes.shared.messages import from_points, latched
from jssl_ros.nodes.shared.processes import node_process, stay_on_this_host
from jssl_ros.nodes.shared.running import ros_context
from jssl_ros.result import Geometry, Result, Trajectory
from jssl_ros.robot.scene import Drive
from jssl_ros.solver.alignment import rigid_motion

DRIVEN, JUDGED = 50.0, 20.0  # seconds of a robot's drive, and the last ones that count

_TOPICS = {
    "localization": Localization,
    "truth/sensor_poses": PoseArray,
    "truth/source_poses": PoseArray,
}


def demonstrate(**scene: Any) -> tuple[Result, Geometry]:
    """Return the localizer's result and the truth. ``scene`` holds simulator parameters."""
    with _running({}, {**scene, "rate": 4}) as (node, spin_until):
        heard = {topic: _listen(node, kind, topic, latched()) for topic, kind in _TOPICS.items()}
        spin_until(lambda: all(heard.values()))
        sensors, sources = (
            from_points([pose.position for pose in heard[f"truth/{kind}_poses"][0].poses])
            for kind in ("sensor", "source")
        )
        return from_localization(heard["localization"][0]), Geometry(sensors, sources)
    raise KeyboardInterrupt  # what ended the block early


def demonstrate_robot(drive: Drive) -> tuple[Result, Geometry, Floats]:
    """Return the last map, the truth, and the errors of the live pose at the end of the drive."""
    scene = {"sensors": drive.anchors, "noise": drive.noise, "seed": drive.seed}
    with TemporaryDirectory(prefix="jssl-") as folder:
        rig_file = Path(folder, "rig.yaml")
        rig_file.write_text(drive.rig.to_yaml())
        localizer = {"mode": "robot", "rig_file": rig_file}
        with _running(localizer, {**scene, "scenario": "robot", "rate": 5}) as (node, spin_until):
            maps = _listen(node, Localization, "localization", latched())
            live = _listen(node, PoseWithCovarianceStamped, "robot_pose", 1000)
            truth = _listen(node, PoseStamped, "truth/robot_pose", 1000)
            spin_until(lambda: maps and stamp_of(maps[-1]) - stamp_of(maps[0]) > DRIVEN * SECOND)
            return _judged(drive, maps[-1], live, truth)
    raise KeyboardInterrupt


def _judged(
    drive: Drive, last_map: Localization, live: list[Any], truth: list[Any]
) -> tuple[Result, Geometry, Floats]:
    """The truth is brought into the map's frame by the anchors."""
    start = stamp_of(truth[0])
    times = np.array([(stamp_of(each) - start) / SECOND for each in truth])
    places = np.array([pose_of(each)[0] for each in truth])

    def true_at(stamps: list[int]) -> Floats:
        when = (np.array(stamps) - start) / SECOND
        # The drive may have begun before its truth was heard.
        return np.column_stack([np.interp(when, times, axis, left=np.nan) for axis in places.T])

    stamps = [each.sec * SECOND + each.nanosec for each in last_map.source_stamps]
    path = Trajectory((np.array(stamps) - start) / SECOND)
    result = replace(from_localization(last_map), trajectory=path)
    anchors = np.array([drive.positions[name] for name in result.sensor_ids])
    placed = np.isfinite(result.sensors[:, 0])
    if not placed.any():
        raise InputError(f"no anchor could be placed: {result.reason}")
    turn, shift = rigid_motion(anchors[placed], result.sensors[placed])
    anchors, places = anchors @ turn + shift, places @ turn + shift
    end = stamp_of(live[-1])
    live = [each for each in live if 0 <= end - stamp_of(each) < JUDGED * SECOND]
    found = np.array([pose_of(each)[0] for each in live])
    errors = np.linalg.norm(found - true_at([*map(stamp_of, live)]), axis=1)
    return result, Geometry(anchors, true_at(stamps)), errors


@contextmanager
def _running(
    localizer: Mapping[str, Any], simulator: Mapping[str, Any]
) -> Iterator[tuple[Node, Callable[[Callable[[], Any]], None]]]:
    """Start the two with these parameters. Gives a node beside them, and a way to wait."""
    stay_on_this_host()
    namespace = f"/jssl_demo_{os.getpid()}"
    with (
        ros_context([]),
        node_process("localizer", namespace, localizer) as first,
        node_process("simulator", namespace, simulator) as second,
    ):
        node = Node("demo", namespace=namespace)
        node.create_subscription(DiagnosticArray, "/diagnostics", _raise_errors(namespace), 10)

        def spin_until(condition: Callable[[], Any]) -> None:
            while not condition():
                rclpy.spin_once(node, timeout_sec=0.1)
                for name, process in (("localizer", first), ("simulator", second)):
                    if process.poll() is not None:
                        raise InputError(f"the {name} ended with status {process.returncode}")

        yield node, spin_until


def _listen(node: Node, kind: type, topic: str, qos: Any) -> list[Any]:
    heard: list[Any] = []
    node.create_subscription(kind, topic, heard.append, qos)
    return heard


def _raise_errors(namespace: str) -> Any:
    def check(report: DiagnosticArray) -> None:
        for status in report.status:
            if (
                status.name.startswith(f"{namespace[1:]}/")
                and status.level == DiagnosticStatus.ERROR
            ):
                raise InputError(f"the localizer reports: {status.message}")

    return check
