"""Ranges and poses from a driver's own message, whether rclpy or a bag reader delivered it.

A type is told by its fields, without regard to case or underscores, since ports rename both.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import takewhile
from numbers import Integral, Real
from typing import Any, NamedTuple

from jssl_ros.errors import InputError
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.formats.units import LENGTHS
from jssl_ros.ids import suggest
from jssl_ros.limits import MAX_ID_LENGTH
from jssl_ros.rig import Rig

Vector = tuple[float, float, float]

ONLY_TAG = "tag"  # the name of a tag that its driver does not name
_ROLES = ("time", "tag", "anchor", "range", "stddev")
_PAIR_TOPIC = re.compile(r".*/tag/([^/]+)/to/anchor/([^/]+)/distance")
_NOOPLOOP_ANCHOR, _NOOPLOOP_TAG = 1, 2
_BLOCKED = 16


class Reading(NamedTuple):
    """One range in metres. ``stddev`` is NaN where it is not given."""

    tag: str
    anchor: str
    range: float
    stddev: float = math.nan


class Ranged(NamedTuple):
    """The good ranges of one message."""

    stamp: int  # nanoseconds
    rows: list[Reading]
    lever: Vector | None = None  # the tag's place on the body, if the message tells
    either_way: bool = False  # the "tag" is whoever asked, and may be an anchor


class RangeMapper:
    """Reads the messages of ``topics``.

    ``fields`` is for a type that is not known, as in ``anchor=nodes.id,range=nodes.dis,tag=id``,
    and ``unit`` for ranges that are not in its usual one. ``tags`` names the ends that move, for
    drivers that do not tell.
    """

    def __init__(
        self,
        topics: Sequence[str] = (),
        fields: str | None = None,
        unit: str | None = None,
        tags: Iterable[str] = (),
    ) -> None:
        if unit and unit not in LENGTHS:
            raise InputError(f'a message\'s ranges are in {", ".join(LENGTHS)}, not in "{unit}"')
        self._places = dict(zip(topics, distinct_parts(topics), strict=True))
        self._paths = _parse_fields(fields) if fields else None
        self._unit = unit
        self._tags = set(tags)

    def read(self, message: Any, topic: str = "", arrival: int = 0) -> Ranged:
        """``arrival``, in nanoseconds, is the time of a message that has no stamp."""
        place = _Place(topic, self._places.get(topic, "") if len(self._places) > 1 else "")
        try:
            if self._paths:
                found = _by_paths(message, place, self._paths)
            else:
                found = _reader_of(message, topic)(_Fields(message), place)
            factor = LENGTHS[self._unit or found.unit]
            rows = [
                _checked(tag, anchor, factor * float(value), factor * float(stddev))
                for tag, anchor, value, stddev in found.rows
                if 0 < value < math.inf
            ]
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"a field does not hold what a range needs ({error})") from None
        if found.either_way:
            rows = [_turned(row) if row.anchor in self._tags else row for row in rows]
        stamp = found.stamp or stamp_of(message) or arrival
        return Ranged(stamp, rows, found.lever, found.either_way)


def is_ranging(fields: Iterable[str], topic: str = "") -> bool:
    """Whether a type with these fields is read with no more said."""
    return _reader_for(frozenset(map(_key, fields)), topic) is not None


def is_audio(fields: Iterable[str] | None, type_name: str) -> bool:
    """Whether a type holds sound. Its name tells where its fields are unknown, or only ``data``."""
    keys = {"data"} if fields is None else set(map(_key, fields))
    if keys == {"data"}:
        return bool(re.search(r"/Audio(?!Info)\w*$", type_name))
    return {"header", "audio"} <= keys or {"samplingfrequency", "data"} <= keys


def is_pose(fields: Iterable[str]) -> bool:
    """Whether ``pose_of`` reads a type with these fields."""
    keys = set(map(_key, fields))
    plain = keys <= {"header", "childframeid", "pose", "twist", "transform", "point"}
    wrapped = plain and bool(keys & {"pose", "transform", "point"})
    return wrapped or keys == {"position", "orientation"}


def pose_of(message: Any) -> tuple[Vector, tuple[float, ...] | None]:
    """The position, and the quaternion x, y, z, w, of an odometry, pose, transform or point."""
    for wrapper in ("pose", "pose", "transform", "point"):
        message = getattr(message, wrapper, message)
    place = getattr(message, "position", None) or getattr(message, "translation", message)
    turn = getattr(message, "orientation", None) or getattr(message, "rotation", None)
    return _vector(place), turn and (turn.x, turn.y, turn.z, turn.w)


def stamp_of(message: Any) -> int:
    """The header's stamp in nanoseconds, or 0 if there is none."""
    return _nanoseconds(getattr(getattr(message, "header", None), "stamp", 0))


def with_tags(rig: Rig, tags: Iterable[str], levers: Mapping[str, Vector] | None = None) -> Rig:
    """Spell the rig's ``tags`` as the data does, and add the ``levers`` that it leaves out."""
    names = {name.casefold(): name for name in tags}
    spelt = {
        names.get(key.casefold()) or names.get(ONLY_TAG + key) or key: lever
        for key, lever in rig.tags.items()
    }
    if list(names) == [ONLY_TAG] and len(spelt) == 1:
        spelt = {names[ONLY_TAG]: next(iter(spelt.values()))}
    return replace(rig, tags={**(levers or {}), **spelt})


def distinct_parts(paths: Sequence[str]) -> list[str]:
    """What tells each of several paths from the others: ``a0`` in ``/uwb/a0/range``."""
    parts = [path.strip("/").split("/") for path in paths]

    def shared(lists: Iterable[list[str]]) -> int:
        return len(list(takewhile(lambda each: len(set(each)) == 1, zip(*lists, strict=False))))

    start, end = shared(parts), shared(each[::-1] for each in parts)
    return ["/".join(each[start : len(each) - end] or each) for each in parts]


class _Place(NamedTuple):
    topic: str
    name: str  # what tells the topic from the others that are read, if there are any


class _Found(NamedTuple):
    rows: Iterable[tuple[Any, Any, Any, Any]]  # as Reading, with failed ranges as 0
    unit: str = "m"
    lever: Vector | None = None
    either_way: bool = False
    stamp: int = 0


def _key(field: str) -> str:
    return field.replace("_", "").lower()


@lru_cache(maxsize=256)
def _keyed(names: tuple[str, ...]) -> dict[str, str]:
    return {_key(name): name for name in names if not name.startswith("__")}


class _Fields:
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


def _row(tag: Any, anchor: Any, value: Any, good: Any = True) -> tuple[Any, Any, Any, float]:
    """A driver's own figure for its noise is nominal, so the data's is used in its place."""
    return tag, anchor, value if good else 0, math.nan


def _tag_numbered(number: Any) -> str:
    """Where tags and anchors are numbered apart, tag 0 is not anchor 0."""
    return f"{ONLY_TAG}{number}" if str(number).isdigit() else str(number)


def _own(fields: _Fields, place: _Place) -> _Found:
    anchors, ranges, stddev = fields["anchorids"], fields["ranges"], fields.get("stddev", ())
    for name, values in (("ranges", ranges), ("stddev", stddev if len(stddev) else anchors)):
        if len(values) != len(anchors):
            raise InputError(f"{name} holds {len(values)} values for {len(anchors)} anchor_ids")
    tags = [fields.get("tagid") or place.name or ONLY_TAG] * len(anchors)
    stddev = stddev if len(stddev) else [math.nan] * len(anchors)
    return _Found(zip(tags, anchors, ranges, stddev, strict=True))


def _nooploop_nodes(fields: _Fields, _: _Place) -> _Found:
    def end(node: _Fields) -> tuple[str, bool]:
        role = node.get("role", 0)
        name = _tag_numbered(node["id"]) if role == _NOOPLOOP_TAG else node["id"]
        return name, role == _NOOPLOOP_ANCHOR

    own, is_anchor = end(fields)
    rows = []
    for node in map(_Fields, fields["nodes"]):
        other, both = end(node)
        pair = (other, own) if is_anchor and not both else (own, other)
        rows.append(_row(*pair, node["dis"]))
    return _Found(rows, either_way=fields.get("role", 0) == 0)


def _nooploop_tag(fields: _Fields, _: _Place) -> _Found:
    tag = _tag_numbered(fields["id"])
    return _Found(_row(tag, slot, value) for slot, value in enumerate(fields["disarr"]))


def _viral(fields: _Fields, _: _Place) -> _Found:
    flags = fields.get("requesterledflag"), fields.get("responderledflag")
    good = not fields.get("rangestatus") and _BLOCKED not in flags
    tag = f"{fields['requesterid']}-{fields.get('antenna', 0)}"
    row = _row(tag, fields["responderid"], fields["distance"], good)
    return _Found([row], lever=_lever(fields.get("rqstantennaoffset")))


def _from_to(fields: _Fields, _: _Place) -> _Found:
    return _Found([_row(fields["fromid"], fields["toid"], fields["range"])], either_way=True)


def _two_way(fields: _Fields, _: _Place) -> _Found:
    def is_a(letter: str, key: str) -> bool:
        return fields.get(key) in (letter, letter.encode(), ord(letter))

    ends = [fields["uwbid1"], fields["uwbid2"]]
    forward = is_a("T", "typeid1") or is_a("A", "typeid2")
    backward = is_a("A", "typeid1") or is_a("T", "typeid2")
    tag, anchor = ends[::-1] if backward and not forward else ends
    row = _row(tag, anchor, fields["rangeraw"], fields.get("los", True))
    return _Found([row], either_way=forward == backward)


def _gtec(fields: _Fields, _: _Place) -> _Found:
    whole = isinstance(fields["range"], Integral) or "errorestimation" in fields.names
    row = _row(_tag_numbered(fields["tagid"]), fields["anchorid"], fields["range"])
    return _Found([row], "mm" if whole else "m")


def _mrpt(fields: _Fields, place: _Place) -> _Found:
    bounds = fields.get("minsensordistance", 0), fields.get("maxsensordistance", 0)
    rows = [
        _row(
            place.name or ONLY_TAG, each.id, each.range, each.id != -1 and _in(each.range, *bounds)
        )
        for each in fields["senseddata"]
    ]
    return _Found(rows, lever=_lever(getattr(fields.get("sensorposeonrobot"), "position", None)))


def _pozyx(fields: _Fields, place: _Place) -> _Found:
    return _Found([_row(ONLY_TAG, place.name or place.topic.strip("/"), fields["distance"])], "mm")


def _named_by_topic(fields: _Fields, place: _Place) -> _Found:
    tag, anchor = _PAIR_TOPIC.findall(place.topic)[0]
    return _Found([_row(tag, anchor, fields["data"])])


def _sensor_range(fields: _Fields, place: _Place) -> _Found:
    anchor = place.name or getattr(fields.get("header"), "frame_id", "") or place.topic.strip("/")
    good = _in(fields["range"], fields["minrange"], fields["maxrange"])
    return _Found([_row(ONLY_TAG, anchor, fields["range"], good)])


_Reader = Callable[[_Fields, _Place], _Found]
_KNOWN: dict[str, _Reader] = {
    "anchorids ranges": _own,
    "id nodes": _nooploop_nodes,
    "id disarr": _nooploop_tag,
    "requesterid responderid distance": _viral,
    "fromid toid range": _from_to,
    "uwbid1 uwbid2 rangeraw": _two_way,
    "tagid anchorid range": _gtec,
    "senseddata": _mrpt,
    "range minrange maxrange": _sensor_range,
}


@lru_cache(maxsize=256)
def _reader_for(keys: frozenset[str], topic: str) -> _Reader | None:
    if keys == {"data"} and _PAIR_TOPIC.fullmatch(topic):
        return _named_by_topic
    if keys - {"rss"} == {"timestamp", "distance"}:
        return _pozyx
    return next((read for needed, read in _KNOWN.items() if keys >= set(needed.split())), None)


def _reader_of(message: Any, topic: str) -> _Reader:
    names = _Fields(message).names
    if reader := _reader_for(frozenset(names), topic):
        return reader
    raise InputError(
        "this type of message is not known: name its fields, as in anchor=FIELD,range=FIELD; "
        f"it has {', '.join(names.values())}"
    )


def _parse_fields(text: str) -> dict[str, str]:
    paths = {}
    for item in re.split(r"[,\s]+", text.strip()):
        role, _, path = item.partition("=")
        if role not in _ROLES or not path:
            raise InputError(f'"{item}" names no field: write ROLE=FIELD for {", ".join(_ROLES)}')
        paths[role] = path
    if "range" not in paths:
        raise InputError(f'"{text}" does not name the field of the range: add range=FIELD')
    return paths


def _by_paths(message: Any, place: _Place, paths: Mapping[str, str]) -> _Found:
    """Without a field, the anchor is the place in the list of ranges, or else the topic."""
    values = {role: list(_follow(message, path)) for role, path in paths.items()}
    ranges = values["range"]
    is_list = len(ranges) != 1 or not isinstance(_follow_one(message, paths["range"]), Real)
    anchors = range(len(ranges)) if is_list else [place.name or place.topic.strip("/")]
    if "tag" in _key(paths.get("tag", "")):
        values["tag"] = list(map(_tag_numbered, values["tag"]))
    columns = []
    for role, default in (("tag", [ONLY_TAG]), ("anchor", anchors), ("stddev", [math.nan])):
        column = list(values.get(role) or default)
        if len(column) not in (1, len(ranges)) and ranges:
            raise InputError(f"{paths[role]} holds {len(column)} values for {len(ranges)} ranges")
        columns.append(column * len(ranges) if len(column) == 1 else column)
    stamp = _nanoseconds(values["time"][0]) if values.get("time") else 0
    return _Found(zip(columns[0], columns[1], ranges, columns[2], strict=False), stamp=stamp)


def _follow(value: Any, path: str) -> Iterator[Any]:
    """All values along a dotted path, through any lists on the way."""
    if not isinstance(value, str | bytes) and isinstance(value, Iterable):
        for each in value:
            yield from _follow(each, path)
    elif path:
        first, _, rest = path.partition(".")
        yield from _follow(_Fields(value)[_key(first.removesuffix("[]"))], rest)
    else:
        yield value


def _follow_one(value: Any, path: str) -> Any:
    """The value at the end of a path, or the first list on the way."""
    for name in path.split("."):
        if not isinstance(value, Iterable):
            value = _Fields(value)[_key(name.removesuffix("[]"))]
    return value


def _nanoseconds(time: Any) -> int:
    """Of a stamp, of seconds as a fraction, or of a whole number of nanoseconds."""
    if hasattr(time, "nanosec"):
        return int(time.sec) * SECOND + int(time.nanosec)
    return int(time) if isinstance(time, Integral) else round(time * SECOND)


def _checked(tag: Any, anchor: Any, metres: float, stddev: float) -> Reading:
    for name in str(tag), str(anchor):
        if not 0 < len(name) <= MAX_ID_LENGTH:
            raise InputError(f"an id must have 1 to {MAX_ID_LENGTH} characters: {name[:40]!r}")
    if stddev < 0:
        raise InputError(f"the stddev of {anchor} is negative")
    return Reading(str(tag), str(anchor), metres, stddev if 0 < stddev < math.inf else math.nan)


def _turned(row: Reading) -> Reading:
    return row._replace(tag=row.anchor, anchor=row.tag)


def _in(value: float, low: float, high: float) -> bool:
    return value >= low and (value <= high or high <= low)  # drivers may leave both at 0


def _vector(point: Any) -> Vector:
    return float(point.x), float(point.y), float(point.z)


def _lever(point: Any) -> Vector | None:
    """None for the zeros of a field that was not filled in."""
    lever = None if point is None else _vector(point)
    return lever if lever and any(lever) and all(abs(value) < 1e4 for value in lever) else None
