"""From the messages of some topics to checked ranges in metres."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers.fields import (
    Fields,
    Vector,
    stamp_of,
)
from jssl_ros.formats.drivers.found import ONLY_TAG, Place
from jssl_ros.formats.drivers.known import reader_of
from jssl_ros.formats.drivers.paths import by_paths, parse_fields
from jssl_ros.formats.units import LENGTHS
from jssl_ros.limits import MAX_ID_LENGTH
from jssl_ros.rig import Rig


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
        self._paths = parse_fields(fields) if fields else None
        self._unit = unit
        self._tags = set(tags)

    def read(self, message: Any, topic: str = "", arrival: int = 0) -> Ranged:
        """``arrival``, in nanoseconds, is the time of a message that has no stamp."""
        place = Place(topic, self._places.get(topic, "") if len(self._places) > 1 else "")
        try:
            if self._paths:
                found = by_paths(message, place, self._paths)
            else:
                found = reader_of(message, topic)(Fields(message), place)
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


def _checked(tag: Any, anchor: Any, metres: float, stddev: float) -> Reading:
    for name in str(tag), str(anchor):
        if not 0 < len(name) <= MAX_ID_LENGTH:
            raise InputError(f"an id must have 1 to {MAX_ID_LENGTH} characters: {name[:40]!r}")
    if stddev < 0:
        raise InputError(f"the stddev of {anchor} is negative")
    return Reading(str(tag), str(anchor), metres, stddev if 0 < stddev < math.inf else math.nan)


def _turned(row: Reading) -> Reading:
    return row._replace(tag=row.anchor, anchor=row.tag)
