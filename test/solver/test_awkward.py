"""Never sure and wrong. ``benchmarks.awkward`` does the same with many more scenes."""

import numpy as np
import pytest

from benchmarks import scenes
from jssl_ros import Rig, localize
from jssl_ros.simulation import ranges_between
from jssl_ros.solver.alignment import aligned_errors


@pytest.mark.parametrize("kind", scenes.KINDS)
def test_the_radii_hold(kind):
    ratios = []
    for seed in range(8):
        scene = scenes.KINDS[kind](np.random.default_rng(seed))
        result = localize(scene.ranges, scene.rig)
        ratios += [*(ratio := aligned_errors(result.sensors, scene.sensors) / result.sensor_radius)]
        assert result.status != "unique" or np.nanmax(ratio) < 3
    assert np.mean(np.less(ratios, 1)) > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_a_moved_sensor_is_named_with_the_time(seed):
    scene = scenes.moved(np.random.default_rng(seed))
    times = 10.0 * np.arange(len(scene.sources))
    (move,) = localize(scene.ranges, source_times=times).moved
    assert move.sensor_id == "sensor0"
    assert move.time == pytest.approx(times[len(times) // 2], abs=20)


def test_biases_count_as_systematic_and_noise_does_not():
    shares = []
    for make in (scenes.room, scenes.biased):
        result = localize(make(np.random.default_rng(1)).ranges)
        shares.append(np.mean(result.sensor_systematic_radius / result.sensor_radius))
    assert shares[0] < 0.4 < 0.7 < shares[1]


def test_the_status_does_not_depend_on_the_seed():
    for number in range(4):
        ranges = scenes.two_rooms(np.random.default_rng(number)).ranges
        assert len({localize(ranges, seed=seed).status for seed in range(3)}) == 1


def test_one_distant_call_is_doubted_and_unsettles_nothing_else(room):
    scene = room(6, 6)
    scene.sources[5] = [150.0, 90.0, 5.0]
    positions = {f"sensor{i}": point.tolist() for i, point in enumerate(scene.sensors)}
    rig = Rig.from_dict({"positions": positions, "offsets": "per_source", "noise": 0.01})
    result = localize(scene.ranges(0.01) + 7.0, rig)
    errors = np.linalg.norm(result.sources - scene.sources, axis=1)
    assert (errors < 3 * result.source_radius).all()
    assert errors[:5].max() < 0.3
    assert result.sensor_radius.max() < 0.05


def test_a_ring_is_not_told_to_add_sounds_and_the_advice_keeps_its_promise():
    rng = np.random.default_rng(0)
    angles = np.arange(8) * np.pi / 4
    sensors = 3 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    sources = rng.uniform([-2, -2, 0.5], [2, 2, 2.5], (30, 3))
    ranges = ranges_between(sensors, sources) + rng.normal(0, 0.001, (8, 30))
    result = localize(ranges, Rig(coplanar="sensors"))
    assert result.status == "underdetermined"
    assert "sources" not in {each.kind for each in result.advice}

    places = dict(zip(result.sensor_ids + result.source_ids, [*sensors, *sources], strict=True))
    asked = [each for each in result.advice if each.kind == "distance"]
    tapes = [[*a.ids, float(np.linalg.norm(places[a.ids[0]] - places[a.ids[1]]))] for a in asked]
    mended = localize(ranges, Rig.from_dict({"coplanar": "sensors", "distances": tapes}))
    assert mended.status == "unique"
    assert mended.sensor_radius.mean() < 1.5 * asked[0].radius < 0.1 * result.sensor_radius.mean()
