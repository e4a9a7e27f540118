"""Finding the robot in a map, and following it there."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

import jssl_ros
from jssl_ros.arrays import Floats
from jssl_ros.robot.anchors import Anchors
from jssl_ros.robot.filters import CoastingFilter, DrivenFilter, Estimate, Sight
from jssl_ros.robot.heights import flips_in_height
from jssl_ros.robot.mapping import Place
from jssl_ros.robot.odometry import Odometry, Pose
from jssl_ros.robot.watch import Watch

_ROUND = 2.0  # seconds in which the ranges for a first fix must have come
_BRISK = 2.0  # m/s: how fast a robot with no odometry is taken to be, until it is found


class Heard(NamedTuple):
    """A range, with the odometry's pose at its time if there is any."""

    time: float
    anchor: str
    metres: float
    stddev: float
    lever: Floats
    pose: Pose | None
    news: bool


class Follower:
    def __init__(self, anchors: Anchors) -> None:
        self.anchors = anchors
        self.watch = Watch()
        self.latest: dict[str, Heard] = {}
        self.misfits: dict[str, float] = {}  # of the latest, in standard deviations
        self._odometry: Odometry | None = None
        self._filter: DrivenFilter | CoastingFilter | None = None
        self._other_place: Floats = np.zeros((3, 3))  # a covariance that reaches a rival place

    @property
    def found(self) -> bool:
        return self._filter is not None

    def lose(self) -> None:
        self._filter = None

    def start_over(self, odometry: Odometry | None) -> None:
        """After a break, behind which the robot may be anywhere."""
        self._odometry, self._filter = odometry, None
        self.latest.clear()
        self.watch.suspects = dict.fromkeys(self.watch.suspects, -math.inf)

    def use(self, anchors: Anchors, place: Place | None, lag: float) -> None:
        """Take a new map, and where its solve puts the robot."""
        steady = anchors.agree_with(self.anchors, self.watch.suspects)
        self.anchors = anchors
        if place:
            self._other_place = place.covariance * place.flips
        if self._filter and steady and anchors.rows:
            self._filter.use(anchors)
            return
        self._filter = None
        if place is None or not anchors.rows or not self._is_sharp(place):
            return
        covariance = np.eye(3) * anchors.noise**2 + (0 if place.flips else place.covariance)
        if self._odometry is None:
            self._start(CoastingFilter(anchors, place.position, covariance, place.time))
        elif pose := self._odometry.at(time := min(place.time - lag, self._odometry.times[-1])):
            driven = DrivenFilter(anchors, place.position, covariance, (time, pose), place.rotation)
            for index in range(bisect_right(self._odometry.times, time), len(self._odometry.times)):
                driven.move(self._odometry.times[index], self._odometry.poses[index])
            self._start(driven)

    def move(self, time: float, pose: Pose, *, guessed: bool) -> None:
        if isinstance(self._filter, DrivenFilter):
            self._filter.move(time, pose, guessed=guessed)

    def hear(self, ranges: Sequence[Heard], *, may_search: bool) -> None:
        """Take the ranges of one moment."""
        self.latest |= {each.anchor: each for each in ranges}
        rows = self.anchors.rows
        ranges = [each for each in ranges if each.anchor in rows]
        if ranges and self._filter is None and may_search:
            self._search(ranges[0].time)
        if not ranges or (filter_ := self._filter) is None:
            return
        if isinstance(filter_, CoastingFilter):
            filter_.move(ranges[0].time)
        if self.anchors.rig.offsets in ("per_source", "both"):
            early = (e.metres - filter_.expected(self._sight(e), rows[e.anchor]) for e in ranges)
            filter_.forget_offset(median(early), (5 * self.anchors.noise) ** 2 + 1.0)
        for each in ranges:
            trusted = each.anchor not in self.watch.suspects
            noise = each.stddev if each.stddev > 0 else self.anchors.noise
            misfit = filter_.update(
                self._sight(each),
                rows[each.anchor],
                each.metres,
                noise,
                news=each.news,
                trusted=trusted,
            )
            self.misfits[each.anchor] = misfit
            self.watch.note(each.anchor, each.time, misfit)
        if self.watch.lost:
            self._filter = None

    def estimate(self, time: float, pose: Pose | None) -> Estimate | None:
        """Where the robot was when its odometry read ``pose``. None until it is found."""
        if isinstance(self._filter, DrivenFilter) and pose:
            estimate = self._filter.estimate(pose)
        elif isinstance(self._filter, CoastingFilter):
            levers = (each.lever for each in self.latest.values())
            estimate = self._filter.estimate(time, max(levers, key=np.linalg.norm))
        else:
            return None
        estimate.covariance[:3, :3] += self._other_place
        return estimate

    def _sight(self, heard: Heard) -> Sight:
        if isinstance(self._filter, CoastingFilter):
            return self._filter.sight(heard.time, heard.lever)
        assert self._filter and heard.pose
        return self._filter.sight(heard.pose, heard.lever)

    def _is_sharp(self, place: Place) -> bool:
        reach = np.linalg.norm(self.anchors.positions - place.position, axis=1).mean()
        return bool(np.trace(place.covariance[:2, :2]) < (0.2 * reach) ** 2)

    def _search(self, time: float) -> None:
        """Start from the latest range to each anchor, if those leave one place."""
        anchors, odometry = self.anchors, self._odometry
        ranges, stddev = np.full((2, len(anchors.rows)), np.nan)
        for name, row in anchors.rows.items():
            heard = self.latest.get(name)
            if heard and abs(time - heard.time) < _ROUND and name not in self.watch.suspects:
                away = _BRISK * abs(time - heard.time) + math.hypot(*heard.lever)
                if odometry and heard.pose:
                    away = math.dist(heard.pose.apply(heard.lever), odometry.poses[-1].position)
                ranges[row] = (heard.metres - anchors.delays[row]) / anchors.scale
                stddev[row] = math.hypot(anchors.noise, away)
        rig = anchors.rig
        free = rig.offsets in ("per_source", "both")
        if np.isfinite(ranges).sum() < min(rig.dimensions + 1 + free, len(ranges)):
            return
        fix = jssl_ros.locate_source(
            anchors.plain, ranges, stddev=stddev, sensor_ids=list(anchors.rows)
        )
        side_known = rig.calibration and rig.calibration.centre and rig.dimensions == 3
        upright = anchors.frame_known and flips_in_height(fix.covariance)
        if np.isnan(fix.position[0]) or not fix.consistent:
            return
        if fix.flips and not side_known:
            if not upright:
                return
            self._other_place = fix.covariance
        covariance = np.eye(3) * np.nanmax(stddev) ** 2 + (0 if fix.flips else fix.covariance)
        if odometry is None:
            self._start(CoastingFilter(anchors, fix.position, covariance, time))
        else:
            now = odometry.times[-1], odometry.poses[-1]
            self._start(DrivenFilter(anchors, fix.position, covariance, now))

    def _start(self, filter_: DrivenFilter | CoastingFilter) -> None:
        self._filter = filter_
        self.watch.start_over()
