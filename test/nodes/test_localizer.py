"""The localizer's ordinary work, as a process of its own, over DDS."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import MarkerArray

from jssl_ros import Rig, localize
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.localizer.settings import PARAMETERS
from jssl_ros.nodes.shared.messages import from_points, latched, to_time
from jssl_ros.simulation import ranges_between, simulate
from jssl_ros.solver.alignment import aligned_errors

SCENE = simulate(8, 12, room=(6, 5, 3), noise=1e-3, seed=1)


def positions(pose_array):
    return from_points([pose.position for pose in pose_array.poses])


def rig_file(folder, **content):
    path = folder / "rig.yaml"
    path.write_text(yaml.safe_dump(content))
    return str(path)


def test_all_outputs_reach_a_late_subscriber(graph, client):
    graph.start("localizer")
    ranges = SCENE.ranges.copy()
    ranges[2] = np.nan
    result = client.ask(ranges, stamp=42)

    heard = {kind: graph.listen(PoseArray, f"{kind}_poses") for kind in ("sensor", "source")}
    markers = graph.listen(MarkerArray, "markers")
    graph.wait(lambda: markers and all(heard.values()))
    headers = [heard["sensor"][0].header, heard["source"][0].header, markers[0].markers[-1].header]
    assert {(each.frame_id, each.stamp.nanosec) for each in headers} == {("jssl", 42)}
    assert np.isnan(result.sensors[2]).all()
    assert np.array_equal(positions(heard["sensor"][0]), np.delete(result.sensors, 2, axis=0))
    assert np.array_equal(positions(heard["source"][0]), result.sources)
    assert np.allclose(result.sources, localize(ranges).sources, atol=1e-6)
    assert np.nanmax(aligned_errors(result.sensors, SCENE.sensors)) < 0.02

    report = client.diagnostics(lambda report: report["solved"] == "1")
    assert (report["status"], report["unplaced points"]) == (result.status, "1")
    assert float(report["solve time (ms)"]) > 0


def test_a_recording_of_uwb_ranges_is_located_through_publish(graph, client, data):
    graph.start("localizer")
    poses = graph.listen(PoseArray, "sensor_poses")
    folder = data / "lund_uwb_9"
    command = [sys.executable, "-m", "jssl_ros", "publish", folder / "ranges.csv", "--unit", "m"]
    publisher = graph.run(*command, *graph.ros_args())
    graph.wait(lambda: poses and publisher.poll() is not None)
    truth = np.loadtxt(folder / "sensors_truth.csv", delimiter=",")
    assert publisher.returncode == 0
    assert aligned_errors(positions(poses[0]), truth).mean() < 0.10


def test_the_frame_stays_put_under_new_noise_order_and_points(graph, client):
    graph.start("localizer")
    first = client.ask(SCENE.ranges, rows=range(1, 8), columns=range(10))
    rng = np.random.default_rng(0)
    for _ in range(8):
        rows, columns = rng.permutation(8), rng.permutation(12)
        later = client.ask(rng.normal(SCENE.ranges, 1e-3), rows=rows, columns=columns)
        assert np.abs(later.sensors[np.argsort(rows)][1:] - first.sensors).max() < 0.05


def test_arrays_and_positions_give_poses_in_the_map_frame(graph, client, tmp_path):
    own = np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0], [0, 0, 0.3]])
    turn = Rotation.from_rotvec([0.3, -0.5, 1.0])
    sensors = np.vstack([turn.apply(own) + np.array([2, 2, 1]), SCENE.sensors[4:]])
    path = rig_file(
        tmp_path,
        arrays={"head": {f"sensor{k}": point for k, point in enumerate(own.tolist())}},
        positions={f"sensor{k}": sensors[k].tolist() for k in range(4, 8)},
    )
    graph.start("localizer", rig_file=path)
    arrays = graph.listen(PoseArray, "array_poses")
    result = client.ask(ranges_between(sensors, SCENE.sources))
    message = graph.wait(lambda: arrays)[0]

    (pose,) = message.poses
    q = pose.orientation
    assert message.header.frame_id == "map"
    assert np.allclose(positions(message), [2, 2, 1], atol=1e-4)
    assert (Rotation.from_quat([q.x, q.y, q.z, q.w]) * turn.inv()).magnitude() < 1e-3
    assert result.arrays[0].name == "head" and result.arrays[0].orientation_known


def test_sensors_and_arrays_are_on_tf(graph, client, tmp_path):
    tf2 = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    gap = float(np.linalg.norm(SCENE.sensors[0] - SCENE.sensors[1]))
    bar = {"sensor0": [0, 0, 0], "sensor1": [gap, 0, 0]}
    graph.start("localizer", rig_file=rig_file(tmp_path, arrays={"bar": bar}))
    heard = graph.listen(tf2.TFMessage, "/tf_static")
    result = client.ask(SCENE.ranges)
    transforms = graph.wait(lambda: heard)[0].transforms
    names = [f"jssl/{name}" for name in (*result.sensor_ids, "bar")]
    assert [each.child_frame_id for each in transforms] == names
    found = from_points([each.transform.translation for each in transforms])
    assert np.allclose(found, np.vstack([result.sensors, result.arrays[0].position]))


def test_parameters_are_described_and_checked(graph, client, tmp_path):
    process = graph.start("localizer", time_budget=30, rigfile="rig.yaml")
    request = DescribeParameters.Request(names=[each.name for each in PARAMETERS])
    described = graph.call(DescribeParameters, "localizer/describe_parameters", request)
    assert [bool(each.description) for each in described.descriptors] == [True] * len(PARAMETERS)
    assert '"rigfile" (did you mean "rig_file"?)' in process.log.read_text()
    for name, value, cause in [
        ("method", "gird", 'did you mean "grid"'),
        ("step", -1.0, "step"),
        ("step", float("nan"), "step"),
        ("threads", 1.5, "whole number"),
        ("window", "many", "window"),
        ("rig_file", str(tmp_path / "absent.yaml"), "absent.yaml"),
        ("reliability", "reliable", "read-only"),
    ]:
        outcome = client.set(**{name: value})
        assert not outcome.successful and cause in outcome.reason

    assert client.set(step=1, threads=1, rig_file=rig_file(tmp_path, speed=686)).successful
    assert aligned_errors(client.ask(SCENE.ranges).sensors, 2 * SCENE.sensors).max() < 0.04


@pytest.mark.parametrize(
    "parameters", [{"method": "gird"}, {"rig_file": "absent.yaml"}, {"ranges_topics": "uwb/a-0"}]
)
def test_a_bad_parameter_at_start_exits_2(graph, parameters):
    process = graph.start("localizer", **parameters)
    assert process.wait(60) == 2
    (value,) = parameters.values()
    assert value in process.log.read_text() and "Traceback" not in process.log.read_text()


def test_a_best_effort_publisher_is_heard(graph, client):
    graph.start("localizer")
    publisher = graph.publisher(ToaMatrix, "toa", qos_profile_sensor_data)
    graph.node.create_timer(0.2, lambda: publisher.publish(client.message(SCENE.ranges)))
    assert graph.wait(lambda: client.results)[0].status == "unique"


def test_a_late_localizer_hears_what_a_latched_publisher_kept_and_then_a_volatile_one(
    graph, client
):
    keeper = graph.node.create_publisher(ToaMatrix, "toa", latched(100))
    for columns in (range(6), range(6, 12)):
        keeper.publish(message := client.message(SCENE.ranges, columns=columns))
    graph.start("localizer", mode="accumulate")
    assert len(client.answer(message).sources) == 12
    assert len(client.ask(SCENE.ranges).sources) == 12

    graph.node.destroy_publisher(client.toa)  # and what was kept does not come again
    client.diagnostics()
    keeper.publish(message := client.message(SCENE.ranges))
    client.answer(message)
    assert client.diagnostics(lambda report: report["pending"] == "0")["received"] == "4"


def test_a_calibration_outlives_a_new_rig_file_and_a_second_save(graph, client, tmp_path):
    saved, path = tmp_path / "saved.yaml", rig_file(tmp_path, noise=1e-3)
    process = graph.start("localizer", rig_file=path, calibration_file=saved)
    client.ask(SCENE.ranges[:7])
    assert client.trigger("save_calibration").success
    first = saved.read_text()
    result = client.ask(SCENE.ranges)
    for _ in range(2):
        assert client.trigger("save_calibration").success
    assert (tmp_path / "saved.previous.yaml").read_text() == first != saved.read_text()

    assert client.set(mode="track", rig_file=path).successful
    assert np.array_equal(client.ask(SCENE.ranges, columns=[0]).sensors, result.sensors)
    assert client.set(rig_file=rig_file(tmp_path, noise=2e-3)).successful
    client.diagnostics(lambda report: "is kept" in report["notice"])
    assert np.array_equal(client.ask(SCENE.ranges, columns=[1]).sensors, result.sensors)
    assert client.set(rig_file=str(tmp_path / "saved.previous.yaml")).successful
    assert len(client.ask(SCENE.ranges, columns=[2]).sensors) == 7
    assert "replaces the live calibration" in process.log.read_text()

    burst = simulate(8, 300, room=(6, 5, 3), seed=1).ranges
    early = graph.listen(PoseWithCovarianceStamped, "tracked_source", latched=False)
    client.diagnostics()
    message = client.message(burst)
    message.source_stamps = [to_time(column) for column in range(300)]
    client.toa.publish(message)
    graph.wait(lambda: early and early[-1].header.stamp.nanosec == 299)
    assert len(early) == 300
    late = graph.listen(PoseWithCovarianceStamped, "tracked_source")
    assert graph.wait(lambda: late)[0] == early[-1]


def test_silence_is_explained(graph, client):
    graph.start("localizer", silence_timeout=0.1, reliability="reliable")
    graph.node.create_publisher(ToaMatrix, "arrivals", 1)
    report = client.diagnostics(lambda report: "/arrivals" in report["message"])
    assert report["level"] == 1 and "no publisher" in report["message"]
    graph.node.create_publisher(ToaMatrix, "toa", qos_profile_sensor_data)
    client.diagnostics(lambda report: "best-effort" in report["message"])


def test_an_idle_node_uses_no_processor(graph, client):
    process = graph.start("localizer")
    client.ask(SCENE.ranges)
    client.diagnostics()

    def ticks():
        fields = Path(f"/proc/{process.pid}/stat").read_text().rsplit(")")[-1].split()
        return int(fields[11]) + int(fields[12])

    before = ticks()
    time.sleep(2)
    assert ticks() - before <= 5  # of 200; polling would take most of them


def test_a_stream_is_accumulated_saved_and_tracked(graph, client, tmp_path):
    scene = simulate(8, 40, room=(6, 5, 3), noise=1e-3, seed=2)
    late = float(np.linalg.norm(scene.sensors[7] - scene.sources[20]))
    saved = tmp_path / "saved.yaml"
    first = graph.start(
        "localizer",
        mode="accumulate",
        window=25,
        rig_file=rig_file(tmp_path, noise=1e-3, distances=[["sensor7", "source20", late]]),
        calibration_file=saved,
    )
    assert not client.trigger("save_calibration").success
    client.toa.publish(client.message(scene.ranges, rows=range(4), columns=[0]))
    report = client.diagnostics(lambda report: report["merged"] == "1")
    assert "collecting" in report["message"] and report["refused"] == "0"

    radii = []
    for column in range(30):
        client.toa.publish(client.message(scene.ranges, rows=range(4), columns=[column]))
        if column in (7, 29):
            result = client.ask(scene.ranges, rows=range(4, 8), columns=[column])
            radii.append(result.sensor_radius.mean())
        else:
            client.toa.publish(client.message(scene.ranges, rows=range(4, 8), columns=[column]))
    assert result.source_ids == tuple(f"source{k}" for k in range(5, 30))
    assert result.status == "unique" and radii[1] < radii[0]
    assert aligned_errors(result.sensors, scene.sensors).max() < 0.01
    assert client.trigger("save_calibration").success
    assert np.allclose(
        [Rig.load(saved).positions[n][:3] for n in result.sensor_ids], result.sensors
    )

    tracked = graph.listen(PoseWithCovarianceStamped, "tracked_source", latched=False)

    def track(columns, frame):
        tracked.clear()
        message = client.message(scene.ranges, columns=columns)
        message.source_stamps = [to_time(column) for column in columns]
        client.toa.publish(message)
        graph.wait(lambda: len(tracked) == len(columns))
        assert [(each.header.frame_id, each.header.stamp.nanosec) for each in tracked] == [
            (frame, column) for column in columns
        ]
        found = np.vstack([result.sensors, from_points([e.pose.pose.position for e in tracked])])
        truth = np.vstack([scene.sensors, scene.sources[columns]])
        assert aligned_errors(found, truth).max() < 0.02
        variances = tracked[0].pose.covariance.reshape(6, 6).diagonal()
        assert 0 < variances[:3].min() <= variances[:3].max() < 1e-3 and variances[3:].min() > 1e3

    assert client.set(mode="track").successful
    track(range(30, 35), "jssl")

    assert client.trigger("reset").success
    graph.wait(lambda: not client.results[-1].sensors)
    client.toa.publish(client.message(scene.ranges, columns=[35]))
    client.diagnostics(lambda report: "needs known sensors" in report["message"])

    first.terminate()
    assert first.wait(10) == 0
    graph.wait(lambda: not client.toa.get_subscription_count())
    graph.start("localizer", mode="track", rig_file=saved)
    graph.wait(client.toa.get_subscription_count)
    track(range(35, 40), "jssl")
