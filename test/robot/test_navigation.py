"""Whole drives, without ROS."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from jssl_ros import Rig
from jssl_ros.calibration import calibrated_rig
from jssl_ros.robot.findings import findings
from jssl_ros.robot.odometry import Odometry, Pose, about_z, from_quaternion, to_quaternion
from jssl_ros.robot.scene import Drive

INSIDE = 5.99  # the 95 % bound of chi-square in a plane
DRIVE = Drive(rate=10)


def without(anchor):
    return lambda m: m._replace(ranges={k: v for k, v in m.ranges.items() if k != anchor})


def test_summaries_keep_the_map_steady_honest_and_bounded(rehearse):
    run = rehearse(DRIVE, window=500, every=25).go(60).go(140)
    errors, squares = run.errors()
    assert errors.mean() < 0.05 and np.mean(squares < INSIDE) > 0.9
    assert (run.anchor_errors() < run.maps[-1].sensor_radius).all()
    assert np.ptp([each.sensors for each in run.maps[2:]], axis=0).max() < 0.1
    assert max(np.isfinite(each.residuals).sum() for each in run.maps) <= 500


def test_a_frame_from_rough_positions_grows_no_surer_though_the_shape_does(rehearse):
    rough = {name: [p[0] + 0.4, p[1] - 0.3, 0, 0.5] for name, p in DRIVE.positions.items()}
    rig = Rig.from_dict({"positions": rough}, DRIVE.rig)
    run = rehearse(DRIVE, rig, window=400, every=25).go(150).go(10)
    assert run.anchor_errors().max() < 0.05 and run.errors()[0].mean() < 0.06
    assert run.maps[-1].sensor_radius.min() > 0.5
    assert run.fixes[-1].estimate.covariance[0, 0] > 0.2**2


def test_a_straight_line_is_said_to_determine_nothing(rehearse):
    class Straight(Drive):
        def pose_at(self, time):
            return Pose(np.array([1 + 0.4 * time, 4.0, 0.0]), np.eye(3))

    run = rehearse(Straight(rate=10), every=25).go(26)
    assert run.maps[-1].status != "unique" and "figure of eight" in findings(run.navigator)[0]
    assert run.fixes[-1].estimate.covariance[1, 1] > 100


@pytest.mark.parametrize("odometry", [True, False])
def test_standing_still_loses_nothing_and_makes_nothing_surer(rehearse, odometry):
    class Pausing(Drive):
        def pose_at(self, time):
            return super().pose_at(min(time, 40) + max(time - 340, 0))

    run = rehearse(Pausing(rate=10), window=600, every=45).go(46, odometry=odometry)
    radius, spread = run.maps[-1].sensor_radius, run.fixes[-1].estimate.covariance[0, 0]
    run.go(293, odometry=odometry)
    assert run.maps[-1].sensor_radius == pytest.approx(radius, rel=0.25)
    assert run.fixes[-1].estimate.covariance[0, 0] > 0.5 * spread
    assert run.go(5, odometry=odometry).go(10, odometry=odometry).errors()[0].mean() < 0.12


def test_a_looping_bag_makes_the_map_no_surer(rehearse):
    run, radii = rehearse(DRIVE, every=39.8), []
    for _ in range(4):
        run.moments, run.due = DRIVE.moments(), run.every
        radii.append(run.go(40).maps[-1].sensor_radius.mean())
    assert min(radii) > 0.7 * radii[0] and run.errors()[0][100:].mean() < 0.08


def test_an_anchor_joins_and_another_is_moved(rehearse):
    drive = Drive(5, rate=10)
    run = rehearse(drive, window=600, every=15).go(70, without("anchor4"))
    before = run.maps[-1].sensors
    assert len(run.go(50).navigator.follower.anchors.rows) == 5

    drive.positions["anchor1"] += (0.6, 0.8, 0)
    said = " ".join(text for _ in range(45) for text in findings(run.go(1).navigator))
    assert "anchor1 has moved by" in said and set(re.findall(r"anchor\d", said)) == {"anchor1"}
    assert run.navigator.moved["anchor1"][0] == pytest.approx(1, abs=0.25)
    assert run.anchor_errors().max() < 0.1 and run.go(10).errors()[0].mean() < 0.06
    assert np.abs(run.maps[-1].sensors[[0, 2, 3]] - before[[0, 2, 3]]).max() < 0.1


def test_anchors_above_a_level_floor_stay_in_doubt_but_serve(rehearse):
    drive = Drive(rate=10)
    for height, position in enumerate(drive.positions.values()):
        position[2] = 2 + 0.2 * height
    run = rehearse(drive, Rig(scale=1.0), window=800, every=40).go(100).go(30)
    assert run.maps[-1].status == "ambiguous" and (run.maps[-1].sensors[:, 2] > 1.5).all()
    assert run.errors()[0].mean() < 0.12

    saved = calibrated_rig(run.maps[-1])
    later = rehearse(replace(drive, start=300), saved, every=40)
    later.drive.positions.update(drive.positions)
    assert later.go(5).go(5).errors()[0].mean() < 0.15


@pytest.mark.parametrize("odometry", [True, False])
def test_under_surveyed_anchors_on_a_ceiling(rehearse, odometry):
    drive = Drive(rate=10)
    for position in drive.positions.values():
        position[2] = 2.5
    rig = Rig.from_dict({"positions": {k: p.tolist() for k, p in drive.positions.items()}})
    run = rehearse(drive, rig).go(3, odometry=odometry).go(20, odometry=odometry)
    truth = [drive.pose_at(fix.stamp / 1e9).position for fix in run.fixes]
    off = np.abs([fix.estimate.pose.position for fix in run.fixes] - np.array(truth))
    assert off[:, :2].mean() < 0.12 and off[:, 2].mean() < 0.5


def test_a_map_made_without_odometry_has_no_frame_also_when_saved(rehearse):
    saved = calibrated_rig(rehearse(DRIVE, every=50).go(51, odometry=False).maps[-1])
    run = rehearse(replace(DRIVE, start=100), saved, every=24).go(10).go(20)
    assert run.errors()[0].mean() < 0.1
    assert not run.maps[-1].frame_known and not any(fix.frame_known for fix in run.fixes)


def test_quaternions_are_scipys():
    for quaternion in [*np.random.default_rng(0).normal(size=(50, 4)), *np.eye(4)]:
        turn = Rotation.from_quat(quaternion)
        assert np.allclose(from_quaternion(*quaternion), turn.as_matrix())
        assert abs(turn.as_quat() @ to_quaternion(turn.as_matrix())) == pytest.approx(1)


def test_odometry_tells_a_whirl_from_a_reset_however_many():
    odometry, events = Odometry(), []
    for count in range(1000):
        step = count % 10
        pose = Pose(np.array([0.1 * step, 0, 0]), about_z(2.1 * (step > 5)))
        events.append(odometry.add(0.1 * count, pose))
    assert events.count("bridged") == 99 and set(events[10::10]) == {"bridged"}
    rotation = odometry.poses[-1].rotation
    assert np.allclose(rotation @ rotation.T, np.eye(3))
