"""jssl demo, node and publish, and the player."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range
from visualization_msgs.msg import MarkerArray

from jssl_ros.formats.bags import read_bag, write_bag
from jssl_ros.formats.toa_matrix import decode
from jssl_ros.msg import Ranges, ToaMatrix
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.nodes.shared.messages import from_points
from jssl_ros.solver.alignment import aligned_errors

JSSL = [sys.executable, "-m", "jssl_ros"]
STORED = Path(__file__).parents[1] / "formats" / "stored_bag"


def test_demo_ends_if_its_scene_is_refused(ros, compiled, tmp_path):
    command = [*JSSL, "demo", "--sensors", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "refused" in done.stderr and "Traceback" not in done.stderr


def test_publish_gives_up_without_a_subscriber(graph):
    process = graph.run(*JSSL, "publish", STORED, "--timeout", "0.2", *graph.ros_args())
    assert process.wait(60) == 2
    assert "nothing subscribed" in process.log.read_text()


def test_publish_waits_for_a_late_subscriber_and_delivers_all(graph):
    process = graph.run(*JSSL, "publish", STORED, "--rate", "1000", *graph.ros_args())
    graph.wait(lambda: graph.node.count_publishers("toa"))
    heard = graph.listen(ToaMatrix, "toa", latched=False)
    stored = list(read_bag(STORED))
    assert process.wait(60) == 0
    graph.wait(lambda: len(heard) == len(stored))
    for message, expected in zip(map(decode, heard), stored, strict=True):
        assert message[1:] == expected[1:]
        assert np.array_equal(
            message.measurements.values, expected.measurements.values, equal_nan=True
        )


def test_a_drivers_bag_is_played_as_ranges_with_its_odometry_but_not_the_truth(graph, tmp_path):
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore

    topics = {"/uwb/a/range": Range, "/uwb/b/range": Range, "/wheels": Odometry, "/mocap": Odometry}
    types = get_typestore(Stores.ROS2_JAZZY)
    with Writer(tmp_path / "bag", version=8) as bag:
        for topic, kind in topics.items():
            name = f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
            connection = bag.add_connection(topic, name, typestore=types)
            for second in range(1, 4):
                message = Range(range=2.0 + second, max_range=9.0) if kind is Range else Odometry()
                message.header.stamp.sec = second
                bag.write(connection, second * 10**9, serialize_message(message))
    ranges = graph.listen(Ranges, "ranges", latched=False)
    poses = graph.listen(Odometry, "odom", latched=False)
    process = graph.start("player", bag=tmp_path / "bag", rate=100)
    graph.wait(lambda: process.poll() or (len(ranges), len(poses)) == (3, 3))
    assert process.wait(60) == 0, process.log.read_text()
    assert (ranges[0].anchor_ids, list(ranges[0].ranges)) == (["a", "b"], [3.0, 3.0])


def test_a_replay_gives_the_live_results_also_in_a_loop(graph, client, tmp_path):
    sent = graph.listen(ToaMatrix, "toa", latched=False)
    truth = graph.listen(MarkerArray, "truth/markers")
    localizer = graph.run(*JSSL, "node", *graph.ros_args())
    simulator = graph.run(*JSSL, "node", "simulator", *graph.ros_args(rate=5))

    def answered():  # discovery may bring the results long before the input
        stamps = [each.header.stamp for each in client.results]
        return [each for each in sent if each.header.stamp in stamps]

    graph.wait(lambda: len(answered()) >= 6 and truth)
    for process in (simulator, localizer):
        process.terminate()
        assert process.wait(10) == 0
    errors = from_points(truth[-1].markers[-1].points)  # lines from the truth to the estimate
    assert 0 < np.linalg.norm(errors[::2] - errors[1::2], axis=1).max() < 0.1

    def points(localization):
        result = from_localization(localization)
        return np.vstack([result.sensors, result.sources])

    live = {str(each.header.stamp): points(each) for each in client.results}
    recorded = answered()[-3:]
    write_bag(tmp_path / "bag", map(decode, recorded))
    clock = graph.listen(Clock, "/clock", latched=False)
    graph.start("localizer", use_sim_time=True)
    graph.start("player", bag=tmp_path / "bag", loop=True, clock=True, rate=2)
    graph.wait(lambda: clock)
    client.results.clear()
    graph.wait(lambda: len(client.results) >= 7)
    assert min(np.diff([each.clock.sec + each.clock.nanosec / 1e9 for each in clock])) < 0
    for replayed in client.results:
        assert aligned_errors(points(replayed), live[str(replayed.header.stamp)]).max() < 1e-6
