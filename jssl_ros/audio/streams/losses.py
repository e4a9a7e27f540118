"""Where buffers are missing from a stream, by its stamps.

A stamp may be late by any amount, but never early. So the stamps' lead over the samples has a
floor, which only a loss raises for good. Where it rises by whole buffers, silence of that length
keeps the clock exact. Any other step leaves the clock unknown, and so ends a stretch.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.audio.session.matching import MAX_DRIFT

SETTLING, FEWEST = 1.0, 16  # seconds, and buffers, in which the floor shows
LONGEST = 5.0  # seconds of loss that are bridged
BACKWARDS = 0.1  # seconds by which a stamp falls back when its driver or bag starts again


class Stretch(NamedTuple):
    """The buffers from number ``first`` on, which share a clock."""

    first: int
    gaps: Ints  # frames that are missing ahead of each buffer
    doubts: list[tuple[float, float]]  # seconds, gaps included, within which the losses lie

    @property
    def buffers(self) -> slice:
        """Its place among all buffers."""
        return slice(self.first, self.first + len(self.gaps))


def stretches(stamps: Floats, frames: Ints, rate: int) -> list[Stretch]:
    """Divide the buffers that have these stamps, in seconds, and these lengths."""
    ends = [0, *(1 + np.flatnonzero(np.diff(stamps) < -BACKWARDS)).tolist(), len(stamps)]
    return [
        stretch._replace(first=start + stretch.first)
        for start, stop in pairwise(ends)
        for stretch in _divide(stamps[start:stop], frames[start:stop], rate)
    ]


def _divide(stamps: Floats, frames: Ints, rate: int) -> list[Stretch]:
    """Here all lengths are in frames."""
    usual, unit = float(np.median(frames)), int(np.gcd.reduce(frames[1:-1]) or frames[0])
    span, begins = max(round(SETTLING * rate / usual), FEWEST), np.cumsum(frames) - frames
    lead = (stamps - stamps[0]) * rate - begins
    floor = np.minimum.accumulate((lead + MAX_DRIFT * begins)[::-1])[::-1] - MAX_DRIFT * begins
    gaps, count = _gaps(floor, span, usual, unit)
    level, begins = floor[:count] - np.cumsum(gaps), begins[:count] + np.cumsum(gaps)
    wander = 10 * np.median(np.abs(level[span:] - level[:-span])) if count > span else 0.0
    countable = unit >= usual or wander <= unit / 2 + 1

    ends, doubts = [0], []
    for at in np.flatnonzero(gaps).tolist():
        step = np.median(level[at : at + span]) - np.median(level[max(at - span, 0) : at])
        exact = abs(step) <= min(wander, unit / 4) + MAX_DRIFT * gaps[at] * (unit > 1) + 1
        # Late buffers just ahead of a loss look as if they came after it.
        unsure = 2 * (usual + (lead - floor)[at : at + span].max())
        doubts.append((begins[at] - gaps[at] - usual, begins[at] + unsure))
        if not (countable and exact) or gaps[at] > LONGEST * rate:
            ends.append(at)
    found = []
    for start, stop in pairwise([*ends, count]):
        origin, end = begins[start], begins[stop - 1]
        own = [(a - origin, b - origin) for a, b in doubts if b > origin and a < end]
        own_gaps = np.r_[0, gaps[start + 1 : stop]]
        found.append(Stretch(start, own_gaps, [(a / rate, b / rate) for a, b in own]))
    return found


def _gaps(floor: Floats, span: int, usual: float, unit: int) -> tuple[Ints, int]:
    """What is missing ahead of each buffer, and how many there are but for unsettled last ones."""
    gaps, level = np.zeros(len(floor), int), floor.copy()
    earlier = floor[np.maximum(np.arange(len(floor)) - span, 0)]
    for at in np.flatnonzero(floor - earlier > usual / 2).tolist():
        step = level[at] - np.median(level[max(at - span, 0) : at])
        if step > usual / 2:
            if at > len(floor) - span / 2:
                return gaps[:at], at
            gaps[at] = unit * max(round(step / unit), 1)
            level[at:] -= gaps[at]
    return gaps, len(floor)
