"""The simulator and the localizer as child processes, heard until they give a result."""

import os
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from jssl_ros.errors import InputError
from jssl_ros.msg import Localization
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.nodes.shared.messages import from_points, latched
from jssl_ros.nodes.shared.processes import node_process, stay_on_this_host
from jssl_ros.nodes.shared.running import ros_context
from jssl_ros.result import Geometry, Result

_TOPICS = {
    "localization": Localization,
    "truth/sensor_poses": PoseArray,
    "truth/source_poses": PoseArray,
}


def demonstrate(**scene: Any) -> tuple[Result, Geometry]:
    """Return the localizer's result and the truth. ``scene`` holds simulator parameters."""
    stay_on_this_host()
    namespace = f"/jssl_demo_{os.getpid()}"
    with (
        ros_context([]),
        node_process("localizer", namespace, {}) as localizer,
        node_process("simulator", namespace, {**scene, "rate": 4}) as simulator,
    ):
        node = Node("demo", namespace=namespace)
        heard: dict[str, Any] = {}
        for topic, kind in _TOPICS.items():
            node.create_subscription(kind, topic, _store(heard, topic), latched())
        node.create_subscription(DiagnosticArray, "/diagnostics", _raise_errors(namespace), 10)
        while len(heard) < len(_TOPICS):
            rclpy.spin_once(node, timeout_sec=0.1)
            for name, process in (("localizer", localizer), ("simulator", simulator)):
                if process.poll() is not None:
                    raise InputError(f"the {name} ended with status {process.returncode}")
        sensors, sources = (
            from_points([pose.position for pose in heard[f"truth/{kind}_poses"].poses])
            for kind in ("sensor", "source")
        )
        return from_localization(heard["localization"]), Geometry(sensors, sources)
    raise KeyboardInterrupt  # what ended the block early


def _store(heard: dict[str, Any], topic: str) -> Any:
    return lambda message: heard.setdefault(topic, message)


def _raise_errors(namespace: str) -> Any:
    def check(report: DiagnosticArray) -> None:
        for status in report.status:
            if (
                status.name.startswith(f"{namespace[1:]}/")
                and status.level == DiagnosticStatus.ERROR
            ):
                raise InputError(f"the localizer reports: {status.message}")

    return check
