"""The audio topics of a bag, each as one recorder."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from jssl_ros.audio.session.recorders import Recorder, Warn
from jssl_ros.audio.streams.messages import Buffer, Decoder, NoInfo, info_topic
from jssl_ros.audio.streams.splicing import splice
from jssl_ros.errors import InputError
from jssl_ros.formats.bag_files import Bag, open_bag
from jssl_ros.formats.drivers import distinct_parts, is_audio
from jssl_ros.ids import suggest


def bag_recorders(
    path: Path, wanted: Sequence[str], stack: ExitStack, warn: Warn
) -> list[Recorder]:
    """The ``wanted`` topics, or all. They stay open as long as the ``stack``."""
    with open_bag(path) as bag:
        known = [topic for topic, kind in bag.topics.items() if is_audio(bag.fields(topic), kind)]
        if not known:
            raise InputError("holds no audio topic")
        topics = list(dict.fromkeys("/" + topic.lstrip("/") for topic in wanted))
        for topic in topics:
            if topic not in known:
                raise InputError(f"no audio topic {topic}{suggest(topic, known)}")
        # One driver publishes the same sound with and without stamps.
        topics = topics or [topic for topic in known if f"{topic}_stamped" not in known]
        recorders = []
        for name, topic in zip(distinct_parts(topics), topics, strict=True):
            faults: dict[int, str] = {}
            spliced = splice(name, topic, partial(_buffers, bag, topic, faults), warn)
            recorders.append(stack.enter_context(spliced))
            if faults:
                warn(f"{path}: {faults[min(faults)]}; left out {len(faults)} message(s)")
        return recorders


def _buffers(bag: Bag, topic: str, faults: dict[int, str]) -> Iterator[Buffer]:
    """Like the node, it passes over bad messages. What precedes damage to the bag is kept."""
    decoder, good, number = Decoder(topic), False, 0
    if (info := info_topic(topic)) in bag.topics:
        decoder.info = bag.decode(info, next(bag.records([info]))[2])
    try:
        for number, (_, arrival, data) in enumerate(bag.records([topic]), start=1):
            try:
                buffer = decoder.read(bag.decode(topic, data), arrival)
            except NoInfo as error:
                raise InputError(f"{topic}: {error}: record that too") from None
            except InputError as error:
                faults[number] = f"{topic}, message {number}: {error}"
                continue
            if buffer:
                good = True
                yield buffer
    except InputError as error:
        if not good:
            raise
        faults[number + 1] = f"{topic}: {error}"
    if faults and not good:
        raise InputError(faults[min(faults)])
