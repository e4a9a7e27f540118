"""Status, radii, alternatives and advice."""

import numpy as np
import pytest

from jssl_ros import Rig, localize
from jssl_ros.simulation import ranges_between, simulate
from jssl_ros.solver.alignment import aligned_errors
from jssl_ros.solver.statistics import radius_95


def errors(found, truth):
    return aligned_errors(np.vstack([found.sensors, found.sources]), truth)


@pytest.mark.parametrize(
    ("size", "scenario", "status"),
    [
        ((4, 4), "nothing", "underdetermined"),
        ((4, 4), "alpha", "underdetermined"),
        ((5, 4), "nothing", "underdetermined"),
        ((4, 4), "alpha_beta", "ambiguous"),
        ((5, 5), "nothing", "ambiguous"),
        ((4, 6), "nothing", "ambiguous"),
        ((4, 7), "nothing", "unique"),
        ((5, 5), "alpha", "unique"),
    ],
)
def test_small_rigs_get_their_status(size, scenario, status):
    for seed in range(3):
        scene = simulate(*size, scenario=scenario, seed=seed)
        result = localize(scene.ranges, scene.rig)
        assert result.status == status
        assert bool(result.advice) == (status != "unique")
        for each in [result.best_fit, *result.alternatives]:
            assert ranges_between(each.sensors, each.sources) == pytest.approx(
                scene.ranges, abs=1e-7
            )
        if status == "ambiguous":
            assert min(errors(each, scene.points).max() for each in result.alternatives) < 1e-6


def test_the_centre_of_a_family_is_nearer_to_the_truth_than_a_member():
    centre, member = [], []
    for seed in range(25):
        scene = simulate(4, 4, seed=seed)
        result = localize(scene.ranges, scene.rig)
        centre.append(errors(result, scene.points).mean())
        member.append(errors(result.best_fit, scene.points).mean())
    assert np.mean(centre) < min(0.14, 0.9 * np.mean(member))


@pytest.mark.parametrize(
    ("size", "noise", "scenes"),
    [((4, 5), 1e-3, 25), ((5, 6), 1e-2, 25), ((8, 8), 1e-3, 150), ((10, 60), 1e-2, 15)],
)
def test_the_radii_hold_about_95_percent(size, noise, scenes):
    inside = []
    for seed in range(scenes):
        scene = simulate(*size, noise=noise, seed=seed)
        result = localize(scene.ranges, scene.rig)
        radii = np.append(result.sensor_radius, result.source_radius)
        inside.append(errors(result, scene.points) <= radii)
    assert 0.88 <= np.mean(inside) <= 0.995


@pytest.mark.parametrize("widths", [(1, 1, 1), (1, 0.3, 0.1), (1, 0, 0), (1, 1, 0)])
def test_the_radius_of_a_gaussian(widths):
    draws = np.random.default_rng(0).standard_normal((100_000, 3)) * widths
    radius = radius_95(np.diag(np.square(widths, dtype=float)))
    assert np.mean(np.linalg.norm(draws, axis=1) < radius) == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("size", ["4x4", "4x5", "5x5"])
def test_twins_are_not_unique_until_the_advice_is_followed(data, size):
    ranges = np.loadtxt(data / "twins" / f"{size}_ranges.csv", delimiter=",")
    result = localize(ranges)
    ids = result.sensor_ids + result.source_ids
    assert result.status != "unique"
    for twin in "ab":
        truth = np.loadtxt(data / "twins" / f"{size}_points_{twin}.csv", delimiter=",")
        if size == "5x5":
            assert min(errors(each, truth).max() for each in result.alternatives) < 1e-6
        asked = [advice.ids for advice in result.advice if advice.kind == "distance"]
        assert all(f"from {a} to {b}" in result.reason for a, b in asked)
        taped = [
            [a, b, np.linalg.norm(truth[ids.index(a)] - truth[ids.index(b)])] for a, b in asked
        ]
        settled = localize(ranges, Rig.from_dict({"distances": taped}))
        assert settled.status == "unique"
        assert errors(settled, truth).max() < 1e-6


@pytest.mark.parametrize("size", [(4, 4), (5, 4), (5, 5)])
def test_the_advised_number_of_sources_settles_it(size):
    scene = simulate(size[0], 12)
    advice = localize(scene.ranges[:, : size[1]], scene.rig).advice
    more = next(each.count for each in advice if each.kind == "sources")
    assert localize(scene.ranges[:, : size[1] + more], scene.rig).status == "unique"


def test_understated_noise_is_inconsistent_and_the_radii_follow_the_residuals(room):
    scene = room(8, 12)
    result = localize(scene.ranges(0.02), Rig(noise=0.001))
    assert result.status == "inconsistent"
    assert "stated noise of 1 mm" in result.reason
    assert scene.covered(result) > 0.8


@pytest.mark.parametrize("sources", [15, 150])
def test_sensors_in_a_plane_leave_each_source_two_places(room, sources):
    scene = room(8, sources)
    scene.sensors[:, 2] = 3.3
    ranges = scene.ranges()
    result = localize(ranges)
    assert result.status == "ambiguous"
    assert "one plane" in result.reason
    assert result.source_flips.mean() > 0.9
    assert np.all(result.source_radius > 1.5 * (3.3 - scene.sources[:, 2]))
    assert scene.sensor_error(result) < 0.02

    declared = localize(ranges, Rig(coplanar="sensors"))
    assert declared.status == "unique"
    assert scene.errors(declared).mean() < 0.03
    assert np.abs(declared.sensors[:, 2]).max() < 1e-6


def test_sensors_on_a_line_are_underdetermined(room):
    scene = room(6, 15)
    scene.sensors[:, 1:] = 0.0
    result = localize(scene.ranges())
    assert result.status == "underdetermined"
    assert "away from this line" in result.reason
    assert scene.covered(result) > 0.9


def test_a_flat_scene_is_noticed_and_solved_in_two_dimensions(room):
    scene = room(6, 12)
    scene.sensors[:, 2] = scene.sources[:, 2] = 0.0
    ranges = scene.ranges()
    assert "dimensions: 2" in localize(ranges).reason
    result = localize(ranges, Rig(dimensions=2))
    assert result.status == "unique"
    assert not result.sources[:, 2].any()
    assert scene.errors(result).mean() < 0.01


def test_distant_sources_do_not_blur_the_sensors(room):
    scene = room(12, 80)
    scene.sensors *= 0.04
    directions = scene.rng.standard_normal((80, 3))
    scene.sources = 30 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    ranges = scene.ranges(5e-4)
    result = localize(ranges - ranges[0], Rig(offsets="per_source"))
    assert result.status == "underdetermined"
    assert "too far away" in result.reason
    assert scene.sensor_error(result) < result.sensor_radius.mean() * 2 < 0.01


@pytest.mark.parametrize("sources", range(78, 86))  # which of two equal fits ranks first is chance
def test_two_rooms_that_share_three_sensors_are_ambiguous(room, sources):
    scene = room(13, sources)
    ranges = scene.ranges()
    ranges[:5, 40:] = ranges[8:, :40] = np.nan
    result = localize(ranges)
    assert result.status == "ambiguous"
    assert min(scene.errors(each).mean() for each in result.alternatives) < 0.02


@pytest.mark.parametrize("layout", ["circle", "four places"])
def test_many_sources_that_say_little_are_underdetermined(room, layout):
    scene = room(5, 120)
    scene.sources = scene.sources[np.arange(120) % 4]
    if layout == "circle":
        scene.sources = 2 * np.sin(np.arange(120)[:, None] * [1, 1, 0] + [0, np.pi / 2, 0]) - 0.5
    result = localize(scene.ranges())
    assert result.status == "underdetermined"
    assert scene.covered(result) > 0.85


def test_errors_that_persist_along_a_track_widen_the_sensors_radii(room):
    scene = room(6, 400)
    drift = np.repeat(scene.rng.normal(0, 0.02, (6, 8)), 50, axis=1)
    ranges = scene.ranges() + drift
    along, shuffled = localize(ranges), localize(ranges[:, scene.rng.permutation(400)])
    assert along.sensor_radius.mean() > 1.4 * shuffled.sensor_radius.mean()
