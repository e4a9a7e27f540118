"""A bag or a log as the messages that the localizer takes: toa or ranges, and odom."""

import heapq
import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from jssl_ros.errors import InputError
from jssl_ros.formats.bag_files import is_bag, open_bag
from jssl_ros.formats.bags import read_serialized
from jssl_ros.formats.drivers import ONLY_TAG, Vector
from jssl_ros.formats.logs import Logged, read_poses
from jssl_ros.formats.toa_matrix import SECOND, TYPE_NAME
from jssl_ros.logs import Log, Poses
from jssl_ros.nodes.shared import messages
from jssl_ros.rig import Rig
from jssl_ros.robot.odometry import Pose

Record = tuple[int, str, Any]  # when it is due in nanoseconds, its topic, and it or its bytes

_ODOMETRY = "nav_msgs/msg/Odometry"
_TRUTH = re.compile(r"truth|mocap|vicon|optitrack|(^|[/_])gt($|[/_])", re.IGNORECASE)


@dataclass(frozen=True)
class Recording:
    """The first of the ``topics`` is the one whose subscriber is waited for."""

    topics: tuple[str, ...]
    read: Callable[[], Iterator[Record]]
    levers: Mapping[str, Vector] = field(default_factory=dict)  # which only a driver's type holds


def holds_matrices(path: str, topic: str | None) -> bool:
    """Whether this is a bag of ToaMatrix messages, or the chosen topic holds them."""
    if not is_bag(path):
        return False
    with open_bag(path) as bag:
        if topic and (chosen := bag.topics.get("/" + topic.lstrip("/"))):
            return chosen == TYPE_NAME
        return TYPE_NAME in bag.topics.values()


def of_matrices(bag: str, topic: str | None, odometry: str | None) -> Recording:
    def read() -> Iterator[Record]:
        return ((time, "toa", serialized) for time, serialized in read_serialized(bag, topic))

    recording = Recording(("toa",), read)
    try:
        return _with_odometry(recording, bag, odometry)
    except InputError as error:
        if odometry:
            raise
        warnings.warn(f"{error}; playing no odometry", stacklevel=2)  # only a robot needs it
        return recording


def of_log(logged: Logged, path: str, odometry: str | None) -> Recording:
    log = logged.in_metres(Rig().speed)
    if log.time is None:
        raise InputError(f"{path}: its ranges have no times, so they cannot be played")
    recording = Recording(("ranges",), lambda: _ranges(log), logged.levers)
    return _with_odometry(recording, path, odometry)


def _with_odometry(recording: Recording, path: str, odometry: str | None) -> Recording:
    """``odometry`` is a file, a topic of the bag, "none", or None for the bag's only one."""
    if odometry is None and is_bag(path):
        odometry = _odometry_topic(path)
    if odometry in (None, "none"):
        return recording
    assert odometry
    in_bag = is_bag(path) and not Path(odometry).expanduser().exists()
    poses = read_poses(path, odometry) if in_bag else read_poses(odometry)
    if poses.time is None:
        raise InputError(f"{odometry}: the odometry has no times")
    first, times = next(recording.read())[0] / SECOND, np.asarray(poses.time)
    if not times.min() - 3600 < first < times.max():
        raise InputError(
            f"the ranges start at {first:.3f} s, but the odometry {odometry} runs from "
            f"{times.min():.3f} to {times.max():.3f} s: they must be on one clock"
        )

    def read() -> Iterator[Record]:
        return heapq.merge(recording.read(), _odometry(poses), key=lambda each: each[0])

    return replace(recording, topics=(*recording.topics, "odom"), read=read)


def _odometry_topic(path: str) -> str | None:
    with open_bag(path) as bag:
        found = [name for name, kind in bag.topics.items() if kind == _ODOMETRY]
    found = [name for name in found if not _TRUTH.search(name)]
    if len(found) > 1 and "/odom" not in found:
        raise InputError(f"{path}: name its odometry, one of {', '.join(found)}, or none")
    return "/odom" if len(found) > 1 else next(iter(found), None)


def _stamps(seconds: Any) -> list[int]:
    """None is zero, which would mean that the message has no stamp."""
    times = np.asarray(seconds, dtype=float)
    if not (times >= 0).all() or times.max() >= 2**31:
        raise InputError(f"a ROS stamp cannot hold times from {times.min()} to {times.max()} s")
    return np.maximum(np.round(times * SECOND), 1).astype(np.int64).tolist()


def _ranges(log: Log) -> Iterator[Record]:
    """One message for each tag and stamp."""
    stamps, metres = _stamps(log.time), np.asarray(log.range)
    anchors = np.asarray(log.anchor).astype(str)
    tags = np.broadcast_to(ONLY_TAG if log.tag is None else log.tag, len(stamps)).astype(str)
    stddev = None if log.stddev is None else np.broadcast_to(log.stddev, len(stamps))
    order = np.lexsort((tags, np.array(stamps))).tolist()
    for (stamp, tag), group in itertools.groupby(order, lambda k: (stamps[k], str(tags[k]))):
        rows = list(group)
        noise = () if stddev is None else stddev[rows]
        yield (
            stamp,
            "ranges",
            messages.to_ranges(stamp, tag, anchors[rows].tolist(), metres[rows], noise),
        )


def _odometry(poses: Poses) -> Iterator[Record]:
    stamps, places = _stamps(poses.time), np.asarray(poses.position, dtype=float)
    places = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
    turns = None if poses.orientation is None else Rotation.from_quat(poses.orientation).as_matrix()
    for row in np.argsort(stamps, kind="stable"):
        pose = Pose(places[row], np.eye(3) if turns is None else turns[row])
        yield stamps[row], "odom", messages.to_odometry(stamps[row], pose)
