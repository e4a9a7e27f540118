"""From toa sent to both pose arrays received, against a bare DDS round trip plus the solve.

python -m benchmarks.node_latency
"""

import argparse
import multiprocessing
import os
import time
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Pose, PoseArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Header

from jssl_ros import localize, warm_up
from jssl_ros.formats.measurements import Measurements
from jssl_ros.ids import default_ids
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.shared.messages import latched, to_time, to_toa_matrix
from jssl_ros.nodes.shared.processes import node_process, stay_on_this_host
from jssl_ros.nodes.shared.running import ros_context, run_node
from jssl_ros.simulation import simulate

SIZE = 8
PAUSE = 0.03  # seconds before each trial, so that all three start from an idle processor
WARM_UP = 10  # trials that do not count


class Echo(Node):
    """The baseline: answers each ToaMatrix with a PoseArray that was made beforehand."""

    def __init__(self, namespace: str) -> None:
        super().__init__("echo", namespace=namespace)
        self._poses = PoseArray(poses=[Pose() for _ in range(SIZE)])
        self._publisher = self.create_publisher(PoseArray, "sensor_poses", latched())
        self.create_subscription(ToaMatrix, "toa", self._answer, 10)

    def _answer(self, message: ToaMatrix) -> None:
        self._poses.header = message.header
        self._publisher.publish(self._poses)


def run_echo(namespace: str) -> None:
    run_node(lambda: Echo(namespace), [])


class Stopwatch:
    """Times the answers of the node in one namespace."""

    def __init__(self, namespace: str, topics: list[str]) -> None:
        node = Node("stopwatch", namespace=namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._toa = node.create_publisher(ToaMatrix, "toa", 10)
        self._answers: list[PoseArray] = []
        self._expected = len(topics)
        for topic in topics:
            node.create_subscription(PoseArray, topic, self._answers.append, latched())
        self._spin_until(self._toa.get_subscription_count)

    def round_trip(self, message: ToaMatrix) -> None:
        self._answers.clear()
        self._toa.publish(message)
        self._spin_until(lambda: len(self._answers) == self._expected)

    def _spin_until(self, condition: Any) -> None:
        deadline = time.monotonic() + 120
        while not condition():
            if time.monotonic() > deadline or not rclpy.ok():
                raise TimeoutError("the node does not answer")
            self._executor.spin_once(timeout_sec=0.1)


def measure(trials: int, namespace: str) -> dict[str, list[float]]:
    """Seconds for each of the three, taking turns on the same inputs."""
    node = Stopwatch(f"{namespace}/node", ["sensor_poses", "source_poses"])
    echo = Stopwatch(f"{namespace}/echo", ["sensor_poses"])
    time.sleep(1)  # for the publishers to be found, too
    ids = default_ids("sensor", SIZE), default_ids("source", SIZE)
    seconds: dict[str, list[float]] = {"node": [], "round trip": [], "solve": []}
    for seed in range(WARM_UP + trials):
        ranges = simulate(SIZE, SIZE, noise=1e-3, seed=seed).ranges
        message = to_toa_matrix(Measurements(ranges / 343, *ids), Header(stamp=to_time(seed)))
        for name, call, given in (
            ("node", node.round_trip, message),
            ("round trip", echo.round_trip, message),
            ("solve", localize, ranges),
        ):
            time.sleep(PAUSE)
            start = time.perf_counter()
            call(given)
            seconds[name].append(time.perf_counter() - start)
    return {name: values[WARM_UP:] for name, values in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    trials = parser.parse_args().trials

    stay_on_this_host()
    warm_up()
    namespace = f"/jssl_latency_{os.getpid()}"
    echo = multiprocessing.get_context("spawn").Process(
        target=run_echo, args=(f"{namespace}/echo",), daemon=True
    )
    echo.start()
    with ros_context([]), node_process("localizer", f"{namespace}/node", {}):
        seconds = measure(trials, namespace)
        median = {name: 1e3 * np.median(values) for name, values in seconds.items()}
        print(f"{SIZE} x {SIZE}, sigma 1e-3, {trials} scenes: median and 95th percentile in ms")
        for name, values in seconds.items():
            print(f"  {name:<11}{median[name]:7.2f}{1e3 * np.percentile(values, 95):7.2f}")
        baseline = median["round trip"] + median["solve"]
        print(
            f"The node takes {median['node'] - baseline:.2f} ms more than round trip plus solve "
            f"({median['node'] / baseline:.2f} times as long)."
        )


if __name__ == "__main__":
    main()
