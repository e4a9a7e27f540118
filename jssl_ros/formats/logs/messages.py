"""A log from drivers' messages, in a bag or a dump of one."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import RangeMapper, Vector
from jssl_ros.formats.logs.entries import Entries
from jssl_ros.formats.logs.logged import TIMED, Logged, settle
from jssl_ros.formats.toa_matrix import SECOND

Record = tuple[str, int, Any]  # the topic, the time of recording in nanoseconds, and the data


def log_of_messages(
    name: str,
    records: Iterable[Record],
    decode: Callable[[str, Any], Any],
    mapper: RangeMapper,
    tags: Collection[str],
    how: str,
) -> Logged:
    """Like the node, it passes over bad messages, and it keeps what came before a bag's damage."""
    levers: dict[str, Vector] = {}
    topic_of: dict[tuple[str, str], str] = {}
    faults: list[str] = []
    either_way = False

    def rows() -> Iterator[tuple[int, float, str, str, float, float]]:
        nonlocal either_way
        for number, (topic, time, data) in enumerate(until_damage(name, records), 1):
            try:
                found = mapper.read(decode(topic, data), topic, time)
            except InputError as error:
                faults.append("" if faults else f"message {number}: {error}")
                if len(faults) > 100 and not topic_of:
                    break
                continue
            either_way |= found.either_way
            for row in found.rows:
                if (other := topic_of.setdefault(row[:2], topic)) != topic:
                    raise InputError(
                        f"{other} and {topic} both hold the ranges from {row.tag} to "
                        f"{row.anchor}: choose with --topic {other}"
                    )
                if found.lever:
                    levers[row.tag] = found.lever
                yield number, found.stamp / SECOND, *row

    entries = Entries()
    entries.add_rows(rows())
    if faults and not topic_of:
        raise InputError(faults[0])
    if faults:
        warnings.warn(f"{name}, {faults[0]}; left out {len(faults):,} messages", stacklevel=2)
    ranges, timing = settle(entries.drain(), TIMED, either_way, tags)
    return Logged(ranges, "m", timing, how, levers=levers)


def until_damage(name: str, records: Iterable[Record]) -> Iterator[Record]:
    """Warn of damage that comes after good records, and refuse any other."""
    started = False
    try:
        for record in records:
            started = True
            yield record
    except InputError as error:
        if not started:
            raise
        warnings.warn(f"{name}: {error}; using what came before", stacklevel=2)
