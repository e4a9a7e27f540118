"""The capture node on audio topics, in a driver's own type that is built here."""

import os
import shutil
import subprocess
import sys
import zlib
from array import array
from ctypes import CDLL
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")
soundfile = pytest.importorskip("soundfile", reason="the audio extra is not installed")
pytest.importorskip("pyroomacoustics", reason="the audio extra is not installed")

from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from std_srvs.srv import Trigger

from jssl_ros.audio import write_simulated_recordings
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.nodes.shared.messages import latched, to_time
from jssl_ros.solver.alignment import aligned_errors

SOURCE = Path(__file__).with_name("audio_driver")
RATE, SIZE = 48_000, 4800


@pytest.fixture
def driver(request, tmp_path, monkeypatch):
    """The module of the driver's messages. The build is kept in pytest's cache."""
    prefix = Path(find_spec("rclpy").origin).parents[4]
    if not (shutil.which("cmake") and (prefix / "share/rosidl_default_generators").is_dir()):
        pytest.skip("messages cannot be built without cmake and the ros-dev extra")
    inputs = [path.read_bytes() for path in sorted(SOURCE.rglob("*.*"))]
    key = zlib.crc32(b"".join([*inputs, bytes(prefix), sys.version.encode()]))
    stage = request.config.cache.mkdir(f"audio_driver_{key}")
    if not (stage / "done").exists():
        settings = {
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": stage,
            "CMAKE_INSTALL_RPATH": stage / "lib",
            "CMAKE_PREFIX_PATH": prefix,
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
        }
        for words in (
            ["-S", SOURCE, "-B", tmp_path / "build", *(f"-D{k}={v}" for k, v in settings.items())],
            ["--build", tmp_path / "build", "--parallel", "2", "--target", "install"],
        ):
            environment = {"AMENT_PREFIX_PATH": str(prefix), **os.environ}
            subprocess.run(["cmake", *words], check=True, env=environment)
        (stage / "done").touch()
    monkeypatch.syspath_prepend(stage / "python")
    monkeypatch.setenv("PYTHONPATH", str(stage / "python"), prepend=os.pathsep)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(stage / "lib"), prepend=os.pathsep)
    for library in (stage / "lib").glob("*.so"):  # this process has read its search path already
        CDLL(library)
    return import_module("audio_driver.msg")


def test_two_robots_find_each_other_though_buffers_are_lost(graph, client, driver):
    options = {"recorders": "arrays", "sound": "clap", "sources": 20}
    made = write_simulated_recordings(graph.folder, rt60=0.15, seed=35, **options)
    (rig := graph.folder / "rig.yaml").write_text(made.rig.to_yaml() + "clocks: per_array\n")
    graph.start("localizer", rig_file=rig)
    graph.wait(lambda: graph.node.count_subscribers(f"{graph.namespace}/toa"))
    tables = graph.listen(ToaMatrix, "toa")
    reports = graph.listen(DiagnosticArray, "/diagnostics", latched=False)
    graph.start("capture", audio_topics="[array0/audio, array1/audio]", rig_file=rig, interval=0)
    assert "no sound has come" in graph.call(Trigger, "capture/measure").message

    info = driver.AudioInfo(channels=4, sample_rate=RATE, sample_format="S16LE")
    sent = 0
    for number, path in enumerate(made.files):
        teller = graph.publisher(driver.AudioInfo, f"{path.stem}/audio_info", latched())
        teller.publish(info)
        assert teller.wait_for_all_acked(Duration(seconds=60))  # buffers before it are not kept
        publisher = graph.publisher(driver.AudioDataStamped, f"{path.stem}/audio")
        reports.clear()
        graph.wait(lambda: len(reports) > 2)  # by now the format has come
        samples = soundfile.read(path, dtype="int16")[0]
        for count, start in enumerate(range(0, len(samples) - SIZE, SIZE)):
            if number and count in (200, 201):
                continue
            message = driver.AudioDataStamped()
            message.header.stamp = to_time((900 * number + 1) * 10**9 + count * 10**8)
            message.audio.data = array("B", samples[start : start + SIZE].tobytes())
            publisher.publish(message)
            sent += 1
    wanted = KeyValue(key="buffers", value=str(sent))
    graph.wait(lambda: any(wanted in each.status[0].values for each in reports))

    answer = graph.call(Trigger, "capture/measure")
    assert answer.success, answer.message
    assert "array1/audio lost buffers in 1 place(s), 200 ms" in answer.message
    result = from_localization(graph.wait(lambda: client.results)[-1])
    assert result.sensor_ids[3:5] == ("array0/3", "array1/0")
    assert aligned_errors(result.sensors, made.sensors).mean() < 0.03

    assert graph.call(Trigger, "capture/measure").success
    graph.wait(lambda: len(tables) == 2)
    assert tables[0].source_ids == tables[1].source_ids
    assert graph.call(Trigger, "capture/reset").success
    assert not graph.call(Trigger, "capture/measure").success


def test_a_topic_that_gives_no_sound_is_named_with_the_cause(graph, driver):
    reports = graph.listen(DiagnosticArray, "/diagnostics", latched=False)
    graph.start("capture", audio_topics="[absent, text, bare]", interval=0.5)
    lossy = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
    text, bare = graph.publisher(String, "text"), graph.publisher(driver.AudioData, "bare", lossy)

    def all_said():
        text.publish(String(data="hello"))
        bare.publish(driver.AudioData(data=[0, 0]))
        causes = ("absent for", "no publisher", "not one of the known audio types", "/audio_info")
        return reports and all(cause in reports[-1].status[0].message for cause in causes)

    graph.wait(all_said)
