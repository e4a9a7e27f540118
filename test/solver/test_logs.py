"""Ranges that come one at a time, beside a track or odometry."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from jssl_ros import InputError, Log, Poses, Rig, localize
from jssl_ros.rig import Position
from jssl_ros.robot.scene import Drive
from jssl_ros.simulation import ranges_between
from jssl_ros.solver.alignment import aligned_errors

START = 1.7e9
ANCHORS = np.array([[-5, -4, 2.5], [6, -3, 0.2], [5, 5, 2.8], [-4, 6, 0.4], [0, -6, 3], [1, 7, 2]])


def way(time, climb=1.0):
    """Places and headings, from the origin."""
    t = time - START
    place = np.column_stack([3 * np.sin(0.31 * t), 4 * np.sin(0.2 * t), climb * np.sin(0.47 * t)])
    return place, 0.9 * np.sin(0.13 * t)


def poses(climb=1.0, drift=0.0, seconds=60):
    time = START + np.arange(0, seconds, 0.05)
    place, heading = way(time, climb)
    if drift:
        wrong = np.cumsum(np.random.default_rng(5).normal(0, drift, len(time)))
        steps = np.diff(place[:, 0] + 1j * place[:, 1], prepend=0) * np.exp(1j * wrong)
        place[:, 0], place[:, 1] = steps.cumsum().real, steps.cumsum().imag
        heading = heading + wrong
    turns = np.column_stack([0 * time, 0 * time, np.sin(heading / 2), np.cos(heading / 2)])
    return Poses(time, place, turns)


def log(anchors=ANCHORS, climb=1.0, levers=(0j,), scale=1.0, lag=0.0, late=0.0):
    """Anchors polled in turn at an uneven rate, with a pause."""
    rng = np.random.default_rng(0)
    time = START + 1 + np.cumsum(rng.uniform(0.02, 0.04, 1900))
    anchor, tag = np.arange(1900) % len(anchors), np.arange(1900) // len(anchors) % len(levers)
    place, heading = way(time, climb)
    arm = np.array(levers)[tag] * np.exp(1j * heading)
    place[:, :2] += np.column_stack([arm.real, arm.imag])
    ranges = scale * np.linalg.norm(place - anchors[anchor], axis=1) + rng.normal(0, 0.02, 1900)
    ranges += rng.exponential(1.5, 1900) * (rng.random(1900) < late)
    heard = np.abs(time - START - 30) > 2
    names = [f"a{k}" for k in anchor[heard]], [f"t{k}" for k in tag[heard]]
    return Log(time[heard] + lag, names[0], ranges[heard], names[1])


def errors(result, anchors=ANCHORS):
    return np.linalg.norm(result.sensors - anchors, axis=1)


def test_a_log_alone_gives_the_anchors_and_a_trajectory():
    result = localize(log())
    assert result.sensor_ids == tuple(f"a{k}" for k in range(6))
    assert aligned_errors(result.sensors, ANCHORS).mean() < 0.1
    assert (np.diff(result.trajectory.time) > 0).all()
    assert len(result.trajectory.time) == len(result.sources) > 250


@pytest.mark.parametrize("count", [1, 3, 6])
def test_a_track_places_any_number_of_anchors_in_its_frame(count):
    result = localize(log(ANCHORS[:count]), track=poses())
    assert (result.status, result.frame_known) == ("unique", True)
    assert errors(result, ANCHORS[:count]).max() < 0.03


def test_a_short_drive_in_a_known_map_finds_no_lag_where_there_is_none():
    for start in range(40):
        drive = Drive(start=200.0 + 37 * start)
        moments = list(itertools.islice(drive.moments(), 160))
        heard = [(each.heard, *pair) for each in moments for pair in each.ranges.items()]
        odometry = Poses(
            np.array([each.time for each in moments]),
            np.array([each.odometry.position for each in moments]),
            Rotation.from_matrix([each.odometry.rotation for each in moments]).as_quat(),
        )
        known = {name: Position(*place) for name, place in drive.positions.items()}
        rig = replace(drive.rig, positions=known)
        result = localize(Log(*map(np.array, zip(*heard, strict=True))), rig, odometry=odometry)
        assert result.trajectory.lag == 0, start


def test_scale_lag_and_lever_arms_together():
    rig = Rig.from_dict({"tags": {"t0": [0.4, 0, 0], "t1": [-0.2, 0.3, 0]}})
    ranges = log(levers=(0.4, -0.2 + 0.3j), scale=1.06, lag=0.7)
    result = localize(ranges, rig, track=poses())
    assert result.scale == pytest.approx(1.06, abs=0.003)
    assert result.trajectory.lag == pytest.approx(0.7, abs=0.01)
    assert errors(result).max() < 0.04
    assert "s behind the track" in result.reason


def test_ranges_that_are_mostly_late_do_not_push_the_anchors_away():
    assert errors(localize(log(late=0.6), track=poses())).max() < 0.06


def test_odometry_that_drifts_is_put_right():
    result = localize(log(), odometry=poses(drift=0.004))
    assert aligned_errors(result.sensors, ANCHORS).mean() < 0.05
    assert (errors(result) < 1.5 * result.sensor_radius).all()
    assert aligned_errors(result.sources, way(result.trajectory.time)[0]).mean() < 0.05
    assert 0.004 < result.trajectory.odometry.turn_noise < 0.06


def test_a_level_track_leaves_the_side_open_until_rough_heights_are_given():
    anchors = ANCHORS[[0, 2, 4]] * [[1, 1, 1], [1, 1, -1], [1, 1, 1]]
    ranges, track = log(anchors, climb=0.0), poses(climb=0.0)
    result = localize(ranges, track=track)
    assert result.status == "ambiguous"
    assert result.sensor_flips.all()
    assert "above or below" in result.reason
    assert (errors(result, anchors) < 1.1 * result.sensor_radius).all()

    heights = {f"a{k}": [None, None, z, 1.0] for k, z in enumerate((2.0, -2.0, 2.0))}
    settled = localize(ranges, Rig.from_dict({"positions": heights}), track=track)
    assert settled.status == "unique"
    assert errors(settled, anchors).max() < 0.05
    assert settled.sensor_radius.mean() == pytest.approx(result.advice[0].radius, rel=0.5)


def test_a_robot_that_carries_a_loudspeaker():
    rng = np.random.default_rng(0)
    times = START + np.arange(2, 58, 1.5)
    ranges = ranges_between(ANCHORS, way(times)[0]) + rng.normal(0, 0.003, (6, len(times)))
    ranges += 343 * rng.random(len(times))
    result = localize(ranges, Rig(offsets="per_source"), track=poses(), source_times=times)
    assert errors(result).max() < 0.02


def test_anchors_that_range_to_each_other():
    a, b = np.triu_indices(6, 1)
    between = np.linalg.norm(ANCHORS[a] - ANCHORS[b], axis=1)
    pairs = Log(None, [f"a{k}" for k in a], between, [f"a{k}" for k in b])
    ids = [f"a{k}" for k in range(6)]
    table = localize(ranges_between(ANCHORS, ANCHORS), sensor_ids=ids, source_ids=ids)
    for result in (localize(pairs), table):
        assert not result.source_ids
        order = [result.sensor_ids.index(name) for name in ids]
        assert aligned_errors(result.sensors[order], ANCHORS).max() < 1e-6


def test_recorders_on_their_own_clocks(room):
    scene = room(8, 30)
    starts, drifts = scene.rng.uniform(-60, 60, (8, 1)), scene.rng.uniform(-8e-5, 8e-5, (8, 1))
    starts[0] = drifts[0] = 0
    arrivals = 2.0 * np.arange(30) + scene.ranges(0.001) / 343
    result = localize(343 * (starts + (1 + drifts) * arrivals), Rig(clocks="per_sensor"))
    assert scene.sensor_error(result) < 0.03
    assert [clock.drift for clock in result.clocks] == pytest.approx(drifts[:, 0], abs=2e-6)
    assert [clock.start for clock in result.clocks] == pytest.approx(starts[:, 0], abs=2e-4)


def test_poses_on_another_clock_are_refused():
    track = poses()
    with pytest.raises(InputError, match="must be on one clock"):
        localize(log(), track=Poses(track.time - START, track.position))


@pytest.mark.parametrize("given", ["nothing", "track", "odometry"])
def test_a_solve_can_be_ended_at_any_moment(given):
    ranges, options = log(late=0.2), {} if given == "nothing" else {given: poses()}
    for budget in np.geomspace(1e-3, 0.3, 14):
        result = localize(ranges, time_budget=budget, **options)
        assert result.status != "unique" or not result.cut_short
