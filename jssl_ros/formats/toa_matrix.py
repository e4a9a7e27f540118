"""The content of a ToaMatrix message, whether rclpy or a bag reader delivered it."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.limits import MAX_ENTRIES, MAX_ID_LENGTH, check_size

TYPE_NAME = "jssl_ros/msg/ToaMatrix"
SECOND = 1_000_000_000  # stamps are integer nanoseconds
MAX_BYTES = 24 * MAX_ENTRIES  # 16 for each entry with its stddev, the rest for ids and stamps


class Stamped(NamedTuple):
    """Measurements with the stamp of their message and that of each source."""

    measurements: Measurements
    stamp: int
    source_stamps: tuple[int, ...] = ()

    def scaled(self, factor: float) -> "Stamped":
        """The same in another unit: a speed as ``factor`` turns seconds into metres."""
        old = self.measurements
        stddev = None if old.stddev is None else old.stddev * factor
        return self._replace(measurements=replace(old, values=old.values * factor, stddev=stddev))


def check_bytes(serialized: bytes) -> None:
    """Refuse a message that is too large to be worth deserialising."""
    if len(serialized) > MAX_BYTES:
        raise InputError(
            f"a message of {len(serialized):,} bytes is too large: the limit is {MAX_BYTES:,}"
        )


def decode(message: Any) -> Stamped:
    """Check a message and return what it holds, in seconds."""
    rows, columns = len(message.sensor_ids), len(message.source_ids)
    check_size(rows, columns)
    if not rows or not columns:
        raise InputError(f"{'source_ids' if rows else 'sensor_ids'} is empty")
    _check_ids([*message.sensor_ids, *message.source_ids])
    for field, needed, optional in (
        ("toa", rows * columns, False),
        ("stddev", rows * columns, True),
        ("source_stamps", columns, True),
    ):
        length = len(getattr(message, field))
        if length != needed and (length or not optional):
            raise InputError(
                f"{field} holds {length} values, but {rows} sensor_ids and {columns} source_ids "
                f"need {needed}"
            )
    if not 0 <= message.speed < np.inf:
        raise InputError(f"speed must be positive, or 0 for the rig's, not {message.speed}")

    toa = np.array(message.toa, dtype=float).reshape(rows, columns)
    faults = {"toa is infinite": np.isinf(toa)}
    stddev = None
    if len(message.stddev):
        stddev = np.array(message.stddev, dtype=float).reshape(rows, columns)
        faults["stddev is negative"] = (stddev < 0) & ~np.isnan(toa)
    for fault, where in faults.items():
        if np.count_nonzero(where):
            row, column = np.argwhere(where)[0]
            raise InputError(f"{fault} at {message.sensor_ids[row]}, {message.source_ids[column]}")

    measurements = Measurements(
        values=toa,
        sensor_ids=tuple(message.sensor_ids),
        source_ids=tuple(message.source_ids),
        stddev=stddev,
        speed=message.speed or None,
    )
    stamp = _nanoseconds(message.header.stamp)
    source_stamps = tuple(map(_nanoseconds, message.source_stamps)) or (stamp,) * columns
    return Stamped(measurements, stamp, source_stamps)


def _check_ids(ids: list[str]) -> None:
    for name, count in Counter(ids).items():
        if not 0 < len(name) <= MAX_ID_LENGTH:
            raise InputError(f"an id must have 1 to {MAX_ID_LENGTH} characters: {name[:40]!r}")
        if count > 1:
            raise InputError(f"duplicate id {name!r}")


def _nanoseconds(time: Any) -> int:
    if time.nanosec >= SECOND:
        raise InputError(f"a stamp has nanosec {time.nanosec}, which is a second or more")
    return time.sec * SECOND + time.nanosec
