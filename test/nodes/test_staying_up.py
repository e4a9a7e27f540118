"""What must not stop the localizer, and what must. All over DDS."""

import signal
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from geometry_msgs.msg import PoseArray
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from jssl_ros import warm_up
from jssl_ros.limits import MAX_SMALLER_GROUP
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.localizer.worker import OUTCOMES
from jssl_ros.nodes.shared.messages import to_time
from jssl_ros.simulation import simulate

RANGES = simulate(8, 8, room=(6, 5, 3), noise=1e-3, seed=1).ranges


def accounted(client, count):
    report = client.diagnostics(lambda r: int(r["received"]) >= count and r["pending"] == "0")
    assert int(report["received"]) == sum(int(report[name]) for name in OUTCOMES) == count
    return report


@pytest.mark.parametrize("mode", ["latest", "accumulate", "track"])
def test_malformed_messages(graph, client, mode):
    process = graph.start("localizer")
    shown = [graph.listen(PoseArray, f"{kind}_poses") for kind in ("sensor", "source", "array")]
    shown.append(graph.listen(MarkerArray, "markers"))
    client.ask(RANGES)
    assert client.set(mode=mode).successful

    def changed(**fields):
        message = client.message(RANGES)
        for name, value in fields.items():
            setattr(message, name, value)
        return message

    good = serialize_message(changed())
    names = [f"p{k}" for k in range(2 * MAX_SMALLER_GROUP + 2)]
    malformed = [
        ToaMatrix(),
        changed(toa=[0.01] * 63),
        changed(stddev=[1e-6]),
        changed(stddev=[-1e-6] * 64),
        changed(toa=[np.inf] * 64),
        changed(sensor_ids=["twin"] * 8),
        changed(source_stamps=[to_time(0)]),
        changed(speed=-343.0),
        changed(speed=np.nan),
        changed(sensor_ids=names[::2], source_ids=names[1::2]),
        good[: len(good) // 2],
        good[:20] + b"\xff" * 4 + good[24:],  # the count of sensor_ids
    ]
    for message in malformed:
        client.toa.publish(message)
    report = accounted(client, 1 + len(malformed))
    assert int(report["refused"]) == len(malformed) and report["level"] == 2
    assert len(client.results) == 1

    # Well formed, but senseless: each is answered or refused, one after the other.
    senseless = [[value] * 64 for value in (np.nan, 0.0, -1.0, 1e300, 1e-300, 0.01)]
    senseless.append(np.random.default_rng(0).random(64).tolist())
    for toa in senseless:
        client.toa.publish(changed(toa=toa))
        time.sleep(0.1)
    report = accounted(client, 1 + len(malformed) + len(senseless))
    assert report["failed"] == "0", process.log.read_text()

    message = client.message(RANGES)
    client.toa.publish(message)
    assert len(client.answer(message, shown[1]).poses) == 8
    client.diagnostics(lambda report: report["level"] == 0)
    assert all(shown)
    assert not any(f"={word}" in repr(shown) for word in ("nan", "inf", "-inf"))


def test_a_flood_is_counted_and_the_newest_wins(graph, client):
    graph.start("localizer")
    client.ask(RANGES)
    for message in [client.message(RANGES) for _ in range(500)]:
        client.toa.publish(message)
    assert client.answer(message).status == "unique"
    assert int(accounted(client, 501)["skipped"]) > 0


def test_a_clock_that_jumps_back_and_a_publisher_that_dies(graph, client):
    graph.start("localizer", use_sim_time=True)
    clock = graph.publisher(Clock, "/clock")
    for seconds in (1000, 5):
        clock.publish(Clock(clock=to_time(seconds * 10**9)))
        assert client.ask(RANGES, stamp=seconds * 10**9).status == "unique"
        client.diagnostics()  # while the clock stands still

    for sources in (9, 10):
        simulator = graph.start("simulator", sources=sources, rate=10)
        graph.wait(lambda count=sources: len(client.results[-1].sources) == count)
        simulator.kill()


@pytest.mark.parametrize("mode", ["latest", "accumulate"])
def test_an_exception_in_the_solver(graph, client, mode):
    faulty = """
import sys
from jssl_ros.nodes import localizer
from jssl_ros.nodes.localizer import estimator
real = estimator.localize
estimator.localize = lambda ranges, *a, **k: real(ranges, *a, **k) if ranges.size < 70 else 1 / 0
sys.exit(localizer.main())
"""
    graph.run(sys.executable, "-c", faulty, *graph.ros_args(mode=mode))
    client.toa.publish(client.message(np.tile(RANGES, 2)))
    report = accounted(client, 1)
    assert report["failed"] == "1" and "ZeroDivisionError" in report["message"]
    assert client.ask(RANGES).status == "unique"


def test_the_longest_search_shows_progress_and_ends_on_cancel_or_ctrl_c(graph, client):
    warm_up("grid")
    process = graph.start("localizer", method="grid", step=1e-6, threads=1)
    assert not client.trigger("cancel").success
    ranges = simulate(4, 4, room=(6, 5, 3), noise=0.01).ranges
    message = client.message(ranges)
    client.toa.publish(message)
    client.diagnostics(lambda report: " left" in report["message"])
    assert client.trigger("cancel").success
    assert client.answer(message).cut_short

    client.toa.publish(client.message(ranges))
    client.diagnostics(lambda r: r["received"] == "2" and " left" in r["message"])
    process.send_signal(signal.SIGINT)
    assert process.wait(2) == 0
    assert "Traceback" not in process.log.read_text()


def test_ctrl_c_while_compiling(graph, client, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "empty"))
    process = graph.start("localizer")
    client.diagnostics(lambda report: "compiling" in report["message"])
    process.send_signal(signal.SIGINT)
    assert process.wait(5) == 0
