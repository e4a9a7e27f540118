"""Mode robot, through a real node over DDS: accuracy, honesty, finding itself, and a whole day.

python -m benchmarks.robot [floor] [space] [recordings] [found] [day]
"""

import argparse
import itertools
import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from scipy.stats import chi2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from benchmarks.common import hardware, print_table
from benchmarks.logs import log_case
from jssl_ros import Log, Poses, Result, Rig, localize, warm_up
from jssl_ros.arrays import Floats
from jssl_ros.formats.drivers import pose_of, stamp_of
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.msg import Localization, Ranges, ToaMatrix
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.localization import from_localization
from jssl_ros.nodes.shared.processes import node_process, stay_on_this_host
from jssl_ros.nodes.shared.running import ros_context
from jssl_ros.robot.odometry import Pose
from jssl_ros.robot.scene import Drive, Moment
from jssl_ros.solver.alignment import aligned_errors, rigid_motion

START = 1000.0  # seconds: the stamp of a drive's beginning
SETTLED, END = 80.0, 140.0  # the part of a simulated drive that counts
SPACE = Drive(6, (15.0, 10.0, 4.0))
SOUND = Drive(6, (6.0, 5.0, 2.5), noise=0.01, together=10)
FULL_WINDOW = "processor time of a full window (ms)"
_numbers = itertools.count()


class Live(NamedTuple):
    times: Floats
    positions: Floats
    covariances: Floats


class Robot:
    """One localizer, and the publishers and subscribers of a robot that uses it."""

    def __init__(self, namespace: str, pid: int) -> None:
        self.node, self._pid = Node("robot", namespace=namespace), pid
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.publishers = {
            kind: self.node.create_publisher(kind, topic, 1000)
            for kind, topic in ((Ranges, "ranges"), (Odometry, "odom"), (ToaMatrix, "toa"))
        }
        self.poses: list[PoseWithCovarianceStamped] = []
        self.report: dict[str, str] = {}
        self.solves: list[tuple[float, float]] = []  # when each ended, and about how long it took
        self._map: Localization | None = None
        self.node.create_subscription(PoseWithCovarianceStamped, "robot_pose", self._on_pose, 1000)
        self.node.create_subscription(Localization, "localization", self._on_map, 10)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 10)
        self.unanswered = 0
        while not self.publishers[Odometry].get_subscription_count():
            self.spin(0.1)
        self.spin(1.0)

    @property
    def map(self) -> Result:
        return from_localization(self._map)

    @property
    def megabytes(self) -> float:
        pages = int(Path(f"/proc/{self._pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def spin(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def send(self, message: Any) -> None:
        self.publishers[type(message)].publish(message)
        self.unanswered += isinstance(message, Odometry)

    def play(self, stream: Iterable[tuple[float, Any]], speed: float) -> None:
        """At that many times real time, or slower if the node falls behind."""
        start = None
        for when, message in stream:
            start = start or time.monotonic() - when / speed
            self.spin(start + when / speed - time.monotonic())
            while self.unanswered > 100:
                self.executor.spin_once(timeout_sec=1)
            self.send(message)

    def live(self, since: float) -> Live:
        poses = [each for each in self.poses if stamp_of(each) >= (START + since) * SECOND]
        return Live(
            np.array([stamp_of(each) / SECOND - START for each in poses]),
            np.array([pose_of(each)[0] for each in poses]),
            np.array([each.pose.covariance.reshape(6, 6)[:3, :3] for each in poses]),
        )

    def save(self) -> None:
        client = self.node.create_client(Trigger, "localizer/save_calibration")
        client.wait_for_service()
        self.executor.spin_until_future_complete(client.call_async(Trigger.Request()))

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self.poses.append(message)
        self.unanswered -= 1

    def _on_map(self, message: Localization) -> None:
        self._map = message
        self.solves.append((time.monotonic(), float(self.report.get("solve time (ms)", 0)) / 1e3))

    def _on_report(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.name.startswith(f"{self.node.get_namespace()[1:]}/"):
                self.report = {pair.key: pair.value for pair in status.values}


@contextmanager
def robot_with(rig: Rig, **parameters: Any) -> Iterator[Robot]:
    namespace = f"/jssl_robot_{os.getpid()}_{next(_numbers)}"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rig.yaml").write_text(rig.to_yaml())
        parameters |= {"mode": "robot", "rig_file": Path(folder, "rig.yaml")}
        with node_process("localizer", namespace, parameters, "error") as process:
            robot = Robot(namespace, process.pid)
            yield robot
            robot.node.destroy_node()


def stamp(seconds: float) -> int:
    return round((START + seconds) * SECOND)


def moments(drive: Drive, seconds: float) -> Iterator[Moment]:
    return itertools.islice(drive.moments(), round(seconds * drive.rate))


def stream_of(drive: Iterable[Moment], sounds: bool = False) -> Iterator[tuple[float, Any]]:
    for when, _, odometry, heard, ranges in drive:
        if ranges and sounds:
            times = np.array([*ranges.values()])[:, None] / Rig().speed
            header = Header(stamp=messages.to_time(stamp(heard)))
            yield when, messages.to_toa_matrix(Measurements(times, (*ranges,), ("beep",)), header)
        elif ranges:
            yield when, messages.to_ranges(stamp(heard), "tag", ranges, ranges.values())
        yield when, messages.to_odometry(stamp(when), odometry)


def judged(drive: Drive, anchors: Result, live: Live) -> tuple[Floats, Floats]:
    """Each pose's error, and whether its 95 % region holds the truth; aligned by the anchors."""
    truth = np.array([drive.positions[name] for name in anchors.sensor_ids])
    turn, shift = rigid_motion(truth, anchors.sensors)
    axes = drive.rig.dimensions
    places = np.array([drive.pose_at(each).position for each in live.times]) @ turn + shift
    errors = (live.positions - places)[:, :axes, None]
    squares = errors.swapaxes(1, 2) @ np.linalg.solve(live.covariances[:, :axes, :axes], errors)
    return np.linalg.norm(errors[..., 0], axis=1), squares.ravel() < chi2.ppf(0.95, axes)


def batch(drive: Drive) -> tuple[Result, Live]:
    steps = list(moments(drive, END))
    rows = [(each.heard, *pair) for each in steps for pair in each.ranges.items()]
    positions, rotations = map(np.array, zip(*(each.odometry for each in steps), strict=True))
    turns = Rotation.from_matrix(rotations).as_quat()
    odometry = Poses([each.time for each in steps], positions, turns)
    result = localize(Log(*zip(*rows, strict=True)), drive.rig, odometry=odometry)
    late = result.trajectory.time >= SETTLED
    parts = result.trajectory.time, result.sources, result.source_covariance
    return result, Live(*(part[late] for part in parts))


def anchor_error(drive: Drive, result: Result) -> float:
    truth = np.array([drive.positions[name] for name in result.sensor_ids])
    return float(aligned_errors(result.sensors, truth).mean())


def simulated(name: str, scene: Drive, speed: float, seeds: int) -> list[Any]:
    figures = []
    for drive in (replace(scene, seed=seed) for seed in range(seeds)):
        with robot_with(drive.rig) as robot:
            robot.play(stream_of(moments(drive, END), sounds=scene is SOUND), speed)
            robot.spin(3)
            errors, inside = judged(drive, robot.map, robot.live(SETTLED))
            whole, path = batch(drive)
            own = errors.mean(), judged(drive, whole, path)[0].mean(), inside.mean()
            figures.append([*own, anchor_error(drive, robot.map), anchor_error(drive, whole)])
    return [name, f"{speed:g}", seeds, *(100 * np.mean(figures, axis=0)).tolist()]


def recording(name: str, speed: float) -> list[Any]:
    case, track = log_case(name, "odometry"), log_case(name, "track").options["track"]
    log, odometry = case.ranges, case.options["odometry"]
    zero, turns = odometry.time[0], Rotation.from_quat(odometry.orientation).as_matrix()
    stream = [
        (when, messages.to_ranges(stamp(when), str(tag), [str(anchor)], [metres]))
        for when, tag, anchor, metres in zip(
            log.time - zero, log.tag, log.anchor, log.range, strict=True
        )
    ]
    stream += [
        (when, messages.to_odometry(stamp(when), Pose(place, turn)))
        for when, place, turn in zip(odometry.time - zero, odometry.position, turns, strict=True)
    ]
    with robot_with(case.rig) as robot:
        robot.play(sorted(stream, key=lambda each: each[0]), speed)
        robot.spin(5)
        found, live = robot.map, robot.live((odometry.time[-1] - zero) / 2)

    def at(poses: Poses) -> Floats:
        axes = poses.position.T
        return np.column_stack([np.interp(live.times + zero, poses.time, x) for x in axes])

    truth = at(track)
    anchors = np.array([case.truth[each] for each in found.sensor_ids])
    turn, shift = rigid_motion(found.sensors, anchors)
    errors = np.linalg.norm(live.positions @ turn + shift - truth, axis=1)
    anchor_errors = [100 * float(case.errors(each).mean()) for each in (found, case.solve())]
    alone = aligned_errors(at(odometry), truth)
    return [name, *anchor_errors, 100 * errors.mean(), 100 * alone.mean()]


def found_again(starts: int) -> list[Any]:
    """Found: from then on within 0.2 m, with a covariance that says so."""
    drive, delays = Drive(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        robot_with(drive.rig, calibration_file=Path(folder, "map.yaml")) as robot,
    ):
        robot.play(stream_of(moments(drive, END)), 10)
        robot.spin(3)
        robot.save()
        anchors, saved = robot.map, Rig.load(Path(folder, "map.yaml"))
    for later in (replace(drive, start=200.0 + 37 * k) for k in range(starts)):
        with robot_with(saved) as robot:
            robot.play(stream_of(moments(later, 10)), 1)
            live = robot.live(0)
        lost = np.maximum(judged(later, anchors, live)[0], live.covariances[:, 0, 0] ** 0.5) > 0.2
        delays.append(float(live.times[lost].max(initial=0.0)))
    return [starts, float(np.median(delays)), max(delays)]


def day(rate: float) -> Iterator[list[Any]]:
    """The solve time is the processor's for a full window: the mean since the row before."""
    drive = Drive(rate=rate)
    steps, solves = drive.moments(), []
    with robot_with(drive.rig, ranges_window=min(4000, round(1000 * rate))) as robot:
        for hour in range(1, 25):
            for _ in range(60):
                robot.poses.clear()
                robot.play(stream_of(itertools.islice(steps, round(60 * rate))), 400 / rate)
                solves.append(float(robot.report.get(FULL_WINDOW, "nan")))
            if hour == 1 or hour % 4 == 0:
                errors, _ = judged(drive, robot.map, robot.live(0))
                sizes = f"{robot.megabytes:.1f}", float(np.nanmean(np.unique(solves)))
                own = 100 * anchor_error(drive, robot.map), 100 * errors.mean()
                yield [hour, *sizes, *own, robot.report["ranges dropped"]]
                solves.clear()


def main() -> None:
    parts = ["floor", "space", "recordings", "found", "day"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--day-rate", type=float, default=1, help="ranges a second")
    args = parser.parse_args()

    stay_on_this_host()
    warm_up("robot")
    print(hardware())
    scenes = [("floor", Drive(), 1), ("floor", Drive(), 5)] * ("floor" in args.parts)
    scenes += [("3D", SPACE, 5), ("sound", SOUND, 5)] * ("space" in args.parts)
    with ros_context([]):
        if scenes:
            header = ["scene", "speed", "seeds", "live", "batch", "inside %", "anchors", "batch"]
            rows = [simulated(*each, args.seeds) for each in scenes]
            print_table(f"Mean errors in cm, from {SETTLED:g} to {END:g} s", header, rows)
        if "recordings" in args.parts:
            header = ["recording", "anchors", "batch", "live pose", "odometry alone"]
            rows = [recording(name, 10) for name in ("plaza2", "labyrinth")]
            print_table("Mean errors in cm; of poses, over the second half", header, rows)
        if "found" in args.parts:
            header = ["starts", "median s", "longest s"]
            print_table("Found in a saved map", header, [found_again(2 * args.seeds)])
        if "day" in args.parts:
            header = ["hour", "MB", "solve ms", "anchors cm", "live cm", "dropped"]
            print_table("A day, played fast", header, list(day(args.day_rate)))


if __name__ == "__main__":
    main()
