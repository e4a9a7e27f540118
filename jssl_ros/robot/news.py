"""Which ranges tell something new. The others must not make the map or the pose surer."""

import math
from collections import Counter, deque
from collections.abc import Hashable
from statistics import median

import numpy as np

from jssl_ros.arrays import Floats

_PLACE = 0.05  # metres
_ENOUGH = 5  # ranges to one anchor from one place


class Repeats:
    """Knows a range that has come before, by a table of fixed size."""

    def __init__(self) -> None:
        self._hashes = np.full(2**17, -1, np.int64)
        self._passes = np.full(2**17, -1, np.int16)
        self._pass = 0
        self._replaying = 0

    def rewind(self) -> None:
        """What comes again from now on is replayed, not doubled."""
        self._pass = (self._pass + 1) % 2**15

    def doubled(self, key: Hashable) -> bool:
        """Note a range, and say whether it has come since the last ``rewind``."""
        code = hash(key)
        slot = code % len(self._hashes)
        known = self._hashes[slot] == code
        if known and self._passes[slot] == self._pass:
            return True
        # Some have lost their slot to others, so one that is known speaks for those after it.
        self._replaying = 20 if known else max(self._replaying - 1, 0)
        self._hashes[slot], self._passes[slot] = code, self._pass
        return False

    @property
    def replaying(self) -> bool:
        return self._replaying > 0


class Standstill:
    """Counts the ranges of each link, a tag and an anchor, since the robot last moved."""

    def __init__(self) -> None:
        self._counts: Counter[Hashable] = Counter()
        self._places: dict[Hashable, Floats] = {}
        self._recent: dict[Hashable, deque[float]] = {}
        self._changes: deque[float] = deque(maxlen=51)
        self._levels: dict[Hashable, float] = {}
        self._shifted: set[Hashable] = set()

    def news_from(self, link: Hashable, place: Floats) -> bool:
        """For a range whose tag the odometry puts at ``place``."""
        if link not in self._places or math.dist(place, self._places[link]) > _PLACE:
            self._places[link], self._counts[link] = place, 0
        self._counts[link] += 1
        return self._counts[link] <= _ENOUGH

    def news_of(self, link: Hashable, metres: float) -> bool:
        """Without odometry: the robot has moved once two links have changed beyond their noise."""
        recent = self._recent.setdefault(link, deque([metres], maxlen=_ENOUGH))
        self._changes.append(abs(metres - recent[-1]))
        recent.append(metres)
        if len(recent) == _ENOUGH:
            level = median(recent)
            shift = abs(level - self._levels.setdefault(link, level))
            if shift > max(3.5 * median(self._changes), _PLACE):
                self._shifted.add(link)
            else:
                self._shifted.discard(link)
        if len(self._shifted) >= min(2, len(self._recent)):
            self._levels = {each: median(values) for each, values in self._recent.items()}
            self._shifted.clear()
            self._counts.clear()
        self._counts[link] += 1
        return self._counts[link] <= 2 * _ENOUGH
