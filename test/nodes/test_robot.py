"""Mode robot, as a process of its own, over DDS."""

import itertools
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Range
from std_msgs.msg import Float32MultiArray, Header
from visualization_msgs.msg import MarkerArray

from jssl_ros import warm_up
from jssl_ros.formats.drivers import pose_of, stamp_of
from jssl_ros.formats.measurements import Measurements
from jssl_ros.msg import Ranges
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.rig import Position
from jssl_ros.robot.odometry import Pose, about_z
from jssl_ros.robot.scene import Drive
from jssl_ros.solver.alignment import aligned_errors, rigid_motion

DRIVE = Drive(rate=10)
ANCHORS = np.array([*DRIVE.positions.values()])
SURVEYED = replace(
    DRIVE.rig, noise=0.05, positions={name: Position(*p) for name, p in DRIVE.positions.items()}
)
START = 1000


@pytest.fixture(scope="session")
def compiled():
    warm_up("robot")


def stamp(seconds):
    return round((START + seconds) * 1e9)


def part(start, end, drive=DRIVE):
    return list(itertools.islice(drive.moments(), *(round(t * drive.rate) for t in (start, end))))


class Robot:
    """Starts a localizer, and plays it a drive as fast as it answers."""

    def __init__(self, client, rig, **parameters):
        self.client, self.graph = client, client.graph
        path = self.graph.folder / "rig.yaml"
        path.write_text(rig.to_yaml())
        self.poses = self.graph.listen(PoseWithCovarianceStamped, "robot_pose", latched=False)
        self.process = self.graph.start("localizer", mode="robot", rig_file=path, **parameters)
        self.ranges = self.graph.node.create_publisher(Ranges, "ranges", 1000)
        self.odometry = self.graph.publisher(Odometry, "odom")
        self.graph.wait(lambda: "ready for input" in self.process.log.read_text())
        client.diagnostics()

    def send_ranges(self, moment):
        ranges = moment.ranges
        self.ranges.publish(messages.to_ranges(stamp(moment.heard), "tag", ranges, ranges.values()))

    def drive(self, moments, send_ranges=None):
        """Each pose that comes back has the stamp of its odometry."""
        self.poses.clear()
        for count, moment in enumerate(moments):
            (send_ranges or self.send_ranges)(moment)
            self.odometry.publish(messages.to_odometry(stamp(moment.time), moment.odometry))
            self.graph.wait(lambda count=count: len(self.poses) > count - 2)
        self.graph.wait(lambda: len(self.poses) == len(moments))
        assert [*map(stamp_of, self.poses)] == [stamp(each.time) for each in moments]

    def map_after(self, seconds):
        """Waits for a map that has seen the drive so far, and for the robot to be in it."""
        results = self.client.results
        self.graph.wait(lambda: results and stamp_of(results[-1]) > stamp(seconds - 1))
        self.client.diagnostics(lambda report: report["robot found"] == "True")
        return from_localization(results[-1])

    def errors(self, anchors=ANCHORS, last=30, drive=DRIVE):
        turn, shift = rigid_motion(anchors, np.array([*drive.positions.values()]))
        poses = self.poses[-last:]
        truth = [drive.pose_at(stamp_of(each) / 1e9 - START).position for each in poses]
        return np.linalg.norm([pose_of(each)[0] for each in poses] @ turn + shift - truth, axis=1)

    def stddev(self):
        return self.poses[-1].pose.covariance[0] ** 0.5


def test_from_nothing_to_a_map_that_is_saved_and_started_in(graph, client, tmp_path):
    robot = Robot(client, DRIVE.rig, calibration_file=tmp_path / "map.yaml")
    drawn = graph.listen(MarkerArray, "markers"), graph.listen(MarkerArray, "robot_markers")
    robot.drive(part(0, 1))
    report = client.diagnostics(lambda report: "figure of eight" in report["message"])
    assert report["level"] == 1 and robot.stddev() > 10

    robot.drive(part(1, 60))
    first = robot.map_after(60)
    robot.drive(part(60, 75))
    result = robot.map_after(75)
    assert result.status == "unique" and aligned_errors(result.sensors, ANCHORS).max() < 0.15
    assert np.abs(result.sensors - first.sensors).max() < 0.15
    assert robot.errors(result.sensors, last=100).mean() < 0.1 and robot.stddev() < 0.1
    assert robot.poses[-1].header.frame_id == client.results[-1].header.frame_id == "map"
    shown = {marker.ns for heard in drawn for marker in heard[-1].markers}
    assert shown >= {"path", "sensors", "sensor_uncertainty", "robot", "ranges"}

    (tmp_path / "other.yaml").write_text("dimensions: 3")
    assert "not saved" in client.set(rig_file=str(tmp_path / "other.yaml")).reason
    assert client.trigger("save_calibration").success
    assert client.trigger("reset").success
    assert client.set(rig_file=str(tmp_path / "map.yaml")).successful
    client.diagnostics(lambda report: report["anchors in use"] == "4")
    elsewhere = replace(DRIVE, start=200)
    robot.drive(part(0, 5, elsewhere))
    assert robot.errors(result.sensors, last=5, drive=elsewhere).max() < 0.25

    robot.process.send_signal(signal.SIGINT)
    assert robot.process.wait(10) == 0 and "Traceback" not in robot.process.log.read_text()


@pytest.fixture(scope="module")
def shared_robot(module_graph, compiled):
    return Robot(module_graph.client(), SURVEYED)


@pytest.fixture
def robot(shared_robot):
    """In a surveyed room, ten seconds into its drive. It must end the test with no failure."""
    assert shared_robot.client.trigger("reset").success
    shared_robot.drive(part(0, 10))
    yield shared_robot
    assert "Traceback" not in shared_robot.process.log.read_text()


def test_late_repeated_and_shuffled_messages(robot):
    moments, rng = part(10, 30), np.random.default_rng(0)
    due = {}
    for count, moment in enumerate(moments):
        for delay in rng.integers(0, 8, 2):
            due.setdefault(moments[min(count + delay, len(moments) - 1)].time, []).append(moment)
    shuffled = [moments[k + (0, 1, -1, 0)[k % 4]] for k in range(len(moments))]
    doubled = [each for moment in shuffled for each in [moment] * 2]
    robot.drive(doubled, lambda moment: [*map(robot.send_ranges, due.pop(moment.time, []))])
    assert robot.errors(last=200).mean() < 0.12


def test_an_odometry_reset(robot):
    moments = part(10, 20)
    anew = moments[0].odometry.inverse()
    robot.drive([each._replace(odometry=anew @ each.odometry) for each in moments])
    assert robot.errors(last=100).max() < 0.3
    assert robot.client.diagnostics()["odometry resets"] == "1"


def test_a_looping_bag(robot):
    for _ in range(2):
        robot.drive(part(0, 10))
        assert robot.errors(last=70).mean() < 0.1 and robot.stddev() < 0.1


def test_a_minute_with_no_ranges(robot):
    robot.drive(part(10, 70), lambda moment: None)
    assert 0.3 < robot.stddev() < 30 and robot.errors(last=1)[0] < 4 * robot.stddev()
    robot.drive(part(70, 78))
    assert robot.errors().max() < 0.25 and robot.stddev() < 0.1


def test_bad_messages_are_refused(robot):
    nowhere = Pose(np.full(3, np.nan), np.eye(3))
    unturned = messages.to_odometry(stamp(10), nowhere._replace(position=np.zeros(3)))
    unturned.pose.pose.orientation.w = 0.0
    bad_odometry = [messages.to_odometry(stamp(10), nowhere), unturned, b"\0\1\0\0\1"]
    bad_ranges = [
        messages.to_ranges(stamp(10), "tag", ["anchor0"], [1.0, 2.0]),
        messages.to_ranges(stamp(10), "tag", [""], [1.0]),
        messages.to_ranges(stamp(10), "tag", ["anchor0"], [1e300]),
        messages.to_ranges(stamp(10), "tag", ["anchor0"], [1.0], [-1.0]),
    ]
    for publisher, bad in ((robot.odometry, bad_odometry), (robot.ranges, bad_ranges)):
        for message in bad:
            publisher.publish(message)
    robot.ranges.publish(messages.to_ranges(stamp(10), "tag", ["anchor0"], [np.nan]))
    assert robot.client.diagnostics(lambda report: report["refused"] == "7")["level"] == 2
    robot.drive(part(10, 13))
    assert robot.errors().max() < 0.25


def test_a_moved_anchor_is_named(robot):
    def hear(moment):
        there = DRIVE.positions["anchor2"] + (1.5, 1.5, 0)
        metres = np.linalg.norm(DRIVE.pose_at(moment.heard).position - there)
        robot.send_ranges(
            moment._replace(ranges={"anchor2": metres}) if "anchor2" in moment.ranges else moment
        )

    robot.drive(part(10, 22), hear)
    report = robot.client.diagnostics(lambda report: report["moved anchors"] == "anchor2")
    assert "anchor2" in report["message"] and report["level"] == 1
    assert robot.errors().max() < 0.3


def test_sounds_on_toa(robot):
    def hear(moment):
        if round(moment.time * DRIVE.rate) % 5 == 0:
            metres = np.linalg.norm(ANCHORS - DRIVE.pose_at(moment.heard).position, axis=1)
            times = Measurements(metres[:, None] / 343, (*DRIVE.positions,), ("beep",))
            robot.client.toa.publish(messages.to_toa_matrix(times, Header(), [stamp(moment.heard)]))

    robot.drive(part(10, 40), hear)
    assert robot.errors().max() < 0.15 and robot.stddev() < 0.1


def test_without_odometry_each_range_gets_a_pose(robot):
    robot.client.trigger("reset")
    robot.poses.clear()
    moments = part(0, 15, Drive())
    for moment in moments:
        robot.send_ranges(moment)
    robot.graph.wait(lambda: len(robot.poses) == len(moments))
    assert [*map(stamp_of, robot.poses)] == [stamp(each.heard) for each in moments]
    assert robot.errors(last=200).mean() < 0.2 and robot.poses[-1].pose.covariance[-1] > 1e3


def test_a_driver_with_a_best_effort_topic_for_each_anchor(graph, client):
    topics = {name: f"uwb/{name}/range" for name in DRIVE.positions}
    qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    robot = Robot(client, SURVEYED, ranges_topics=f"[{','.join(topics.values())}]")
    publishers = {name: graph.publisher(Range, topic, qos) for name, topic in topics.items()}

    def hear(moment):
        for name, metres in moment.ranges.items():
            header = Header(stamp=messages.to_time(stamp(moment.heard)))
            publishers[name].publish(Range(header=header, range=metres, max_range=50.0))

    robot.drive(part(0, 10), hear)
    assert robot.errors().max() < 0.25


def test_an_unknown_type_by_its_fields_and_with_no_stamp(graph, client):
    numbered = {str(k): each for k, each in enumerate(SURVEYED.positions.values())}
    rig = replace(SURVEYED, positions=numbered)
    robot = Robot(client, rig, ranges_topics="kit", ranges_fields="range=data", ranges_unit="cm")
    kit = graph.publisher(Float32MultiArray, "kit")

    def hear(moment):
        metres = np.linalg.norm(ANCHORS - moment.truth.position, axis=1)
        kit.publish(Float32MultiArray(data=(100 * metres).tolist()))

    robot.drive(part(0, 10), hear)
    assert robot.errors().max() < 0.4


def test_map_to_odom_and_a_lever_arm_from_tf(graph, client):
    tf2 = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    links = [
        ("base_link", "mast", Pose(np.array([0.3, 0, 0]), about_z(np.pi / 2))),
        ("mast", "tag", Pose(np.array([0.4, 0, 0]), np.eye(3))),
    ]
    transforms = [
        messages.to_transform(messages.to_pose(pose), Header(frame_id=parent), child)
        for parent, child, pose in links
    ]
    static = graph.node.create_publisher(tf2.TFMessage, "/tf_static", messages.latched())
    static.publish(tf2.TFMessage(transforms=transforms))
    heard = graph.listen(tf2.TFMessage, "/tf", latched=False)
    robot = Robot(client, SURVEYED)
    graph.wait(static.get_subscription_count)

    def hear(moment):
        tag = DRIVE.pose_at(moment.heard).apply(np.array([0.3, 0.4, 0]))
        exact = {name: np.linalg.norm(DRIVE.positions[name] - tag) for name in moment.ranges}
        robot.send_ranges(moment._replace(ranges=exact))

    robot.drive(moments := part(0, 15), hear)
    graph.wait(lambda: heard and stamp_of(heard[-1].transforms[0]) == stamp(moments[-1].time))
    (correction,) = heard[-1].transforms
    assert (correction.header.frame_id, correction.child_frame_id) == ("map", "odom")
    through_tf = messages.from_pose(correction) @ moments[-1].odometry
    assert max(through_tf.gap(messages.from_pose(robot.poses[-1]))) < 1e-6
    assert max(through_tf.gap(moments[-1].truth)) < 0.1


def test_publish_plays_a_log_with_its_odometry(graph, client, tmp_path):
    moments = part(0, 10)
    rows = [f"{e.heard},{name},{metres}" for e in moments for name, metres in e.ranges.items()]
    (tmp_path / "log.csv").write_text("\n".join(["time,anchor,range", *rows]))
    poses = [pose_of(messages.to_pose(each.odometry)) for each in moments]
    table = [[e.time, *place, *turn] for e, (place, turn) in zip(moments, poses, strict=True)]
    np.savetxt(tmp_path / "odometry.tum", table)
    robot = Robot(client, SURVEYED)
    words = ["publish", tmp_path / "log.csv", "--odometry", tmp_path / "odometry.tum"]
    player = graph.run(sys.executable, "-m", "jssl_ros", *words, "--rate", 10, *graph.ros_args())
    graph.wait(lambda: player.poll() is not None and (player.poll() or len(robot.poses) == 100))
    assert player.returncode == 0, player.log.read_text()
    assert np.allclose(pose_of(robot.poses[-1])[0], moments[-1].truth.position, atol=0.25)
