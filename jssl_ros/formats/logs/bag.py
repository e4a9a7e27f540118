"""Ranges and poses from other people's bags."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from fnmatch import fnmatchcase
from itertools import chain

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats import drivers
from jssl_ros.formats.bag_files import Bag, open_bag
from jssl_ros.formats.logs.logged import Logged
from jssl_ros.formats.logs.messages import log_of_messages, until_damage
from jssl_ros.formats.toa_matrix import SECOND, TYPE_NAME
from jssl_ros.ids import suggest
from jssl_ros.limits import MAX_TABLE_ROWS
from jssl_ros.logs import Poses
from jssl_ros.reading import PathLike


def read_bag_log(
    paths: Sequence[PathLike],
    wanted: Sequence[str],
    fields: str | None,
    unit: str | None,
    tags: Collection[str],
) -> Logged | None:
    """The ranges in one bag, or in the parts of one. None where ToaMatrix is what it holds."""
    with open_bag(paths[0]) as bag, ExitStack() as stack:
        topics = _ranging_topics(bag, wanted, bool(fields))
        if not topics:
            return None
        parts = [bag, *(stack.enter_context(open_bag(path)) for path in paths[1:])]
        _check_count(sum(part.count(topics) for part in parts))
        mapper = drivers.RangeMapper(topics, fields, unit, tags)
        records = chain.from_iterable(part.records(topics) for part in parts)
        how = f"{', '.join(topics[:4])}{', ...' * (len(topics) > 4)} ({bag.topics[topics[0]]})"
        if poses := _pose_topics(bag):
            how += f"; --track or --odometry can name {', '.join(poses[:4])}"
        return log_of_messages(str(paths[0]), records, bag.decode, mapper, tags, how)


def read_bag_poses(paths: Sequence[PathLike], topic: str | None) -> Poses:
    """The poses on a topic, which may be left out if there is only one.

    Beside ranges that have no stamps, they go by the time of recording if their own clock differs.
    """
    rows, late = [], []
    for path in paths:
        with open_bag(path) as bag:
            topics = _pose_topics(bag)
            name = "/" + topic.lstrip("/") if topic else "".join(topics[:1])
            if name not in topics or (not topic and len(topics) > 1):
                there = f"its poses are on {', '.join(topics)}" if topics else "it holds no poses"
                asked = f"no poses on {name}{suggest(name, topics)}" if topic else "name a topic"
                raise InputError(f"{asked}: {there}")
            _check_count(bag.count([name]))
            for _, time, data in until_damage(str(path), bag.records([name])):
                message = bag.decode(name, data)
                position, turn = drivers.pose_of(message)
                stamp = drivers.stamp_of(message) or time
                rows.append((stamp / SECOND, *position, *(turn or (0, 0, 0, 0))))
                late.append((time - stamp) / SECOND)
            ranging = [
                own for each in bag.topics if _is_ranging(bag, each, own := bag.fields(each))
            ]
    table = np.array(rows)
    if ranging and not any("header" in (own or ()) for own in ranging) and abs(np.median(late)) > 1:
        table[:, 0] += np.median(late)
    return Poses(table[:, 0], table[:, 1:4], table[:, 4:] if table[:, 4:].any() else None)


def _check_count(messages: int) -> None:
    if messages > MAX_TABLE_ROWS:
        raise InputError(f"{messages:,} messages are too many: the limit is {MAX_TABLE_ROWS:,}")


def _is_ranging(bag: Bag, topic: str, fields: list[str] | None) -> bool:
    return bag.topics[topic] != TYPE_NAME and drivers.is_ranging(fields or (), topic)


def _pose_topics(bag: Bag) -> list[str]:
    return [topic for topic in bag.topics if drivers.is_pose(bag.fields(topic) or ())]


def _ranging_topics(bag: Bag, wanted: Sequence[str], any_type: bool) -> list[str]:
    """Empty for ToaMatrix. ``wanted`` may hold patterns, as ``/uwb/*``."""
    topics = [] if wanted else list(bag.topics)
    for pattern in wanted:
        pattern = "/" + pattern.lstrip("/")
        found = [name for name in bag.topics if fnmatchcase("/" + name.lstrip("/"), pattern)]
        if not found and TYPE_NAME in bag.topics.values():
            return []
        if not found:
            raise InputError(f"no topic {pattern}{suggest(pattern, bag.topics)}: {_listed(bag)}")
        topics += [name for name in found if name not in topics]
    if any(bag.topics[topic] == TYPE_NAME for topic in topics) and not any_type:
        return []
    if any_type:
        others = topics if wanted else [t for t in topics if t not in _pose_topics(bag)]
    else:
        others = [topic for topic in topics if _is_ranging(bag, topic, bag.fields(topic))]
    if not wanted and len({bag.topics[topic] for topic in others}) > 1:
        sonars = [topic for topic in others if bag.topics[topic] == "sensor_msgs/msg/Range"]
        others = [topic for topic in others if topic not in sonars]
        if len({bag.topics[topic] for topic in others}) > 1:
            raise InputError(
                f"choose the ranges, as with --topic {others[0]}: {_listed(bag, others)}"
            )
    if others:
        return others
    for topic in topics:
        if bag.fields(topic) is None and (wanted or len(topics) <= 3):
            bag.decode(topic, b"")  # which says that the definition is missing, and what to do
    unknown = [topic for topic in topics if topic not in _pose_topics(bag)] or topics
    fields = "".join(f"; {t} has {', '.join(bag.fields(t) or ())}" for t in unknown[:1])
    raise InputError(
        f"holds no {TYPE_NAME} messages, and no ranges of a known type: name the fields, as in "
        f"--topic T --columns anchor=FIELD,range=FIELD. In it, {_listed(bag, topics)}{fields}"
    )


def _listed(bag: Bag, topics: Sequence[str] | None = None) -> str:
    names = list(bag.topics if topics is None else topics)
    shown = ", ".join(f"{name} ({bag.topics[name]})" for name in names[:12])
    return f"there is {shown or 'no message'}{', ...' * (len(names) > 12)}"
