"""The robot's live side: it puts ranges and odometry in order, and never waits for a solve."""

import heapq
import itertools
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import Reading, Vector, with_tags
from jssl_ros.limits import MAX_SMALLER_GROUP
from jssl_ros.rig import Rig
from jssl_ros.robot.anchors import Anchors
from jssl_ros.robot.filters import UNKNOWN_VARIANCE, Estimate
from jssl_ros.robot.follower import Follower, Heard
from jssl_ros.robot.mapping import TELLING, Solved
from jssl_ros.robot.news import Repeats, Standstill
from jssl_ros.robot.odometry import ORIGIN, Odometry, Pose, Rewind
from jssl_ros.robot.stretch import Stretch

PATIENCE = 1.5  # seconds that ranges wait for odometry, before the robot goes on without
_WAITING = 5000  # messages
_FEWEST = 30  # ranges for a solve
_UNSOLVED = 4  # stretches that may wait for the solver
_POSES = 4  # for each range of a stretch, at the most


class Fix(NamedTuple):
    """An answer to one message. ``stamp`` is in nanoseconds."""

    stamp: int
    estimate: Estimate
    frame_known: bool


class Navigator:
    """``now`` is always the time of arrival, in seconds on a clock that never jumps."""

    def __init__(self, rig: Rig, window: int) -> None:
        self.follower = Follower(Anchors(rig))
        self.may_search = True  # false while the library is being compiled
        self.moved: dict[str, tuple[float, float]] = {}  # by how far, and when it was found
        self.time = 0.0  # of the latest pose
        self.placed = not self.follower.anchors.rows  # once the map's frame has met the odometry's
        self.resets = self.dropped = 0
        self.ranges_lead = 0.0  # seconds by which the latest ranges were ahead of the odometry
        self._rig, self._window = rig, window
        self._odometry: Odometry | None = None
        self._odometry_at: float | None = None  # when it last came, or was first waited for
        self._frame = ORIGIN  # from the odometry to the map, as last known
        self._lag = 0.0
        self._frame_doubt: Floats = np.zeros((3, 3))
        self._waiting: list[tuple[int, int, Sequence[Reading]]] = []  # a heap, by stamp
        self._arrivals = itertools.count()
        self._rewind, self._repeats, self._standstill = Rewind(), Repeats(), Standstill()
        self._tags: set[str] = set()
        self._anchors: set[str] = set()
        self._told: dict[str, Vector] = {}
        self._levers: dict[str, Vector] = {}
        self._stretch = Stretch()
        self._closed: deque[Stretch] = deque(maxlen=_UNSOLVED)
        self._handed: Stretch | None = None  # the open stretch that is being solved
        self._unsolved = 0
        self._least = _FEWEST  # ranges that are worth a solve

    @property
    def driven(self) -> bool:
        """Whether odometry is coming."""
        return self._odometry is not None

    @property
    def heard(self) -> bool:
        return bool(self._anchors)

    @property
    def behind(self) -> bool:
        """Whether a full stretch waits for the solver."""
        return bool(self._closed)

    def move(self, stamp: int, reported: Pose, now: float) -> tuple[Fix, bool]:
        """Take a pose of the odometry. Gives the robot's pose, and whether it is the newest."""
        time, self._odometry_at = stamp / 1e9, now
        odometry = self._odometry or Odometry()
        event = odometry.add(time, reported)
        if event == "new":
            self._break(odometry)
            near = [each for each in self._waiting if abs(each[0] / 1e9 - time) < 10 * PATIENCE]
            self._waiting = sorted(near)
        self.resets += event == "bridged"
        if event == "late":
            return self._fix(stamp, odometry.at(time)), False
        pose = odometry.poses[-1]
        self._stretch.add_pose(time, pose)
        self.follower.move(time, pose, guessed=event == "bridged")
        while self._waiting and self._waiting[0][0] / 1e9 - self._lag <= time:
            heard, _, readings = heapq.heappop(self._waiting)
            self._take(heard, readings)
        fix = self._fix(stamp, pose)
        self._frame = fix.estimate.pose @ pose.inverse()
        self._bound()
        return fix, True

    def hear(self, stamp: int, readings: Sequence[Reading], now: float) -> list[Fix]:
        """Take the ranges of one moment. Without odometry, gives a pose for each such message."""
        self._meet(readings)
        if self._odometry_at is None:
            self._odometry_at = now
        self.ranges_lead = stamp / 1e9 - self._odometry.times[-1] if self._odometry else 0.0
        if self._odometry and stamp / 1e9 - self._lag <= self._odometry.times[-1]:
            self._take(stamp, readings)
            return []
        if len(self._waiting) >= _WAITING:
            self.dropped += len(self._waiting.pop()[2])
        heapq.heappush(self._waiting, (stamp, next(self._arrivals), readings))
        return self.go_on(now)

    def go_on(self, now: float) -> list[Fix]:
        """Take the ranges that have waited long enough for odometry."""
        if not self._waiting or now - (self._odometry_at or 0.0) < PATIENCE:
            return []
        if self._odometry:
            if max(self._waiting)[0] / 1e9 - self._odometry.times[-1] < PATIENCE:
                return []
            self._break(None)
        fixes = []
        for stamp, _, readings in sorted(self._waiting, key=lambda each: each[1]):
            if self._rewind.note(stamp / 1e9):
                self._break(None)
            self._take(stamp, readings)
            fixes.append(self._fix(stamp, None))
            self._bound()
        self._waiting.clear()
        return fixes

    def tell_lever(self, tag: str, lever: Vector) -> None:
        """Where a tag sits on the body, unless the rig says."""
        if self._told.get(tag) != lever:
            self._told[tag] = lever
            self._spell_levers()

    def next_stretch(self) -> Stretch | None:
        """What is to be solved next, if there is anything new."""
        if self._closed:
            self._handed, stretch = None, self._closed.popleft()
        elif self._unsolved and len(self._stretch.ranges) >= self._least:
            self._handed, self._unsolved, stretch = self._stretch, 0, self._stretch.copy()
            stretch.suspects = dict(self.follower.watch.suspects)
        else:
            return None
        return replace(stretch, levers=self._levers)

    def use(self, solved: Solved) -> None:
        """Take the solve of the last ``next_stretch``."""
        self._lag, self._frame_doubt = solved.lag, solved.frame_doubt
        self._least = min(TELLING, self._window // 2) if solved.anchors.rows else _FEWEST
        place = solved.place if self._handed is self._stretch else None
        self.follower.use(solved.anchors, place, self._lag)
        for name, metres in solved.verdicts.items():
            self.follower.watch.clear(name)
            if metres:
                self.moved[name] = metres, self.time
        if self._handed is not None and len(self._handed.ranges) < self._least:
            self._least = _FEWEST  # a young drive goes on being solved

    def _meet(self, readings: Sequence[Reading]) -> None:
        tags, anchors = {each.tag for each in readings}, {each.anchor for each in readings}
        if tags <= self._tags and anchors <= self._anchors:
            return
        if len(self._tags | tags | self._anchors | anchors) > MAX_SMALLER_GROUP:
            raise InputError(f"too many anchors and tags: the limit is {MAX_SMALLER_GROUP}")
        self._tags |= tags
        self._anchors |= anchors
        self._spell_levers()
        if not self._anchors <= self.follower.anchors.rows.keys():
            spelt = self.follower.anchors.rig.matched_to(self._anchors)
            self.follower.use(Anchors(spelt), None, self._lag)

    def _spell_levers(self) -> None:
        given: Mapping[str, Vector] = with_tags(self._rig, self._tags, self._told).tags
        self._levers = {tag: given[tag] for tag in self._tags if tag in given}

    def _take(self, stamp: int, readings: Sequence[Reading]) -> None:
        time = stamp / 1e9
        pose = self._odometry and self._odometry.at(time - self._lag)
        if self._odometry and not pose:  # older than all the odometry that is kept
            self.dropped += len(readings)
            return
        # Where the time of emission is unknown, only the differences tell of a standstill.
        free = self._rig.offsets in ("per_source", "both")
        level = min((each.range for each in readings), default=0.0) * free
        heard = []
        for reading in readings:
            if self._repeats.doubled((stamp, *reading[:3])):
                continue
            link, lever = reading[:2], np.array(self._levers.get(reading.tag, ORIGIN.position))
            if reading.tag in self._anchors:  # between two anchors
                news = self._standstill.news_from(link, ORIGIN.position)
            elif pose:
                news = self._standstill.news_from(link, pose.apply(lever))
                heard.append(Heard(time, *reading[1:], lever, pose, news))
            else:
                news = self._standstill.news_of(link, reading.range - level)
                heard.append(Heard(time, *reading[1:], lever, None, True))
            covered = not pose or time - self._lag >= self._stretch.poses[0][0]
            if news and covered and not self._repeats.replaying:
                self._stretch.ranges.append((time, reading))
                self._unsolved += 1
        self.follower.hear(heard, may_search=self.may_search)

    def _fix(self, stamp: int, pose: Pose | None) -> Fix:
        anchors = self.follower.anchors
        estimate = self.follower.estimate(stamp / 1e9, pose)
        self.time, self.placed = stamp / 1e9, self.placed or estimate is not None
        if estimate is None:
            last = pose or (self._odometry.poses[-1] if self._odometry else ORIGIN)
            estimate = Estimate(self._frame @ last, np.eye(6) * UNKNOWN_VARIANCE)
        elif self._lag and self._odometry:  # the two clocks differ, and either may be the right one
            slip = self._frame.rotation @ self._odometry.velocity() * self._lag
            estimate.covariance[:3, :3] += np.outer(slip, slip)
        estimate.covariance[:3, :3] += self._frame_doubt
        known = anchors.frame_known if anchors.rows else self.driven or self._rig.fixes_frame
        return Fix(stamp, estimate, known)

    def _bound(self) -> None:
        """A full stretch is closed, to be summarised. With no map yet, that would lose it."""
        stretch, limits = self._stretch, (self._window, _POSES * self._window)
        if len(stretch.ranges) < limits[0] and len(stretch.poses) < limits[1]:
            return
        if self.follower.anchors.rows:
            self._close()
            self._stretch.poses = stretch.poses[-2:]
        else:
            stretch.thin(*limits)

    def _close(self) -> None:
        stretch, self._stretch, self._unsolved = self._stretch, Stretch(self._frame), 0
        if len(stretch.ranges) >= self._least:
            if len(self._closed) == _UNSOLVED:
                self.dropped += len(self._closed[0].ranges)
            suspects = dict(self.follower.watch.suspects)
            self._closed.append(replace(stretch, closed=True, suspects=suspects))

    def _break(self, odometry: Odometry | None) -> None:
        """The odometry has begun, ended or lost its thread, or the clock has jumped."""
        self.resets += self.driven and odometry is not None
        if odometry and self._odometry is None and not self.follower.anchors.rows:
            self._stretch = Stretch()  # or a moment without it would leave the map no frame
        self._close()
        self._odometry, self._rewind = odometry, Rewind()
        self._repeats.rewind()
        self.follower.start_over(odometry)
