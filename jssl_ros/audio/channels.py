"""Choosing channels, and telling which are faulty. People count them from 1."""

import re
from collections.abc import Sequence

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.errors import InputError
from jssl_ros.ids import default_ids

MAX_CHANNELS = 256


def parse_channels(text: str) -> list[int]:
    """Turn ``1-4,7`` into ``[1, 2, 3, 4, 7]``."""
    numbers: list[int] = []
    for part in re.findall(r"[^\s,]+", re.sub(r"\s*-\s*", "-", text)):
        found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= MAX_CHANNELS:
            raise InputError(
                f'channels count from 1 to {MAX_CHANNELS} and are listed as in 1-4,7, not "{part}"'
            )
        numbers += range(int(found[1]), int(found[2] or found[1]) + 1)
    if len(set(numbers)) < len(numbers):
        raise InputError(f'"{text}" names a channel twice')
    return numbers


def name_channels(numbers: Sequence[int], chosen: Bools, ids: Sequence[str] = ()) -> str:
    """Name some channels as their recorder does and as the table does."""
    ids = ids or default_ids("sensor", len(numbers))
    names = [f"{numbers[row]} ({ids[row]})" for row in np.flatnonzero(chosen).tolist()]
    return f"channel{'s' * (len(names) > 1)} {', '.join(names)}"


def silent_channels(samples: Floats) -> Bools:
    """Find the channels that hold one value only."""
    return np.asarray((samples == samples[:1]).all(axis=0))


def copied_channels(samples: Floats) -> Bools:
    """Find the channels that repeat an earlier one exactly."""
    sums = [hash(channel.tobytes()) for channel in samples.T]
    return np.array([value in sums[:row] for row, value in enumerate(sums)])


def clipped_channels(samples: Floats) -> Bools:
    """Find the channels whose samples pile up at their highest or lowest value, whatever it is."""
    clipped = np.zeros(samples.shape[1], bool)
    for side in (samples, -samples):
        top = side.max(axis=0, initial=0)
        at_top = (side >= 0.9999 * top).sum(axis=0)
        just_below = (side >= 0.99 * top).sum(axis=0) - at_top
        clipped |= (top > 0.01) & (at_top > 3 + 2 * just_below) & (at_top < 0.9 * len(side))
    return clipped
