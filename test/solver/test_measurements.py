"""What people really measure: gaps, echoes, delays and mistakes."""

import numpy as np
import pytest

from benchmarks import logs, recordings
from jssl_ros import InputError, Rig, localize
from jssl_ros.simulation import ranges_between


@pytest.mark.parametrize("seed", range(4))
def test_gaps_echoes_and_a_latency(room, seed):
    scene = room(10, 30, seed)
    echoes, missing = scene.rng.random((2, 10, 30)) < [[[0.1]], [[0.2]]]
    ranges = scene.ranges() + echoes * scene.rng.uniform(0.1, 3, echoes.shape) + 17.0
    result = localize(np.where(missing, np.nan, ranges), Rig(offsets="common"))
    assert scene.sensor_error(result) < 0.01
    assert result.outliers[echoes & ~missing].mean() > 0.9
    assert result.outliers[~echoes].mean() < 0.05
    assert not result.outliers[missing].any()
    assert np.nanmean(result.source_offsets) == pytest.approx(17.0, abs=0.02)


def test_a_bad_column_is_unplaced_and_named(room):
    scene = room(8, 20)
    ranges = scene.ranges()
    ranges[:, 3] = scene.rng.uniform(1, 7, 8)
    ranges[2:, 11] = np.nan
    result = localize(ranges)
    assert np.flatnonzero(np.isnan(result.sources[:, 0])).tolist() == [3, 11]
    assert "source3 and source11" in result.reason
    assert result.status == "unique"
    assert np.nanmean(scene.errors(result)) < 0.015


@pytest.mark.parametrize(
    ("model", "by_sensor", "by_source"),
    [("common", 0, 0), ("per_source", 0, 300), ("per_sensor", 50, 0), ("both", 50, 300)],
)
def test_every_offset_model(room, model, by_sensor, by_source):
    scene = room(10, 20)
    delays = 2.0 + by_sensor * scene.rng.random((10, 1)) + by_source * scene.rng.random(20)
    result = localize(scene.ranges(0) + delays, Rig(offsets=model))
    assert result.status == "unique"
    assert scene.errors(result).max() < 1e-6
    assert result.sensor_offsets[:, None] + result.source_offsets == pytest.approx(
        delays + np.zeros((10, 20))
    )
    assert result.sensor_offsets.any() == bool(by_sensor)
    assert result.source_offsets.any() == (model != "per_sensor")


@pytest.mark.parametrize("noise", [None, 0.005])
@pytest.mark.parametrize("delay", [-0.2, 40 / 16_000 * 343, 20.0])
def test_ranges_that_are_all_short_or_late(room, delay, noise):
    scene = room(8, 12)
    ranges = scene.ranges() + delay
    result = localize(ranges, Rig(noise=noise, offsets="none"))
    assert result.status == "inconsistent"
    assert "offsets: common" in result.reason
    assert scene.covered(result) > 0.75
    mended = localize(ranges, Rig(noise=noise))
    assert (mended.status, mended.rig.offsets) == ("unique", "common")
    assert mended.source_offsets == pytest.approx(delay, abs=0.02)


@pytest.mark.parametrize(("model", "shape"), [("per_source", (1, 20)), ("per_sensor", (10, 1))])
def test_the_model_that_the_data_needs_is_named(room, model, shape):
    scene = room(10, 20)
    ranges = scene.ranges() + scene.rng.uniform(0, 2, shape)
    chosen = localize(ranges)
    assert (chosen.status, chosen.rig.offsets) == ("unique", model)
    result = localize(ranges, Rig(offsets="none"))
    assert result.status == "inconsistent"
    assert f"offsets: {model}" in result.reason


def test_differences_to_the_first_microphone(room):
    scene = room(8, 15)
    ranges = scene.ranges()
    result = localize(ranges - ranges[0], Rig(offsets="none"))
    assert result.status == "inconsistent"
    assert "offsets: per_source" in result.reason
    mended = localize(ranges - ranges[0])
    assert not mended.outliers.any()
    assert scene.sensor_error(mended) < 0.02


def test_a_wrong_unit_is_named(room):
    scene = room(8, 10)
    known = Rig.from_dict({"distances": [["sensor0", "sensor1", scene.distance(0, 1)]]})
    for rig in (known, Rig(noise=0.005)):
        result = localize(1000 * scene.ranges(), rig)
        assert result.status == "inconsistent"
        assert "millimetres read as metres" in result.reason


@pytest.mark.parametrize("code", [0, -0.1, 65535, 167772160])
@pytest.mark.parametrize("count", [1, 12])
def test_failure_codes_among_millimetres(room, code, count):
    scene = room(8, 15)
    millimetres = np.round(1000 * scene.ranges())
    failed = np.isin(np.arange(120), scene.rng.choice(120, count, replace=False)).reshape(8, 15)
    result = localize(np.where(failed, code, millimetres) / 1000)
    assert np.array_equal(result.outliers, failed)
    assert scene.errors(result).mean() < 0.02


@pytest.mark.parametrize("declared", [False, True])
def test_the_zero_of_a_pair_at_one_place_stays_valid(room, declared):
    scene = room(8, 10)
    scene.sensors[5] = scene.sources[2]
    ranges = scene.ranges()
    ranges[5, 2] = 0.0
    result = localize(ranges, Rig.from_dict({"distances": [["sensor5", "source2", 0]] * declared}))
    assert not result.outliers.any()
    assert np.linalg.norm(result.sensors[5] - result.sources[2]) < 0.02


@pytest.mark.parametrize("offsets", ["none", "common", "per_source"])
def test_a_dead_channel_is_unplaced(room, offsets):
    scene = room(10, 20)
    ranges = scene.ranges()
    if offsets == "per_source":
        ranges -= ranges[0]
    ranges[2] = 0.0
    result = localize(ranges, Rig(offsets=offsets))
    assert np.flatnonzero(np.isnan(result.sensor_radius)).tolist() == [2]
    assert "sensor2" in result.reason
    assert scene.sensor_error(result) < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_four_or_five_of_eight_sensors_hear_each_source(room, seed):
    scene = room(8, 60, seed)
    ranges = scene.ranges()
    for column in ranges.T:
        column[scene.rng.permutation(8)[: scene.rng.integers(3, 5)]] = np.nan
    result = localize(ranges)
    assert scene.sensor_error(result) < 0.01
    assert scene.covered(result) > 0.85


def test_a_corridor_in_which_no_source_is_heard_from_end_to_end(room):
    scene = room(20, 80)
    scene.sensors[:, 0] *= 5
    scene.sources[:, 0] *= 5
    ranges = scene.ranges()
    assert scene.sensor_error(localize(np.where(ranges > 11, np.nan, ranges))) < 0.02


@pytest.mark.parametrize("sources", [12, 200])
def test_a_source_that_never_moved(room, sources):
    scene = room(8, sources)
    scene.sources[:] = scene.sources[0]
    result = localize(scene.ranges())
    assert result.status == "underdetermined"
    assert "never moved" in result.reason
    assert scene.covered(result) > 0.85


def test_a_table_from_sensor_to_sensor_is_refused(room):
    sensors = room(8, 8).sensors
    with pytest.raises(InputError, match="sensor to sensor"):
        localize(ranges_between(sensors, sensors))


@pytest.mark.parametrize(
    ("words", "limit"),
    [
        ("lund_tdoa ranges alone", 0.06),
        ("lund_tdoa one distance", 0.048),
        ("lund_uwb ranges alone", 0.139),
        ("lund_uwb one distance", 0.08),
        ("lias ranges alone", 0.07),
        ("dechorate ranges alone", 0.07),
        ("plaza2 track", 0.08),
        ("plaza2 odometry", 0.2),
        ("inrol_test track", 0.12),
        ("inrol_env1 ranges alone", 0.2),
        ("labyrinth odometry", 0.14),
        ("intel track", 1.0),
        ("hanyang track", 0.45),
        ("saga track, rough depths", 0.5),
        ("april ranges alone", 0.25),
        ("sustech odometry", 0.06),
    ],
)
def test_public_recordings(data, words, limit):
    family, given = words.split(" ", 1)
    errors = []
    for case in logs.cases(family):
        if case.given == given:
            # Which echoes are rejected varies a little with the seed.
            results = [case.solve(seed=seed) for seed in range(3 if "tdoa" in family else 1)]
            errors.append(np.median([case.errors(each).mean() for each in results]))
            for each in results:
                assert each.status != "unique" or (case.errors(each) < 3 * each.sensor_radius).all()
    assert np.mean(errors) <= limit


def test_four_nearly_coplanar_loudspeakers_do_not_settle_free_microphones(data):
    ranges = recordings.load("dechorate_30x4").ranges
    assert localize(ranges, Rig(noise=0.01)).status in ("ambiguous", "underdetermined")
