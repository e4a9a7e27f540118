"""Ten minutes at 20 Hz in each mode at once: is memory flat, and every message accounted for?

python -m benchmarks.soak

Needs Linux. Exits 1 if memory moves by over 5 % after warm-up, or a message is lost or fails.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_msgs.msg import Header

from jssl_ros import Rig, warm_up
from jssl_ros.formats.measurements import Measurements
from jssl_ros.ids import default_ids
from jssl_ros.msg import Localization, ToaMatrix
from jssl_ros.nodes.localizer.worker import OUTCOMES
from jssl_ros.nodes.shared.messages import latched, to_toa_matrix
from jssl_ros.nodes.shared.processes import node_process, stay_on_this_host
from jssl_ros.nodes.shared.running import ros_context
from jssl_ros.simulation import ranges_between, simulate

RATE = 20
ROOM = (6.0, 5.0, 3.0)
NOISE = 0.005
SENSORS = simulate(8, 2, room=ROOM).sensors
SENSOR_IDS = default_ids("sensor", len(SENSORS))
SOURCES = {"latest": 12, "accumulate": 1, "track": 1}  # in each message; all have new ids
MALFORMED_EVERY = 100
WARM_UP = 0.2  # of the run


class Feed:
    """Feeds one localizer, and keeps its counts and its resident memory."""

    def __init__(self, node: Node, mode: str, pid: int) -> None:
        self.mode = mode
        self.sent = self.results = 0
        self.counts: dict[str, int] = {}
        self.megabytes: list[float] = []
        self._node, self._pid = node, pid
        self._rng = np.random.default_rng(0)
        self.toa = node.create_publisher(ToaMatrix, f"{mode}/toa", 1000)
        node.create_subscription(
            Localization, f"{mode}/localization", self._count, latched(1000), raw=True
        )
        node.create_subscription(DiagnosticArray, "/diagnostics", self._read_report, 100)

    def send(self) -> None:
        sources = self._rng.random((SOURCES[self.mode], 3)) * ROOM
        ranges = np.abs(self._rng.normal(ranges_between(SENSORS, sources), NOISE))
        ids = tuple(f"sound{self.sent}_{k}" for k in range(len(sources)))
        header = Header(stamp=self._node.get_clock().now().to_msg())
        message = to_toa_matrix(Measurements(ranges / 343, SENSOR_IDS, ids), header)
        self.sent += 1
        if self.sent % MALFORMED_EVERY == 0:
            message.toa.pop()
        self.toa.publish(message)
        pages = int(Path(f"/proc/{self._pid}/statm").read_text().split()[1])
        self.megabytes.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)

    def accounted_for(self) -> bool:
        return (
            self.sent == self.counts.get("received") == sum(map(self.counts.__getitem__, OUTCOMES))
            and self.counts["refused"] == self.sent // MALFORMED_EVERY
            and self.counts["solved"] == self.results
            and not self.counts["failed"]
        )

    def _count(self, _: bytes) -> None:
        self.results += 1

    def _read_report(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.name.startswith(f"{self._node.get_namespace()[1:]}/{self.mode}/"):
                counted = ("received", *OUTCOMES)
                self.counts = {p.key: int(p.value) for p in status.values if p.key in counted}


def spin(node: Node, until: float) -> None:
    while (left := until - time.monotonic()) > 0:
        rclpy.spin_once(node, timeout_sec=left)


def soak(seconds: float, stack: ExitStack) -> list[Feed]:
    positions = dict(zip(SENSOR_IDS, SENSORS.tolist(), strict=True))
    rig_file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "rig.yaml")
    rig_file.write_text(Rig.from_dict({"noise": NOISE, "positions": positions}).to_yaml())
    namespace = f"/jssl_soak_{os.getpid()}"
    node = Node("soak", namespace=namespace)
    feeds = []
    for mode in SOURCES:
        parameters = {"mode": mode} | ({"rig_file": rig_file} if mode == "track" else {})
        process = stack.enter_context(
            node_process("localizer", f"{namespace}/{mode}", parameters, log_level="error")
        )
        feeds.append(Feed(node, mode, process.pid))
    for _ in range(60):
        if all(feed.counts and feed.toa.get_subscription_count() for feed in feeds):
            break
        spin(node, time.monotonic() + 1)

    start = time.monotonic()
    for tick in range(int(seconds * RATE)):
        spin(node, start + tick / RATE)
        for feed in feeds:
            feed.send()
    spin(node, time.monotonic() + 5)
    return feeds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    minutes = parser.parse_args().minutes

    stay_on_this_host()
    warm_up()
    with ros_context([]), ExitStack() as stack:
        passed = True
        print(f"{minutes:g} minutes at {RATE} Hz; memory after the first {WARM_UP:.0%} of the run")
        for feed in soak(60 * minutes, stack):
            memory = feed.megabytes[int(WARM_UP * len(feed.megabytes)) :]
            change = max(memory) / min(memory) - 1
            counts = ", ".join(f"{name} {count}" for name, count in feed.counts.items())
            print(f"{feed.mode}: sent {feed.sent}, {counts}; results heard {feed.results}")
            print(f"  memory {min(memory):.1f} to {max(memory):.1f} MB ({change:.1%})")
            passed &= change <= 0.05 and feed.accounted_for()
        print("passed" if passed else "FAILED")
        return 0 if passed else 1
    return 130


if __name__ == "__main__":
    sys.exit(main())
