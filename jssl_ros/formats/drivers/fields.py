"""A message's fields, without regard to case or underscores, since ports rename both."""

import re
from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral
from typing import Any

from jssl_ros.errors import InputError
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.ids import suggest

Vector = tuple[float, float, float]


def key_of(field: str) -> str:
    return field.replace("_", "").lower()


@lru_cache(maxsize=256)
def _keyed(names: tuple[str, ...]) -> dict[str, str]:
    return {key_of(name): name for name in names if not name.startswith("__")}


class Fields:
    """A message's fields by their keys."""

    def __init__(self, message: Any) -> None:
        self._message = message
        listed = getattr(message, "_fields_and_field_types", None)  # rclpy's
        self.names = _keyed(tuple(listed or getattr(message, "__dict__", ())))

    def get(self, key: str, default: Any = None) -> Any:
        return getattr(self._message, self.names[key]) if key in self.names else default

    def __getitem__(self, key: str) -> Any:
        if key not in self.names:
            names = list(self.names.values())
            raise InputError(f'no field "{key}"{suggest(key, names)}: there is {", ".join(names)}')
        return getattr(self._message, self.names[key])


def is_audio(fields: Iterable[str] | None, type_name: str) -> bool:
    """Whether a type holds sound. Its name tells where its fields are unknown, or only ``data``."""
    keys = {"data"} if fields is None else set(map(key_of, fields))
    if keys == {"data"}:
        return bool(re.search(r"/Audio(?!Info)\w*$", type_name))
    return {"header", "audio"} <= keys or {"samplingfrequency", "data"} <= keys


def is_pose(fields: Iterable[str]) -> bool:
    """Whether ``pose_of`` reads a type with these fields."""
    keys = set(map(key_of, fields))
    plain = keys <= {"header", "childframeid", "pose", "twist", "transform", "point"}
    wrapped = plain and bool(keys & {"pose", "transform", "point"})
    return wrapped or keys == {"position", "orientation"}


def pose_of(message: Any) -> tuple[Vector, tuple[float, ...] | None]:
    """The position, and the quaternion x, y, z, w, of an odometry, pose, transform or point."""
    for wrapper in ("pose", "pose", "transform", "point"):
        message = getattr(message, wrapper, message)
    place = getattr(message, "position", None) or getattr(message, "translation", message)
    turn = getattr(message, "orientation", None) or getattr(message, "rotation", None)
    return vector_of(place), turn and (turn.x, turn.y, turn.z, turn.w)


def stamp_of(message: Any) -> int:
    """The header's stamp in nanoseconds, or 0 if there is none."""
    return nanoseconds(getattr(getattr(message, "header", None), "stamp", 0))


def nanoseconds(time: Any) -> int:
    """Of a stamp, of seconds as a fraction, or of a whole number of nanoseconds."""
    if hasattr(time, "nanosec"):
        return int(time.sec) * SECOND + int(time.nanosec)
    return int(time) if isinstance(time, Integral) else round(time * SECOND)


def vector_of(point: Any) -> Vector:
    return float(point.x), float(point.y), float(point.z)
