import numpy as np
import pytest

from jssl_ros import InputError, Rig, localize, locate_source
from jssl_ros.simulation import ranges_between, simulate
from jssl_ros.solver.alignment import rigid_motion


def calibrated(offsets="none", delays=0.0, flatten=1.0, **rig):
    """A result from 60 sources, and the ranges and places, in its frame, of 300 more."""
    scene = simulate(8, 360, room=(6, 5, 3))
    sensors = scene.sensors * [1, 1, flatten] - [0, 0, 1 - flatten]
    ranges = ranges_between(sensors, scene.sources) + delays
    ranges += np.random.default_rng(0).normal(0, 0.005, ranges.shape)
    result = localize(ranges[:, :60], Rig(offsets=offsets, **rig))
    truth = np.vstack([sensors, scene.sources[:60]])
    turn, shift = rigid_motion(truth, np.vstack([result.sensors, result.sources]))
    return result, ranges[:, 60:].T, scene.sources[60:] @ turn + shift


@pytest.mark.parametrize(
    ("offsets", "delays"),
    [
        ("none", 0),
        ("common", 9),
        ("per_source", np.arange(360)),
        ("per_sensor", np.arange(8)[:, None]),
    ],
)
def test_new_sources_lie_within_their_radius(offsets, delays):
    result, columns, truth = calibrated(offsets, delays)
    fixes = [locate_source(result, column) for column in columns]
    errors = np.linalg.norm([fix.position for fix in fixes] - truth, axis=1)
    assert np.median(errors) < 0.02
    assert 0.88 < np.mean(errors < [fix.radius for fix in fixes]) < 0.995


def test_an_echo_and_a_failure_code_are_rejected():
    result, columns, truth = calibrated()
    for column, place in zip(columns[:30], truth, strict=False):
        column[[2, 5]] = column[2] + 0.8, 0.0
        fix = locate_source(result, column)
        assert np.flatnonzero(fix.outliers).tolist() == [2, 5]
        assert np.linalg.norm(fix.position - place) < 0.1


def test_few_ranges_give_two_places_or_none():
    result, columns, truth = calibrated()
    three = locate_source(result, columns[0, :3], sensor_ids=result.sensor_ids[:3])
    assert three.flips
    assert np.linalg.norm(three.position - truth[0]) < three.radius
    two = locate_source(result, np.where(np.arange(8) < 2, columns[0], np.nan))
    assert np.isnan([*two.position, two.radius]).all()


def test_sources_stay_on_their_side_of_a_declared_plane():
    result, columns, truth = calibrated(flatten=0.0, coplanar="sensors")
    fixes = [locate_source(result, column) for column in columns]
    assert not any(fix.flips for fix in fixes)
    assert np.linalg.norm([fix.position for fix in fixes] - truth, axis=1).max() < 0.2


def test_a_rig_of_positions_serves_in_any_order():
    places = {"a": [0, 0, None], "b": [4, 0, 0], "c": [0, 3, 0], "d": [5, 5, 0]}
    rig = Rig.from_dict({"dimensions": 2, "positions": places})
    fix = locate_source(rig, [5.0, 3.0, 4.0], sensor_ids=["a", "b", "c"], stddev=0.01)
    assert fix.position == pytest.approx([4, 3, 0])
    assert 0.01 < fix.radius < 0.05
    assert locate_source(rig, [4.0, 5.0, 3.0], sensor_ids=["c", "a", "b"]).position[
        0
    ] == pytest.approx(4)


def test_bad_input_is_refused():
    result, columns, _ = calibrated()
    for ranges, options, cause in (
        (columns[0, :5], {}, "5 ranges for 8 sensors"),
        (columns, {}, "one value a sensor"),
        (columns[0], {"stddev": [1, 2]}, "stddev"),
        (columns[0], {"sensor_ids": list("abcdefgh")}, 'no position is known for "a"'),
    ):
        with pytest.raises(InputError, match=cause):
            locate_source(result, ranges, **options)


def test_arrival_times_may_be_unix_times():
    scene = simulate(8, 5, room=(6, 5, 3))
    positions = {f"sensor{i}": point.tolist() for i, point in enumerate(scene.sensors)}
    rig = Rig.from_dict({"positions": positions, "offsets": "per_source"})
    for column, source in zip(scene.ranges.T, scene.sources, strict=True):
        fix = locate_source(rig, (1.7e9 + column / 343) * 343)
        assert np.linalg.norm(fix.position - source) < 0.005


@pytest.mark.parametrize("noise", [None, 0.02])
def test_random_numbers_are_not_consistent(noise):
    scene, rng = simulate(8, 30, room=(6, 5, 3), noise=0.02), np.random.default_rng(0)
    positions = {f"sensor{i}": point.tolist() for i, point in enumerate(scene.sensors)}
    rig = Rig.from_dict({"positions": positions} | ({"noise": noise} if noise else {}))
    assert all(locate_source(rig, column).consistent for column in scene.ranges.T)
    assert sum(locate_source(rig, rng.uniform(0.5, 8, 8)).consistent for _ in range(30)) <= 1


def test_the_scale_of_a_calibration_is_used():
    scene = simulate(8, 21, room=(6, 5, 3))
    known = localize(1.05 * scene.ranges[:, :20], Rig(scale=1.05))
    fix = locate_source(known, 1.05 * scene.ranges[:, 20])
    assert 1.05 * np.linalg.norm(known.sensors - fix.position, axis=1) == pytest.approx(
        1.05 * scene.ranges[:, 20], abs=1e-6
    )
