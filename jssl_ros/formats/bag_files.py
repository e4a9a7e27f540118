"""Opening any bag, ROS 2 or ROS 1, and decoding its messages. Needs no ROS installation."""

import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jssl_ros.errors import InputError
from jssl_ros.reading import PathLike

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag")
_ZSTD = b"\x28\xb5\x2f\xfd"
_IDL_PART = "=" * 80 + "\nIDL: "

# The files of msg/, which an install without ROS lacks. A test holds the two together.
OWN_TYPES = {
    "jssl_ros/msg/ToaMatrix": """
std_msgs/Header header
string[] sensor_ids
string[] source_ids
builtin_interfaces/Time[] source_stamps
float64[] toa
float64[] stddev
float64 speed
""",
    "jssl_ros/msg/Ranges": """
std_msgs/Header header
string tag_id
string[] anchor_ids
float64[] ranges
float64[] stddev
""",
}


def is_bag(path: PathLike) -> bool:
    """Whether this is a bag's folder, or one of the files in it."""
    path = Path(path).expanduser()
    if path.is_dir():
        return (path / "metadata.yaml").exists() or bool(_storage_files(path))
    return path.name.endswith(_SUFFIXES) or path.name == "metadata.yaml"


def require_rosbags() -> None:
    """Refuse where the package that reads and writes bags is missing."""
    if find_spec("rosbags") is None:
        raise InputError("bags need the Python package rosbags: pip install 'rosbags>=0.11'")


@contextmanager
def open_bag(path: PathLike) -> Iterator["Bag"]:
    """Open a folder, or one storage file. An ``InputError`` in the block gains the bag's name."""
    require_rosbags()
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if path.name == "metadata.yaml":
        path = path.parent
    try:
        with ExitStack() as stack:
            yield Bag(path, stack)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class Bag:
    """An open bag. ``topics`` gives the type of each topic that has messages."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._readers: list[Any] = []
        self._damage: Exception | None = None  # of a later file, raised after those before it
        self._stores: dict[str, Any] = {}
        # A recorder that was killed leaves its storage files, but no metadata.
        unfinished = path.is_dir() and not (path / "metadata.yaml").exists()
        for part in _storage_files(path) if unfinished else [path]:
            try:
                self._readers.append(stack.enter_context(_reader(part, stack)))
            except Exception as error:
                if not self._readers:
                    raise _damaged(error, 0) from error
                self._damage = error
                break
        self._connections = {
            each.topic: each
            for reader in self._readers
            for each in reader.connections
            if each.msgcount
        }
        self.topics = {topic: each.msgtype for topic, each in sorted(self._connections.items())}
        self.is_ros1 = any(
            type(each).__module__.startswith("rosbags.rosbag1") for each in self._readers
        )

    def count(self, topics: Collection[str]) -> int:
        """How many messages these topics hold."""
        every = (each for reader in self._readers for each in reader.connections)
        return sum(each.msgcount for each in every if each.topic in topics)

    def records(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """The topic, the time of recording in nanoseconds and the bytes of each message."""
        count = 0
        try:
            for reader in self._readers:
                connections = [each for each in reader.connections if each.topic in topics]
                for connection, time, data in reader.messages(connections) if connections else ():
                    packed = not self.is_ros1 and data[:4] == _ZSTD  # known only to the metadata
                    yield (
                        connection.topic,
                        time,
                        _zstd().decompress(data) if packed else bytes(data),
                    )
                    count += 1
            if self._damage:
                raise self._damage
        except Exception as error:  # a damaged file surfaces as any error of any decoder
            raise _damaged(error, count) from error

    def fields(self, topic: str) -> list[str] | None:
        """The names of the fields of a topic's type, or None if its definition is not to be had."""
        try:
            return [name for name, _ in self._store(topic).fielddefs[self.topics[topic]][1]]
        except InputError:
            return None

    def decode(self, topic: str, data: bytes) -> Any:
        """A message as an object with its fields as attributes."""
        from rosbags.serde import SerdeError

        store = self._store(topic)
        try:
            decoder = store.deserialize_ros1 if self.is_ros1 else store.deserialize_cdr
            return decoder(data, self.topics[topic])
        except (SerdeError, ValueError, KeyError) as error:
            raise InputError(f"it is no {self.topics[topic]} ({error})") from None

    def _store(self, topic: str) -> Any:
        name = self.topics[topic]
        if name not in self._stores:
            try:
                self._stores[name] = _types_of(name, self._connections[topic].msgdef)
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"the definition of {name} cannot be read ({error})") from error
        return self._stores[name]


def _types_of(name: str, definition: Any) -> Any:
    """By the definition in the bag. Humble stores none: then by the standard or installed one."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    text = definition.data
    if text:
        store = get_typestore(Stores.EMPTY)
        if definition.format.name != "IDL":
            store.register(get_types_from_msg(text, name))
            return store
        parts = [part.partition("\n")[2] for part in text.split(_IDL_PART)[1:]]
        store.register(
            {k: v for part in parts or [text] for k, v in get_types_from_idl(part).items()}
        )
        return store
    store = get_typestore(Stores.ROS2_HUMBLE)
    wanted = [name]
    while wanted:
        if (each := wanted.pop()) not in store.fielddefs:
            types = get_types_from_msg(OWN_TYPES.get(each) or _installed(each), each)
            store.register(types)
            wanted += _named_in(types[each][1])
    return store


def _named_in(description: Any) -> list[str]:
    """The names of types in rosbags' nested description of some fields."""
    if isinstance(description, list | tuple):
        return [name for part in description for name in _named_in(part)]
    return [description] if isinstance(description, str) and "/msg/" in description else []


def _installed(name: str) -> str:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (file := Path(prefix, "share", f"{name}.msg")).is_file():
            return file.read_text("utf-8")
    raise InputError(
        f"the bag does not store the definition of {name}, as none did before ROS 2 Iron: "
        f"source the driver's workspace, or save it as DIR/share/{name}.msg and set "
        "AMENT_PREFIX_PATH=DIR"
    )


def _storage_files(folder: Path) -> list[Path]:
    """In the order of recording: bag_2.mcap before bag_10.mcap."""
    files = (file for file in folder.iterdir() if file.name.endswith(_SUFFIXES) and file.is_file())
    return sorted(files, key=lambda file: (len(file.name.removesuffix(".zstd")), file.name))


def _reader(path: Path, stack: ExitStack) -> Any:
    from rosbags import rosbag1, rosbag2

    if path.suffix == ".bag" and path.is_file():
        return rosbag1.Reader(path)
    if path.suffix == ".zstd":
        plain = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.stem)
        with _zstd().open(path) as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file)
        path = plain
    return rosbag2.Reader(path)


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd  # comes with rosbags
    return zstd


def _damaged(error: Exception, count: int) -> BaseException:
    if isinstance(error, MemoryError):
        return error
    if isinstance(error, OSError) and error.strerror:  # also a full disk, while it is unpacked
        return InputError(f"the bag cannot be read: {error.strerror}")
    where = f" after {count} messages" if count else ""
    return InputError(
        f"the bag is cut off or damaged{where} ({str(error) or type(error).__name__})"
    )
