"""Recordings as a bag, with a topic for each recorder in the type that odas_ros reads."""

import heapq
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.formats.atomic import write_whole
from jssl_ros.formats.bag_files import require_rosbags
from jssl_ros.formats.toa_matrix import SECOND

TYPE_NAME = "audio_utils_msgs/msg/AudioFrame"
DEFINITION = """
std_msgs/Header header
string format
uint32 channel_count
uint32 sampling_frequency
uint32 frame_sample_count
uint8[] data
"""
FRAMES = 1024  # in a message
EPOCH = 1000.0  # seconds on the bag's clock at which the session starts


class Track(NamedTuple):
    """(frames, channels) that begin at a second of the session."""

    name: str
    samples: Floats
    rate: int
    begins: float


def write_audio_bag(path: Path, tracks: Sequence[Track]) -> None:
    """Write the topics ``/NAME/audio``, whole or not at all."""
    require_rosbags()
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(DEFINITION, TYPE_NAME))
    with (
        write_whole(path) as draft,
        Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        topics = {
            track.name: writer.add_connection(f"/{track.name}/audio", TYPE_NAME, typestore=store)
            for track in tracks
        }
        for stamp, name, data in heapq.merge(*(_messages(track, store) for track in tracks)):
            writer.write(topics[name], stamp, data)


def _messages(track: Track, store: Any) -> Iterator[tuple[int, str, bytes]]:
    for stop in range(FRAMES, len(track.samples) + 1, FRAMES):
        stamp = round((EPOCH + track.begins + stop / track.rate) * SECOND)
        time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, SECOND))
        data = np.round(2**15 * track.samples[stop - FRAMES : stop]).astype("<i2")
        message = store.types[TYPE_NAME](
            store.types["std_msgs/msg/Header"](time, track.name),
            "signed_16",
            data.shape[1],
            track.rate,
            FRAMES,
            np.frombuffer(data.tobytes(), np.uint8),
        )
        yield stamp, track.name, bytes(store.serialize_cdr(message, TYPE_NAME))
