"""ToaMatrix messages in rosbag2 bags, MCAP or sqlite3. Needs no ROS installation."""

import sqlite3
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import write_whole
from jssl_ros.formats.bag_files import OWN_TYPES, is_bag, open_bag, require_rosbags
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import Table
from jssl_ros.formats.toa_matrix import SECOND, TYPE_NAME, Stamped, check_bytes, decode
from jssl_ros.formats.window import Window
from jssl_ros.ids import suggest
from jssl_ros.reading import PathLike

STORAGES = ("mcap", "sqlite3")

__all__ = [
    "STORAGES",
    "is_bag",
    "read_bag",
    "read_merged",
    "read_serialized",
    "read_stamped",
    "read_table",
    "write_bag",
]


def read_serialized(path: Path | str, topic: str | None = None) -> Iterator[tuple[int, bytes]]:
    """Each message as it was recorded, with the time of recording in nanoseconds.

    ``topic`` is needed only where several topics hold ToaMatrix messages.
    """
    with open_bag(path) as bag:
        topics = [name for name, kind in bag.topics.items() if kind == TYPE_NAME]
        if not topics:
            raise InputError(f"holds no {TYPE_NAME} messages")
        if topic:
            topic = "/" + topic.lstrip("/")
            if topic not in topics:
                raise InputError(f"no ToaMatrix topic {topic}{suggest(topic, topics)}")
        elif len(topics) > 1:
            raise InputError(f"choose one of its ToaMatrix topics: {', '.join(topics)}")
        for _, time, serialized in bag.records([topic or topics[0]]):
            yield time, serialized


def read_bag(path: Path | str, topic: str | None = None) -> Iterator[Stamped]:
    """The measurements of each message, in seconds.

    Like the node, it passes over bad messages. It warns of them, and refuses a bag with no other.
    """
    require_rosbags()
    from rosbags.serde import SerdeError

    good, bad, first_fault = 0, 0, ""
    try:
        for number, (_, serialized) in enumerate(read_serialized(path, topic), 1):
            try:
                check_bytes(serialized)
                message = decode(_types().deserialize_cdr(serialized, TYPE_NAME))
            except (SerdeError, ValueError) as error:
                bad += 1
                first_fault = first_fault or f"{path}, message {number}: {error}"
            else:
                good += 1
                yield message
    except InputError as error:
        if not good:
            raise
        warnings.warn(f"{error}; using what came before", stacklevel=2)
    if not good:
        raise InputError(first_fault)
    if bad:
        warnings.warn(f"{first_fault}; left out {bad} of {good + bad} messages", stacklevel=2)


def read_merged(path: Path | str, topic: str | None = None, speed: float = 343.0) -> Measurements:
    """The measurements of ``read_stamped``."""
    return read_stamped(path, topic, speed).measurements


def read_table(path: PathLike, topic: str | None = None, speed: float = 343.0) -> Table:
    """``read_stamped`` as a table, with the sources' times if they differ."""
    found = read_stamped(Path(path), topic, speed)
    times = np.array(found.source_stamps) / SECOND if len(set(found.source_stamps)) > 1 else None
    return Table(found.measurements, source_times=times)


def read_stamped(path: Path | str, topic: str | None = None, speed: float = 343.0) -> Stamped:
    """All messages merged by id, in seconds. Of an entry that comes twice, the later counts.

    ``speed`` is for messages that state none, among others that do.
    """
    window = Window()
    first = stated = None
    for part in read_bag(path, topic):
        own = part.measurements.speed
        first = first or own or speed
        stated = stated or own
        window.add(part.scaled((own or speed) / first))  # the same ranges, at the first speed
    merged = window.merged()
    return merged._replace(
        measurements=replace(merged.measurements, speed=first if stated else None)
    )


def write_bag(
    path: Path | str, messages: Iterable[Stamped], *, topic: str = "/toa", storage: str = "mcap"
) -> None:
    """Write measurements in seconds to a new folder, whole or not at all."""
    require_rosbags()
    from rosbags.rosbag2 import StoragePlugin, Writer

    path = Path(path)
    if path.exists():
        raise InputError(f"{path} exists already; a bag needs a new folder")
    plugin = StoragePlugin[storage.upper()]
    try:
        with write_whole(path) as draft, Writer(draft, version=8, storage_plugin=plugin) as writer:
            connection = writer.add_connection(topic, TYPE_NAME, typestore=_types())
            for message in messages:
                writer.write(connection, message.stamp, _serialize(message))
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be written: {error}") from None


@cache
def _types() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    types = get_typestore(Stores.ROS2_JAZZY)
    types.register(get_types_from_msg(OWN_TYPES[TYPE_NAME], TYPE_NAME))
    return types


def _serialize(message: Stamped) -> bytes:
    classes = _types().types
    time = classes["builtin_interfaces/msg/Time"]
    measurements = message.measurements
    content = classes[TYPE_NAME](
        header=classes["std_msgs/msg/Header"](time(*divmod(message.stamp, SECOND)), ""),
        sensor_ids=list(measurements.sensor_ids),
        source_ids=list(measurements.source_ids),
        source_stamps=[time(*divmod(stamp, SECOND)) for stamp in message.source_stamps],
        toa=np.ravel(measurements.values).astype(float),
        stddev=np.ravel([] if measurements.stddev is None else measurements.stddev).astype(float),
        speed=measurements.speed or 0.0,
    )
    return _types().serialize_cdr(content, TYPE_NAME)
