"""A navigator and its mapper as the node joins them, but in step, so that results repeat."""

import itertools

import numpy as np
import pytest

from jssl_ros import InputError
from jssl_ros.formats.drivers import Reading
from jssl_ros.robot.mapping import Mapper
from jssl_ros.robot.navigator import Navigator
from jssl_ros.solver.alignment import aligned_errors, rigid_motion


class Rehearsal:
    def __init__(self, drive, rig=None, window=4000, every=10.0):
        self.drive, self.every = drive, every
        self.navigator = Navigator(rig or drive.rig, window)
        self.mapper = Mapper(rig or drive.rig)
        self.moments = drive.moments()
        self.fixes, self.maps, self.due = [], [], every

    def go(self, seconds, change=lambda moment: moment, odometry=True):
        """Drive on. ``fixes`` then holds the poses of this part."""
        self.fixes = []
        for moment in map(change, itertools.islice(self.moments, round(seconds * self.drive.rate))):
            readings = [Reading("tag", *pair) for pair in moment.ranges.items()]
            if readings:
                self.fixes += self.navigator.hear(round(moment.heard * 1e9), readings, moment.time)
            if odometry:
                stamp = round(moment.time * 1e9)
                self.fixes.append(self.navigator.move(stamp, moment.odometry, moment.time)[0])
            if moment.time >= self.due or self.navigator.behind:
                self.due = moment.time + self.every
                self.solve()
        return self

    def solve(self):
        if stretch := self.navigator.next_stretch():
            try:
                solved = self.mapper.solve(stretch, 200)
            except InputError:
                return
            self.navigator.use(solved)
            self.maps.append(solved.result)

    def anchor_errors(self, positions=None):
        truth = [(positions or self.drive.positions)[name] for name in self.maps[-1].sensor_ids]
        return aligned_errors(self.maps[-1].sensors, np.array(truth))

    def errors(self, positions=None):
        """Of each pose in metres, and in squared standard deviations; aligned by the anchors."""
        anchors, axes = self.navigator.follower.anchors, self.drive.rig.dimensions
        truth = [(positions or self.drive.positions)[name] for name in anchors.rows]
        turn, shift = rigid_motion(np.array(truth), anchors.positions)
        places = np.array([self.drive.pose_at(fix.stamp / 1e9).position for fix in self.fixes])
        off = [fix.estimate.pose.position for fix in self.fixes] - (places @ turn + shift)
        spreads = np.array([fix.estimate.covariance[:axes, :axes] for fix in self.fixes])
        off = off[:, :axes]
        squares = np.einsum("ij,ijk,ik->i", off, np.linalg.inv(spreads), off)
        return np.linalg.norm(off, axis=1), squares


@pytest.fixture(scope="session")
def rehearse():
    return Rehearsal
