"""Which sound in one file is which in another, by the rhythm of their times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from jssl_ros.arrays import Floats, Ints

MAX_DRIFT = 500e-6  # between two clocks
TOLERANCE = 0.05  # seconds by which a sound's flight may move its time
SPREAD = 0.008  # seconds by which it does so in an ordinary room
HEARD = 0.7  # the chance that a sound in one file is noticed in another that was running
FEWEST = 4  # sounds that two files must share
DECISIVE = 4.0  # log odds by which a match must beat the luckiest of all that were tried
DOUBT = 9.0  # log odds within which another match is kept as a rival
VOTERS = 300  # sounds of a file that propose matches
PROPOSALS = 24

Times = TypeVar("Times", float, Floats)


class Clock(NamedTuple):
    """A recorder reads ``start + (1 + drift) * t`` at the session's time t."""

    start: float = 0.0
    drift: float = 0.0

    def reading(self, time: Times) -> Times:
        """What it shows at a time of the session."""
        return self.start + (1 + self.drift) * time

    def time(self, reading: Times) -> Times:
        """The session's time at which it shows this."""
        return (reading - self.start) / (1 + self.drift)


class Events(NamedTuple):
    """The times of sounds in order, and the stretch of time in which they were listened for."""

    times: Floats
    begin: float
    end: float


@dataclass(frozen=True, eq=False)
class Matching:
    """For each recorder the clocks that fit, the best first; none if it shares no sound.

    There are several where the sounds come so evenly that their rhythm says little.
    """

    clocks: list[list[Clock]]
    times: Floats  # of all sounds, on the session's clock


def match(recorders: Sequence[Events]) -> Matching:
    """Join one recorder after another, so that two may be linked through a third."""
    order = sorted(range(len(recorders)), key=lambda number: -len(recorders[number].times))
    best = Matching([[] for _ in recorders], np.zeros(0))
    for first in order:  # the one with most sounds may be a stranger
        if not best.clocks[first]:
            found = _grow(recorders, first, order)
            best = max(best, found, key=lambda each: sum(map(bool, each.clocks)))
        if sum(map(bool, best.clocks)) > len(recorders) / 2:
            break
    return best


def nearest(times: Floats, wanted: Floats) -> Ints:
    """For each wanted time, the index of the one in ``times`` that is the same sound, or -1."""
    if not len(times):
        return np.full(len(wanted), -1)
    index = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
    return np.where(np.abs(times[index] - wanted) < TOLERANCE, index, -1)


def fit_clock(times: Floats, readings: Floats) -> Clock:
    """The line through rough readings. A short stretch shows no drift."""
    time, ahead = times - times.mean(), readings - times
    drift = float(time @ ahead / (time @ time + (4 * SPREAD / MAX_DRIFT) ** 2))
    return Clock(float(np.median(ahead - drift * times)), drift)


def _grow(recorders: Sequence[Events], first: int, order: list[int]) -> Matching:
    clocks: list[list[Clock]] = [[] for _ in recorders]
    clocks[first], known = [Clock()], recorders[first]
    every, joined = known.times, True
    while joined:
        joined = False
        for number in order:
            if clocks[number] or not (found := _clocks(known, recorders[number])):
                continue
            clocks[number], joined = found, True
            times = found[0].time(recorders[number].times)
            begin, end = found[0].time(np.array(recorders[number][1:]))
            every = np.sort(np.r_[every, times[nearest(every, times) < 0]])
            # Within the known stretch, what only this one noticed is likely its own rustling.
            beyond = times[(times < known.begin - TOLERANCE) | (times > known.end + TOLERANCE)]
            merged = np.sort(np.r_[known.times, beyond])
            known = Events(merged, min(known.begin, begin), max(known.end, end))
    return Matching(clocks, every)


def _clocks(known: Events, new: Events) -> list[Clock]:
    if min(len(known.times), len(new.times)) < FEWEST:
        return []
    judged = sorted((_judge(known, new, clock) for clock in _propose(known, new)), reverse=True)
    least = max(np.log(len(known.times) * len(new.times)) + DECISIVE, judged[0][0] - DOUBT)
    clocks: list[Clock] = []
    middle = new.times.mean()
    for odds, clock in judged:
        if odds > least and all(
            abs(clock.time(middle) - c.time(middle)) > TOLERANCE for c in clocks
        ):
            clocks.append(clock)
    return clocks


def _propose(known: Events, new: Events) -> list[Clock]:
    """Each pair of sounds votes for the start that would make them one, at each drift."""
    voters = new.times[:: -(-len(new.times) // VOTERS)]
    steps = int(MAX_DRIFT * np.ptp(voters) / TOLERANCE)
    proposals = []
    for drift in MAX_DRIFT * np.arange(-steps, steps + 1) / (steps + 0.5):
        starts = np.sort((voters[:, None] - (1 + drift) * known.times).ravel())
        votes = np.searchsorted(starts, starts + TOLERANCE) - np.arange(len(starts))
        for _ in range(PROPOSALS):
            if not (count := votes[at := int(votes.argmax())]):
                break
            proposals.append((count, Clock(starts[at + count // 2], drift)))
            near = np.searchsorted(starts, starts[at] + TOLERANCE * np.array([-1, 1]))
            votes[near[0] : near[1]] = 0
    return [clock for _, clock in sorted(proposals, reverse=True)[: 2 * PROPOSALS]]


def _judge(known: Events, new: Events, clock: Clock) -> tuple[float, Clock]:
    """The log odds against chance, and the clock fitted to the sounds that it pairs."""
    for _ in range(2):
        index = nearest(known.times, clock.time(new.times))
        if (pairs := int((index >= 0).sum())) < FEWEST:
            return -np.inf, clock
        clock = fit_clock(known.times[index[index >= 0]], new.times[index >= 0])
    times = clock.time(new.times)
    spread = max(float(np.mean(np.abs(times - known.times[index])[index >= 0])), SPREAD)
    begin, end = clock.time(np.array([new.begin, new.end]))
    begin, end = max(begin, known.begin), min(end, known.end)
    counts = [max(int(np.sum((t > begin) & (t < end))), pairs) for t in (known.times, times)]
    fewer, more = min(counts), max(counts)
    # By chance, a sound falls as near to one of the other file's, which come at this pace.
    pace = np.maximum(more / max(end - begin, TOLERANCE), 1 / np.median(np.diff(known.times)))
    chance = 2 * np.e * spread * pace
    missed = (fewer - pairs) * np.log(1 - HEARD) + (more - fewer) * np.log(HEARD)
    return float(pairs * np.log(HEARD / chance) + missed), clock
