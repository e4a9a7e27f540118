"""A reader for each common driver's message. A type is told by its fields."""

import math
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from numbers import Integral
from typing import Any

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers.fields import (
    Fields,
    Vector,
    key_of,
    vector_of,
)
from jssl_ros.formats.drivers.found import ONLY_TAG, Found, Place, tag_numbered

_PAIR_TOPIC = re.compile(r".*/tag/([^/]+)/to/anchor/([^/]+)/distance")
_NOOPLOOP_ANCHOR, _NOOPLOOP_TAG = 1, 2
_BLOCKED = 16


def is_ranging(fields: Iterable[str], topic: str = "") -> bool:
    """Whether a type with these fields is read with no more said."""
    return _reader_for(frozenset(map(key_of, fields)), topic) is not None


def _row(tag: Any, anchor: Any, value: Any, good: Any = True) -> tuple[Any, Any, Any, float]:
    """A driver's own figure for its noise is nominal, so the data's is used in its place."""
    return tag, anchor, value if good else 0, math.nan


def _own(fields: Fields, place: Place) -> Found:
    anchors, ranges, stddev = fields["anchorids"], fields["ranges"], fields.get("stddev", ())
    for name, values in (("ranges", ranges), ("stddev", stddev if len(stddev) else anchors)):
        if len(values) != len(anchors):
            raise InputError(f"{name} holds {len(values)} values for {len(anchors)} anchor_ids")
    tags = [fields.get("tagid") or place.name or ONLY_TAG] * len(anchors)
    stddev = stddev if len(stddev) else [math.nan] * len(anchors)
    return Found(zip(tags, anchors, ranges, stddev, strict=True))


def _nooploop_nodes(fields: Fields, _: Place) -> Found:
    def end(node: Fields) -> tuple[str, bool]:
        role = node.get("role", 0)
        name = tag_numbered(node["id"]) if role == _NOOPLOOP_TAG else node["id"]
        return name, role == _NOOPLOOP_ANCHOR

    own, is_anchor = end(fields)
    rows = []
    for node in map(Fields, fields["nodes"]):
        other, both = end(node)
        pair = (other, own) if is_anchor and not both else (own, other)
        rows.append(_row(*pair, node["dis"]))
    return Found(rows, either_way=fields.get("role", 0) == 0)


def _nooploop_tag(fields: Fields, _: Place) -> Found:
    tag = tag_numbered(fields["id"])
    return Found(_row(tag, slot, value) for slot, value in enumerate(fields["disarr"]))


def _viral(fields: Fields, _: Place) -> Found:
    flags = fields.get("requesterledflag"), fields.get("responderledflag")
    good = not fields.get("rangestatus") and _BLOCKED not in flags
    tag = f"{fields['requesterid']}-{fields.get('antenna', 0)}"
    row = _row(tag, fields["responderid"], fields["distance"], good)
    return Found([row], lever=_lever(fields.get("rqstantennaoffset")))


def _from_to(fields: Fields, _: Place) -> Found:
    return Found([_row(fields["fromid"], fields["toid"], fields["range"])], either_way=True)


def _two_way(fields: Fields, _: Place) -> Found:
    def is_a(letter: str, key: str) -> bool:
        return fields.get(key) in (letter, letter.encode(), ord(letter))

    ends = [fields["uwbid1"], fields["uwbid2"]]
    forward = is_a("T", "typeid1") or is_a("A", "typeid2")
    backward = is_a("A", "typeid1") or is_a("T", "typeid2")
    tag, anchor = ends[::-1] if backward and not forward else ends
    row = _row(tag, anchor, fields["rangeraw"], fields.get("los", True))
    return Found([row], either_way=forward == backward)


def _gtec(fields: Fields, _: Place) -> Found:
    whole = isinstance(fields["range"], Integral) or "errorestimation" in fields.names
    row = _row(tag_numbered(fields["tagid"]), fields["anchorid"], fields["range"])
    return Found([row], "mm" if whole else "m")


def _mrpt(fields: Fields, place: Place) -> Found:
    bounds = fields.get("minsensordistance", 0), fields.get("maxsensordistance", 0)
    rows = [
        _row(
            place.name or ONLY_TAG, each.id, each.range, each.id != -1 and _in(each.range, *bounds)
        )
        for each in fields["senseddata"]
    ]
    return Found(rows, lever=_lever(getattr(fields.get("sensorposeonrobot"), "position", None)))


def _pozyx(fields: Fields, place: Place) -> Found:
    return Found([_row(ONLY_TAG, place.name or place.topic.strip("/"), fields["distance"])], "mm")


def _named_by_topic(fields: Fields, place: Place) -> Found:
    tag, anchor = _PAIR_TOPIC.findall(place.topic)[0]
    return Found([_row(tag, anchor, fields["data"])])


def _sensor_range(fields: Fields, place: Place) -> Found:
    anchor = place.name or getattr(fields.get("header"), "frame_id", "") or place.topic.strip("/")
    good = _in(fields["range"], fields["minrange"], fields["maxrange"])
    return Found([_row(ONLY_TAG, anchor, fields["range"], good)])


_Reader = Callable[[Fields, Place], Found]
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


def reader_of(message: Any, topic: str) -> _Reader:
    names = Fields(message).names
    if reader := _reader_for(frozenset(names), topic):
        return reader
    raise InputError(
        "this type of message is not known: name its fields, as in anchor=FIELD,range=FIELD; "
        f"it has {', '.join(names.values())}"
    )


def _in(value: float, low: float, high: float) -> bool:
    return value >= low and (value <= high or high <= low)  # drivers may leave both at 0


def _lever(point: Any) -> Vector | None:
    """None for the zeros of a field that was not filled in."""
    lever = None if point is None else vector_of(point)
    return lever if lever and any(lever) and all(abs(value) < 1e4 for value in lever) else None
