"""Where the rig and the ranges disagree, the simplest cause is named, and no other."""

import numpy as np
import pytest

from jssl_ros import Rig, localize
from jssl_ros.simulation import ranges_between


def survey(points, **more):
    positions = {f"sensor{i}": [*map(float, point)] for i, point in enumerate(points)}
    return Rig.from_dict({"positions": positions, **more})


def test_a_cold_day_is_a_speed_and_no_fault_of_the_tape(room):
    scene = room(8, 20)
    tape = {"distances": [["sensor0", "sensor1", scene.distance(0, 1)]], "noise": 0.001}
    result = localize(scene.ranges(0.001) * 343 / 335, Rig.from_dict(tape))
    assert result.status == "unique"
    assert 343 / result.scale == pytest.approx(335, abs=1)
    assert abs(result.scale - 343 / 335) < 3 * result.scale_stddev
    assert "air at 6 °C" in result.reason
    assert scene.sensor_error(result) < 0.005


def test_a_beacon_under_a_ship_gives_the_speed_and_no_delay():
    rng = np.random.default_rng(0)
    ship = np.column_stack([rng.uniform(-1500, 1500, (40, 2)), np.zeros(40)])
    beacon = np.array([[120.0, -80.0, -2500.0]])
    ranges = ranges_between(ship, beacon) * 1500 / 1480 + rng.normal(0, 0.5, (40, 1))
    result = localize(ranges, survey(ship, speed=1500))
    assert result.rig.offsets == "none"
    assert 1500 / result.scale == pytest.approx(1480, abs=2)
    found = result.best_fit.sources[0]
    assert np.linalg.norm([*found[:2], -abs(found[2])] - beacon[0]) < 10


def test_with_no_known_length_the_result_says_what_the_lengths_rest_on(room):
    result = localize(room(8, 12).ranges())
    assert (result.scale, result.scale_stddev) == (1.0, None)
    assert "2 % if the air is 12 °C off" in result.reason


def test_a_stated_scale_is_kept(room):
    scene = room(8, 12)
    result = localize(1.07 * scene.ranges(), Rig(scale=1.07))
    assert result.scale == 1.07
    assert scene.sensor_error(result) < 0.01


def test_two_swapped_positions_are_named(room):
    scene = room(6, 12)
    result = localize(scene.ranges(), survey(scene.sensors[[0, 1, 4, 3, 2, 5]]))
    assert result.status == "inconsistent"
    assert [set(each.ids) for each in result.advice] == [{"sensor2", "sensor4"}]
    assert "offsets" not in result.reason


def test_positions_in_degrees_are_recognised(room):
    scene = room(6, 12)
    degrees = scene.sensors / [111e3, 72e3, 1] + [49.41, 8.69, 0]
    result = localize(scene.ranges(), survey(degrees))
    assert result.status == "inconsistent"
    assert "6 positions look like degrees" in result.reason


def test_ranges_that_cannot_meet_are_inconsistent():
    corners = [[0, 0, 0], [9, 0, 1], [9, 7, 0], [0, 7, 2], [4, 0, 3]]
    ranges = np.random.default_rng(0).uniform(0.5, 2.5, (5, 6))
    assert localize(ranges, survey(corners)).status == "inconsistent"


@pytest.mark.parametrize("seed", range(3))
def test_small_delays_under_a_nearly_flat_ceiling_do_not_blame_the_survey(room, seed):
    scene = room(6, 8, seed)
    scene.sensors[:, 2] = scene.rng.normal(2.5, 0.06, 6)
    scene.sources[:, 2] = scene.rng.normal(1.0, 0.1, 8)
    ranges = scene.ranges(0.01) + scene.rng.normal(0, 0.04, (6, 1))
    result = localize(ranges, survey(scene.sensors))
    assert "contradicts" not in result.reason
    assert (np.linalg.norm(result.sources - scene.sources, axis=1) < 3 * result.source_radius).all()


def test_the_delays_of_anchors_in_the_corners_do_not_run_away(room):
    scene = room(6, 40)
    scene.sensors = np.array([[0, 0, 0], [8, 0, 3], [8, 6, 0], [0, 6, 3], [0, 0, 3], [8, 6, 3.0]])
    scene.sources = scene.sources * 0.5 + [2.5, 1.7, 0.5]
    ranges = scene.ranges(0.03) + scene.rng.normal(0, 0.1, (6, 1))
    assert scene.sensor_error(localize(ranges, Rig(offsets="per_sensor"))) < 1.0


def test_a_ceiling_that_is_flat_to_some_centimetres_counts_as_coplanar(room):
    scene = room(9, 25)
    scene.sensors[:, 2] = 3.2 + scene.rng.uniform(-0.03, 0.03, 9)
    result = localize(scene.ranges(0.002), Rig(coplanar="sensors", noise=0.002))
    assert result.status == "unique"
    assert scene.sensor_error(result) < 0.02


def test_exact_positions_fix_the_handedness_however_noisy_the_ranges(room):
    scene = room(6, 15)
    scene.sensors[:, 2] *= 0.3
    assert localize(scene.ranges(0.1), survey(scene.sensors)).handedness_known


def test_three_known_anchors_leave_the_side_open(room):
    scene = room(3, 6)
    scene.sensors[:, 2] = -1.0
    result = localize(scene.ranges(), survey(scene.sensors, noise=0.005))
    assert result.status == "ambiguous"
    found = result.best_fit.sources.copy()
    found[:, 2] = np.abs(found[:, 2] + 1.0) - 1.0
    assert np.linalg.norm(found - scene.sources, axis=1).max() < 0.1


def test_rough_positions_give_a_radius_for_the_frame_and_one_for_the_shape(room):
    scene = room(8, 20)
    rough = np.column_stack([scene.sensors + scene.rng.normal(0, 0.3, (8, 3)), np.full(8, 0.3)])
    result = localize(scene.ranges(), survey(rough))
    assert result.sensor_shape_radius.max() < 0.03 < 0.2 < result.sensor_radius.min()


def test_a_stddev_for_each_range_may_leave_out_what_no_signal_shows(room):
    scene = room(8, 20)
    result = localize(scene.ranges(0.004), stddev=scene.rng.uniform(5e-5, 2e-4, (8, 20)))
    assert result.status == "unique"
    assert result.noise == pytest.approx(0.004, rel=0.3)
