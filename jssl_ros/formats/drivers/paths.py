"""Read a type that is not known, by the fields that the user names."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers.fields import (
    Fields,
    key_of,
    nanoseconds,
)
from jssl_ros.formats.drivers.found import ONLY_TAG, Found, Place, tag_numbered

_ROLES = ("time", "tag", "anchor", "range", "stddev")


def parse_fields(text: str) -> dict[str, str]:
    paths = {}
    for item in re.split(r"[,\s]+", text.strip()):
        role, _, path = item.partition("=")
        if role not in _ROLES or not path:
            raise InputError(f'"{item}" names no field: write ROLE=FIELD for {", ".join(_ROLES)}')
        paths[role] = path
    if "range" not in paths:
        raise InputError(f'"{text}" does not name the field of the range: add range=FIELD')
    return paths


def by_paths(message: Any, place: Place, paths: Mapping[str, str]) -> Found:
    """Without a field, the anchor is the place in the list of ranges, or else the topic."""
    values = {role: list(_follow(message, path)) for role, path in paths.items()}
    ranges = values["range"]
    is_list = len(ranges) != 1 or not isinstance(_follow_one(message, paths["range"]), Real)
    anchors = range(len(ranges)) if is_list else [place.name or place.topic.strip("/")]
    if "tag" in key_of(paths.get("tag", "")):
        values["tag"] = list(map(tag_numbered, values["tag"]))
    columns = []
    for role, default in (("tag", [ONLY_TAG]), ("anchor", anchors), ("stddev", [math.nan])):
        column = list(values.get(role) or default)
        if len(column) not in (1, len(ranges)) and ranges:
            raise InputError(f"{paths[role]} holds {len(column)} values for {len(ranges)} ranges")
        columns.append(column * len(ranges) if len(column) == 1 else column)
    stamp = nanoseconds(values["time"][0]) if values.get("time") else 0
    return Found(zip(columns[0], columns[1], ranges, columns[2], strict=False), stamp=stamp)


def _follow(value: Any, path: str) -> Iterator[Any]:
    """All values along a dotted path, through any lists on the way."""
    if not isinstance(value, str | bytes) and isinstance(value, Iterable):
        for each in value:
            yield from _follow(each, path)
    elif path:
        first, _, rest = path.partition(".")
        yield from _follow(Fields(value)[key_of(first.removesuffix("[]"))], rest)
    else:
        yield value


def _follow_one(value: Any, path: str) -> Any:
    """The value at the end of a path, or the first list on the way."""
    for name in path.split("."):
        if not isinstance(value, Iterable):
            value = Fields(value)[key_of(name.removesuffix("[]"))]
    return value
