"""Mode robot: from odometry sent to its pose received, against a bare DDS round trip.

python -m benchmarks.robot_latency
"""

import argparse
import multiprocessing
import os
import time

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from benchmarks.common import hardware, print_table
from benchmarks.robot import Robot, moments, robot_with, stream_of
from jssl_ros import warm_up
from jssl_ros.nodes.shared.processes import stay_on_this_host
from jssl_ros.nodes.shared.running import ros_context, run_node
from jssl_ros.robot.scene import Drive

LEAD_IN = 100.0  # seconds of the drive that fill the window first
PAUSE = 0.02  # seconds before each trial


class Echo(Node):
    """The baseline: answers each odometry with a pose that was made beforehand."""

    def __init__(self, namespace: str) -> None:
        super().__init__("echo", namespace=namespace)
        self._pose = PoseWithCovarianceStamped()
        self._publisher = self.create_publisher(PoseWithCovarianceStamped, "robot_pose", 10)
        self.create_subscription(Odometry, "odom", self._answer, 10)

    def _answer(self, message: Odometry) -> None:
        self._pose.header = message.header
        self._publisher.publish(self._pose)


def run_echo(namespace: str) -> None:
    run_node(lambda: Echo(namespace), [])


def round_trip(robot: Robot, message: Odometry) -> tuple[float, float]:
    """When it began, and how long it took."""
    robot.spin(PAUSE)
    start = time.monotonic()
    robot.send(message)
    while robot.unanswered:
        robot.executor.spin_once(timeout_sec=1)
    return start, time.monotonic() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1500)
    trials = parser.parse_args().trials

    stay_on_this_host()
    warm_up("robot")
    namespace, drive = f"/jssl_echo_{os.getpid()}", Drive()
    context = multiprocessing.get_context("spawn")
    (process := context.Process(target=run_echo, args=(namespace,), daemon=True)).start()
    with ros_context([]), robot_with(drive.rig) as robot:
        echo = Robot(namespace, process.pid)
        stream = list(stream_of(moments(drive, LEAD_IN + trials / drive.rate)))
        robot.play([each for each in stream if each[0] < LEAD_IN], 20)
        robot.spin(2)
        timed, bare = [], []
        for message in (message for when, message in stream if when >= LEAD_IN):
            if isinstance(message, Odometry):
                timed.append(round_trip(robot, message))
                bare.append(round_trip(echo, message)[1])
            else:
                robot.send(message)
        # A solve ends as its map is sent, and diagnostics tell how long solves take.
        starts, seconds = np.array(timed).T
        ends, lengths = np.array(robot.solves).T
        before_end = ends - starts[:, None]
        solving = ((before_end > 0.25 * lengths) & (before_end < 0.9 * lengths)).any(axis=1)
        rows = [
            [name, len(each), *(1e3 * np.percentile(each, [50, 95])).tolist()]
            for name, each in (
                ("bare round trip", bare),
                ("during a solve", seconds[solving]),
                ("at any time", seconds),
            )
        ]
        print_table(hardware(), ["odometry to pose", "trials", "median ms", "95 % ms"], rows)


if __name__ == "__main__":
    main()
