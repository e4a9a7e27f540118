"""ToaMatrix messages in rosbag2 bags, MCAP or sqlite3. Needs no ROS installation."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import write_whole
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import SECOND, TYPE_NAME, Stamped, check_bytes, decode
from jssl_ros.formats.window import Window
from jssl_ros.ids import suggest

STORAGES = ("mcap", "sqlite3")
_SUFFIXES = (".mcap", ".db3")

# msg/ToaMatrix.msg, which an install without ROS lacks. A test holds the two together.
_DEFINITION = """
std_msgs/Header header
string[] sensor_ids
string[] source_ids
builtin_interfaces/Time[] source_stamps
float64[] toa
float64[] stddev
float64 speed
"""


def is_bag(path: Path | str) -> bool:
    """Whether this is a bag's folder, or one of the files in it."""
    path = Path(path)
    if path.is_dir():
        return (path / "metadata.yaml").exists() or bool(_storage_files(path))
    return path.suffix in _SUFFIXES or path.name == "metadata.yaml"


def read_serialized(path: Path | str, topic: str | None = None) -> Iterator[tuple[int, bytes]]:
    """Each message as it was recorded, with the time of recording in nanoseconds.

    ``topic`` is needed only where several topics hold ToaMatrix messages.
    """
    _require_rosbags()
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if path.name == "metadata.yaml":
        path = path.parent
    # A recorder that was killed leaves its storage files, but no metadata.
    unfinished = path.is_dir() and not (path / "metadata.yaml").exists()
    count = 0
    try:
        for part in _storage_files(path) if unfinished else [path]:
            for record in _records(part, topic):
                count += 1
                yield record
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # a damaged file surfaces as any error of any decoder
        where = f" after {count} messages" if count else ""
        cause = str(error) or type(error).__name__
        raise InputError(f"{path}: the bag is cut off or damaged{where} ({cause})") from error
    if not count:
        raise InputError(f"{path}: holds no {TYPE_NAME} messages")


def read_bag(path: Path | str, topic: str | None = None) -> Iterator[Stamped]:
    """The measurements of each message, in seconds.

    Like the node, it passes over bad messages. It warns of them, and refuses a bag with no other.
    """
    _require_rosbags()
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
    return replace(window.merged().measurements, speed=first if stated else None)


def write_bag(
    path: Path | str, messages: Iterable[Stamped], *, topic: str = "/toa", storage: str = "mcap"
) -> None:
    """Write measurements in seconds to a new folder, whole or not at all."""
    _require_rosbags()
    from rosbags.rosbag2 import StoragePlugin, Writer

    path = Path(path)
    if path.exists():
        raise InputError(f"{path} exists already; a bag needs a new folder")
    plugin = StoragePlugin[storage.upper()]
    with write_whole(path) as draft, Writer(draft, version=8, storage_plugin=plugin) as writer:
        connection = writer.add_connection(topic, TYPE_NAME, typestore=_types())
        for message in messages:
            writer.write(connection, message.stamp, _serialize(message))


def _require_rosbags() -> None:
    if find_spec("rosbags") is None:  # rosdep cannot install it
        raise InputError("bags need the Python package rosbags: pip install 'rosbags>=0.11'")


def _storage_files(folder: Path) -> list[Path]:
    """In the order of recording: bag_2.mcap before bag_10.mcap."""
    files = (file for file in folder.iterdir() if file.suffix in _SUFFIXES)
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _records(path: Path, topic: str | None) -> Iterator[tuple[int, bytes]]:
    from rosbags.rosbag2 import Reader

    with Reader(path) as reader:
        connections = [each for each in reader.connections if each.msgtype == TYPE_NAME]
        topics = sorted({each.topic for each in connections})
        if topic and topics:
            topic = "/" + topic.lstrip("/")
            if topic not in topics:
                raise InputError(f"no ToaMatrix topic {topic}{suggest(topic, topics)}")
            connections = [each for each in connections if each.topic == topic]
        elif len(topics) > 1:
            raise InputError(f"choose one of its ToaMatrix topics: {', '.join(topics)}")
        if connections:
            for _, time, serialized in reader.messages(connections):
                yield time, bytes(serialized)


@cache
def _types() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    types = get_typestore(Stores.ROS2_JAZZY)
    types.register(get_types_from_msg(_DEFINITION, TYPE_NAME))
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
