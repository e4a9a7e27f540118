"""The capture node on PortAudio and a real sound server, and the simulator's acoustic mode."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray
from std_srvs.srv import Trigger

from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.nodes.shared.messages import from_points
from jssl_ros.simulation import simulate
from jssl_ros.solver.alignment import aligned_errors

SCENE = simulate(8, 8, room=(5, 4, 2.5), seed=1)
CARD = {"device": "room", "duration": 0.2}


def positions(message):
    return from_points(pose.position for pose in message.poses)


def start_localizer(graph, offsets):
    rig = graph.folder / "rig.yaml"
    rig.write_text(f"offsets: {offsets}")
    graph.start("localizer", rig_file=rig)
    graph.wait(lambda: graph.node.count_subscribers(f"{graph.namespace}/toa"))


def test_from_the_sound_card_to_poses(sound_server, graph, client):
    sound_server.open_room(SCENE.ranges)
    start_localizer(graph, "common")
    poses = [graph.listen(PoseArray, f"{kind}_poses") for kind in ("sensor", "source")]
    capture = graph.start("capture", **CARD, outputs="1-8", keep=graph.folder / "takes")
    answer = graph.call(Trigger, "capture/measure")
    assert answer.success and "64 of 64 arrivals" in answer.message

    graph.wait(lambda: all(poses) and client.results)
    assert client.results[-1].status == "unique"
    found = np.vstack([positions(heard[-1]) for heard in poses])
    assert aligned_errors(found, SCENE.points).max() < 0.002
    assert len(list((graph.folder / "takes").glob("take*.wav"))) == 8
    capture.send_signal(signal.SIGINT)
    assert capture.wait(30) == 0


def test_a_carried_loudspeaker_is_a_new_source_at_each_call(sound_server, graph):
    sound_server.open_room(SCENE.ranges)
    heard = graph.listen(ToaMatrix, "toa")
    reports = graph.listen(DiagnosticArray, "/diagnostics", latched=False)
    graph.start("capture", **CARD, inputs="[2, 5, 7]", window=2)
    for place in range(3):
        sound_server.tell(place)
        assert graph.call(Trigger, "capture/measure").success
    graph.wait(lambda: len(heard) == 3)
    assert list(heard[-1].source_ids) == ["source1", "source2"]
    assert len(heard[-1].source_stamps) == 2
    latency = np.reshape(heard[-1].toa, (3, 2)) - SCENE.ranges[[1, 4, 6], 1:3] / 343
    assert np.ptp(latency) < 3e-6

    assert graph.call(Trigger, "capture/reset").success
    assert graph.call(Trigger, "capture/measure").success
    assert list(graph.wait(lambda: heard[3:])[0].source_ids) == ["source3"]

    sound_server.tell("unplug")
    answer = graph.call(Trigger, "capture/measure")
    assert not answer.success and "nothing was heard" in answer.message
    graph.wait(lambda: any("nothing was heard" in each.status[0].message for each in reports))


def test_the_timer_plays_so_many_rounds(sound_server, graph):
    sound_server.open_room(SCENE.ranges[:3, :2])
    heard = graph.listen(ToaMatrix, "toa")
    graph.start("capture", **CARD, outputs="1-2", every=0.1, count=2)
    graph.wait(lambda: len(heard) == 2)
    assert [list(each.source_ids) for each in heard] == [["source0", "source1"]] * 2
    assert "round 3" in graph.call(Trigger, "capture/measure").message


def test_a_missing_device_is_named(sound_server, graph):
    sound_server.open_room(SCENE.ranges)
    process = graph.start("capture", device="no-such-card")
    assert process.wait(60) == 2
    assert 'no input device "no-such-card"' in process.log.read_text()


@pytest.mark.parametrize(("sound", "offsets"), [("sweep", "common"), ("clap", "per_source")])
def test_the_acoustic_simulator_leads_to_its_truth(graph, client, sound, offsets):
    pytest.importorskip("pyroomacoustics", reason="the audio extra is not installed")
    start_localizer(graph, offsets)
    truth = graph.listen(PoseArray, "truth/sensor_poses")
    graph.start("simulator", sound=sound, rt60=0.15, sensors=10, sources=12, rate=10)
    whole = graph.wait(lambda: truth and [r for r in client.results if len(r.sources) == 12])[0]
    assert aligned_errors(from_localization(whole).sensors, positions(truth[0])).max() < 0.01
