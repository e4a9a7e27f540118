"""Each launch file under the real ``ros2 launch``, where launch_ros is installed."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="there is no ros2 command")

from geometry_msgs.msg import PoseArray
from rcl_interfaces.srv import GetParameters
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from jssl_ros import Rig
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.nodes.shared.messages import from_points
from jssl_ros.simulation import SCENARIOS, simulate
from jssl_ros.solver.alignment import aligned_errors

ROS2 = shutil.which("ros2")
STORED = Path(__file__).parents[1] / "formats" / "stored_bag"
SCENE = simulate(8, 12, room=(6, 5, 3), noise=1e-3)  # which the stored bag holds


def launch(graph, name, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    command = [ROS2, "launch", "--noninteractive", "jssl_ros", f"{name}.launch.py"]
    return graph.run(*command, f"namespace:={graph.namespace}", *words)


def parameter(graph, name, node="localizer"):
    request = GetParameters.Request(names=[name])
    return graph.call(GetParameters, f"{node}/get_parameters", request).values[0]


def ends_cleanly(process):
    process.send_signal(signal.SIGINT)
    log = process.wait(30) or process.log.read_text()
    assert "finished cleanly" in log and "ERROR" not in log and "Traceback" not in log, log


@pytest.fixture
def spy(graph, tmp_path, monkeypatch):
    """Puts a program that notes its arguments in the place of ``ros2 bag`` and RViz2."""
    prefix = tmp_path / "prefix"
    index = prefix / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "rviz2").touch()
    for program in (prefix / "bin/ros2", prefix / "lib/rviz2/rviz2"):
        program.parent.mkdir(parents=True)
        program.write_text(
            f"#!{sys.executable}\nimport json, sys\n"
            f"open('{tmp_path / program.name}', 'w').write(json.dumps(sys.argv[1:]))\n"
        )
        program.chmod(0o755)
    for name, folder in (("PATH", "bin"), ("AMENT_PREFIX_PATH", ""), ("PYTHONPATH", "")):
        monkeypatch.setenv(name, str(prefix / folder), prepend=os.pathsep)

    def arguments(name):
        notes = tmp_path / name
        return json.loads(graph.wait(lambda: notes.exists() and notes.read_text()))

    return arguments


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_sim(graph, client, scenario):
    process = launch(graph, "sim", scenario=scenario, noise="1e-3", rate=5, room="[4, 3, 2]")
    truth = graph.listen(PoseArray, "truth/sensor_poses")
    graph.wait(lambda: client.results and truth)
    found = from_localization(client.results[0]).sensors
    assert aligned_errors(found, from_points(e.position for e in truth[0].poses)).max() < 0.02
    rig_file = parameter(graph, "rig_file").string_value
    known = Rig.load(rig_file).distances if rig_file else ()
    assert known == simulate(8, 12, room=(4, 3, 2), scenario=scenario).rig.distances
    ends_cleanly(process)


def test_sim_with_sound(graph, client):
    pytest.importorskip("pyroomacoustics", reason="the audio extra is not installed")
    process = launch(graph, "sim", sound="sweep", rt60=0.15, rate=5)
    graph.wait(lambda: any(result.status == "unique" for result in client.results))
    assert Rig.load(parameter(graph, "rig_file").string_value).offsets == "common"
    ends_cleanly(process)


def test_sim_with_a_robot(graph, client, spy):
    process = launch(graph, "sim", scenario="robot", rate=8, rviz="True")
    graph.wait(lambda: any(result.status == "unique" for result in client.results))
    assert len(client.results[-1].sensors) == 4
    rviz = spy("rviz2")
    assert rviz[1].endswith("robot.rviz") and rviz[3] == client.results[-1].header.frame_id
    ends_cleanly(process)


def test_included_files_share_no_arguments_with_their_parent(graph, spy, tmp_path):
    parent = tmp_path / "parent.launch.xml"
    parent.write_text(
        f"""<launch>
          <arg name="mode" default="mapping"/>
          <arg name="params_file" default="/absent/nav2.yaml"/>
          <arg name="use_sim_time" default="True"/>
          <arg name="namespace" default="{graph.namespace[1:]}"/>
          <push-ros-namespace namespace="$(var namespace)"/>
          <include file="$(find-pkg-share jssl_ros)/launch/robot.launch.py">
            <arg name="record" value="True"/>
            <arg name="ranges_topics" value="uwb/a, /uwb/b"/>
          </include>
          <include file="$(find-pkg-share jssl_ros)/launch/replay.launch.py">
            <arg name="bag" value="{STORED}"/>
            <arg name="namespace" value="again"/>
            <arg name="mode" value="accumulate"/>
          </include>
          <log message="kept $(var params_file), $(var rviz unset)"/>
        </launch>"""
    )
    process = graph.run(ROS2, "launch", "--noninteractive", parent)
    replayed = graph.listen(PoseArray, "again/sensor_poses")
    assert parameter(graph, "mode").string_value == "robot"
    assert parameter(graph, "use_sim_time").bool_value
    assert parameter(graph, "ranges_topics", "again/localizer").string_value == "ranges"
    assert graph.wait(lambda: replayed)
    recorded = spy("ros2")[-1].strip("^()$").split("|")
    assert {f"{graph.namespace}/uwb/a", "/uwb/b", f"{graph.namespace}/odom"} < set(recorded)
    assert "kept /absent/nav2.yaml, unset" in process.log.read_text()
    ends_cleanly(process)


def test_real_with_its_options(graph, client, spy, tmp_path):
    rig, settings = tmp_path / "my rig.yaml", tmp_path / "settings.yaml"
    positions = {f"sensor{k}": SCENE.sensors[k].tolist() for k in range(5)}
    rig.write_text(json.dumps({"positions": positions}))
    settings.write_text("/**: {ros__parameters: {map_frame: hall, time_budget: 5.0}}")
    options = {"rviz": "true", "record": tmp_path / "bag", "toa_topic": "uwb/toa"}
    process = launch(graph, "real", rig_file=rig, params_file=settings, time_budget=20, **options)
    message = client.message(SCENE.ranges)
    graph.publisher(ToaMatrix, "uwb/toa").publish(message)
    answer = client.answer(message)
    assert answer.header.frame_id == "hall"
    assert np.allclose(from_localization(answer).sources, SCENE.sources, atol=0.02)
    assert parameter(graph, "time_budget").double_value == 20

    rviz, record = spy("rviz2"), spy("ros2")
    assert rviz[0] == "-d" and Path(rviz[1]).is_file() and rviz[2:4] == ["-f", "hall"]
    assert record[:5] == ["bag", "record", "--output", str(tmp_path / "bag"), "--regex"]
    assert f"{graph.namespace}/uwb/toa|" in record[5]
    ends_cleanly(process)


def test_real_starts_the_capture_node(graph, tmp_path):
    pytest.importorskip("sounddevice", reason="the audio extra is not installed")
    settings = tmp_path / "capture.yaml"
    settings.write_text("/**: {ros__parameters: {device: no-such-card}}")
    process = launch(graph, "real", capture="true", capture_params_file=settings)
    graph.wait(lambda: "no-such-card" in process.log.read_text())
    assert Rig.load(parameter(graph, "rig_file").string_value).offsets == "common"


def test_real_on_audio_topics(graph):
    pytest.importorskip("soundfile", reason="the audio extra is not installed")
    process = launch(graph, "real", audio_topics="left/audio,right/audio")
    graph.wait(lambda: f"{graph.namespace}/right/audio" in process.log.read_text())
    assert Rig.load(parameter(graph, "rig_file", "capture").string_value).offsets == "per_source"


def test_a_node_that_refuses_to_start_ends_the_launch(graph):
    process = launch(graph, "localizer", rig_file="absent.yaml")
    process.wait(60)
    assert "error: absent.yaml" in process.log.read_text()


def test_replay(graph, client):
    clock = graph.listen(Clock, "/clock", latched=False)
    process = launch(graph, "replay", bag=STORED, mode="accumulate", rate=10, loop="true")
    whole = graph.wait(lambda: [each for each in client.results if len(each.sources) == 12])
    assert aligned_errors(from_localization(whole[0]).sensors, SCENE.sensors).max() < 0.02
    assert graph.wait(lambda: clock) and parameter(graph, "use_sim_time").bool_value
    ends_cleanly(process)


def test_replay_without_rosbags_starts_ros2_bag_once_the_node_listens(graph, spy, tmp_path):
    (tmp_path / "prefix/sitecustomize.py").write_text("import sys; sys.modules['rosbags'] = None")
    process = launch(graph, "replay", bag=STORED)
    play = spy("ros2")
    graph.wait(lambda: "[ros2-" in process.log.read_text())
    assert "ready for input" in process.log.read_text().partition("[ros2-")[0]
    assert graph.wait(lambda: graph.node.count_subscribers(f"{graph.namespace}/toa"))
    assert play[:3] == ["bag", "play", str(STORED)] and "--clock" in play
    assert play[-4:] == ["--topics", "/toa", "--remap", f"/toa:={graph.namespace}/toa"]


def test_real_from_a_sound_card_to_poses(sound_server, graph, client, tmp_path):
    sound_server.open_room(SCENE.ranges[:, :8])
    settings = tmp_path / "capture.yaml"
    settings.write_text("/**: {ros__parameters: {device: room, outputs: 1-8, duration: 0.2}}")
    process = launch(graph, "real", capture="true", capture_params_file=settings)
    graph.wait(lambda: graph.node.count_subscribers(f"{graph.namespace}/toa"))
    assert graph.call(Trigger, "capture/measure").success
    found = from_localization(graph.wait(lambda: client.results)[0]).sensors
    assert aligned_errors(found, SCENE.sensors).max() < 0.02
    ends_cleanly(process)
