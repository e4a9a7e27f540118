"""The default method on complete, clean data."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from jssl_ros import InputError, Rig, localize
from jssl_ros.simulation import ranges_between, simulate
from jssl_ros.solver.alignment import aligned_errors


def points(found):
    return np.vstack([found.sensors, found.sources])


@pytest.mark.parametrize("size", [(6, 6), (6, 10), (10, 6), (8, 30), (30, 200)])
def test_exact_data_gives_the_truth(size):
    for seed in range(20):
        scene = simulate(*size, seed=seed)
        result = localize(scene.ranges)
        assert result.status == "unique"
        assert aligned_errors(points(result), scene.points).max() < 1e-8
        assert result.alternatives == []
        assert np.array_equal(result.sensors, result.best_fit.sensors)


@pytest.mark.parametrize("size", [(4, 7), (5, 6), (6, 6), (10, 10)])
def test_the_best_fit_is_the_least_squares_fit(size):
    m = size[0]
    for seed in range(6):
        scene = simulate(*size, noise=1e-3, seed=seed)

        def residuals(x, scene=scene):
            return (ranges_between(*np.split(x.reshape(-1, 3), [m])) - scene.ranges).ravel()

        reference = 2 * least_squares(residuals, scene.points.ravel()).cost
        result = localize(scene.ranges, scene.rig)
        assert np.sum(residuals(points(result.best_fit)) ** 2) <= 1.01 * reference
        assert result.rms_residual == pytest.approx(np.sqrt(np.mean(result.residuals**2)))


def test_gaussian_noise_is_estimated_and_nothing_rejected():
    results = [localize(simulate(8, 12, noise=1e-3, seed=seed).ranges) for seed in range(200)]
    assert sum(result.outliers.any() for result in results) <= 1
    assert np.mean([result.noise for result in results]) == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize("scale", [1e-6, 1e-2, 1e3, 1e7])
def test_scale_and_order_do_not_matter(scale):
    scene, rng = simulate(7, 9, noise=1e-3), np.random.default_rng(0)
    rows, columns = rng.permutation(7), rng.permutation(9)
    plain, other = localize(scene.ranges), localize(scale * scene.ranges[np.ix_(rows, columns)].T)
    moved = np.vstack([other.sources[rows.argsort()], other.sensors[columns.argsort()]]) / scale
    assert aligned_errors(moved, points(plain)).max() < 1e-6
    assert other.source_radius / scale == pytest.approx(plain.sensor_radius[rows], rel=1e-3)


@pytest.mark.parametrize("size", [(4, 4), (8, 8)])
def test_the_same_seed_gives_the_same_result_and_the_input_is_kept(size):
    ranges = simulate(*size, noise=1e-3).ranges
    before = ranges.copy()
    first, second = localize(ranges, seed=3), localize(ranges, seed=3, threads=1)
    assert np.array_equal(points(first), points(second))
    assert np.array_equal(first.sensor_radius, second.sensor_radius)
    assert np.array_equal(ranges, before)


def test_stddev_weighs_each_entry(room):
    scene = room(8, 12)
    stddev = np.where(scene.rng.random((8, 12)) < 0.25, 0.1, 0.001)
    result = localize(scene.ranges(stddev), stddev=stddev)
    assert result.status == "unique"
    assert not result.outliers.any()
    assert scene.errors(result).mean() < 0.005


GOOD = simulate(6, 6).ranges


@pytest.mark.parametrize(
    ("ranges", "options", "cause"),
    [
        (GOOD[0], {}, "shape"),
        ([[1, 2], [3]], {}, "rows of one length"),
        (GOOD[:3], {}, "too few points"),
        (GOOD[:4], {"rig": Rig(offsets="per_source")}, "needs 5 sensors"),
        (GOOD * np.nan, {}, "nothing was measured"),
        (GOOD, {"sensor_ids": list("abcdea")}, 'duplicate id "a"'),
        (GOOD, {"source_ids": ["a"]}, "1 source_ids for 6 columns"),
        (GOOD, {"rig": Rig.from_dict({"positions": {"sensr1": [0, 0, 0]}})}, '"sensor1"'),
        (GOOD, {"stddev": -GOOD}, "negative for sensor0 and source0"),
        (GOOD, {"stddev": GOOD[:2]}, "stddev has shape"),
        (GOOD, {"method": "fast"}, "unknown method"),
        (GOOD, {"step": 0}, "step"),
        (GOOD, {"threads": 0}, "threads"),
        (GOOD, {"time_budget": -1}, "time_budget"),
    ],
)
def test_bad_input_is_refused_with_its_cause(ranges, options, cause):
    with pytest.raises(InputError, match=cause):
        localize(ranges, **options)


def test_any_input_gives_a_result_or_an_input_error():
    models = ["none", "none", "common", "per_source", "per_sensor", "both"]
    solved = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        ranges = simulate(*rng.integers(3, 10, 2), noise=rng.choice([0, 0.01, 1]), seed=seed).ranges
        spoilt = rng.random(ranges.shape) < rng.choice([0, 0.1, 0.3])
        ranges[spoilt] = rng.choice([0, -1, np.nan, np.inf, 1e300, 2], spoilt.sum())
        rig = Rig(offsets=rng.choice(models), dimensions=rng.choice([2, 3, 3]))
        try:
            result = localize(ranges, rig)
        except InputError:
            continue
        solved += 1
        placed = np.isfinite(result.sensors).all(axis=1)
        assert placed.any()
        assert np.array_equal(np.isfinite(result.sensor_radius), placed)
        assert np.isfinite(result.rms_residual)
    assert solved > 10
