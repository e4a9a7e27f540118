"""Known distances, positions and arrays."""

import numpy as np
import pytest

from jssl_ros import Rig, localize
from jssl_ros.solver.alignment import rotation

TETRAHEDRON = [[0, 0, 0], [0.2, 0, 0], [0, 0.2, 0], [0, 0, 0.2]]
SQUARE = [[0, 0, 0], [0.2, 0, 0], [0, 0.2, 0], [0.2, 0.2, 0]]
LINE = [[0, 0, 0], [0.1, 0, 0], [0.2, 0, 0], [0.4, 0, 0]]


def solve(scene, **rig):
    return localize(scene.ranges(), Rig.from_dict(rig))


def positions(values):
    return {f"sensor{i}": list(value) for i, value in enumerate(values)}


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("origin", [(0, 0, 0), (512_345, 6_123_456, 80)])
def test_four_positions_give_the_users_frame(room, mirror, origin):
    scene = room(8, 10)
    scene.sensors, scene.sources = (
        p * [mirror, 1, 1] + origin for p in (scene.sensors, scene.sources)
    )
    result = solve(scene, positions=positions(scene.sensors[:4]))
    assert (result.status, result.frame_known, result.handedness_known) == ("unique", True, True)
    assert result.sensors[:4] == pytest.approx(scene.sensors[:4], abs=1e-8)
    errors = np.linalg.norm(result.sources - scene.sources, axis=1)
    assert errors.max() < 0.1
    assert np.mean(errors < result.source_radius) >= 0.8


def test_rough_hints_settle_the_mirror_image_and_do_not_bend_the_shape(room):
    scene = room(8, 10)
    hints = scene.sensors + scene.rng.normal(0, 0.3, (8, 3))
    result = solve(scene, positions=positions([*hint, 0.3] for hint in hints))
    assert result.handedness_known
    assert scene.sensor_error(result) < 0.015
    assert (
        np.mean(np.linalg.norm(result.sensors - scene.sensors, axis=1) < result.sensor_radius) > 0.7
    )


def test_heights_or_three_points_leave_handedness_open(room):
    scene = room(8, 10)
    heights, three = (
        positions([None, None, z] for z in scene.sensors[:, 2]),
        positions(scene.sensors[:3]),
    )
    for known in ({}, heights, three):
        result = solve(scene, positions=known)
        assert not result.handedness_known
        assert "Handedness is open" in result.reason
    assert solve(scene, positions=heights).sensors[:, 2] == pytest.approx(scene.sensors[:, 2])
    one_more = {**three, "source0": [None, None, scene.sources[0, 2], 0.05]}
    assert solve(scene, positions=one_more).handedness_known


def test_a_distance_counts_by_its_uncertainty(room):
    scene = room(6, 8)
    off = scene.distance(0, 1) + 0.01
    exact, vague = (solve(scene, distances=[["sensor0", "sensor1", off, s]]) for s in (0, 1))
    assert np.linalg.norm(exact.sensors[0] - exact.sensors[1]) == pytest.approx(off, abs=1e-7)
    assert np.linalg.norm(vague.sensors[0] - vague.sensors[1]) != pytest.approx(off, abs=1e-4)


@pytest.mark.parametrize("noise", [None, 0.005])
def test_a_wrong_distance_is_named_and_set_aside(room, noise):
    scene = room(8, 10)
    known = [
        ["sensor2", "sensor3", scene.distance(2, 3)],
        ["sensor0", "sensor1", scene.distance(0, 1) + 0.3],
    ]
    result = solve(scene, distances=known, noise=noise)
    assert result.status == "inconsistent"
    assert "from sensor0 to sensor1 contradicts" in result.reason
    assert "sensor2" not in result.reason
    assert scene.sensor_error(result) < 0.015


def test_a_wrong_position_is_named(room):
    scene = room(8, 10)
    known = scene.sensors[:6].copy()
    known[2] += 0.5
    result = solve(scene, positions=positions(known))
    assert result.status == "inconsistent"
    assert "position of sensor2 contradicts" in result.reason
    assert np.linalg.norm(result.sensors[2] - scene.sensors[2]) < 0.05


def with_arrays(room, shape):
    scene = room(4, 15)
    turns = rotation(scene.rng.normal(0, 2, (4, 3)))
    scene.sensors = (np.array(shape) @ turns + scene.sensors[:, None]).reshape(-1, 3)
    arrays = {f"a{a}": {f"sensor{4 * a + k}": shape[k] for k in range(4)} for a in range(4)}
    return scene, arrays


@pytest.mark.parametrize(
    ("shape", "turned", "handed"),
    [(TETRAHEDRON, True, True), (SQUARE, True, False), (LINE, False, False)],
)
def test_arrays_stay_rigid_and_get_a_pose(room, shape, turned, handed):
    scene, arrays = with_arrays(room, shape)
    result = solve(scene, arrays=arrays)
    assert (result.status, result.handedness_known) == ("unique", handed)
    assert scene.sensor_error(result) < 0.01
    for pose, members in zip(result.arrays, np.split(result.sensors, 4), strict=True):
        assert shape @ pose.rotation.T + pose.position == pytest.approx(members, abs=1e-7)
        assert np.linalg.det(pose.rotation) == pytest.approx(1)
        assert pose.orientation_known == turned
        assert 0 < pose.orientation_radius < 0.15
    assert ("orientation of a0" in result.reason) != turned


def test_each_array_may_have_its_own_clock(room):
    scene, arrays = with_arrays(room, TETRAHEDRON)
    delays = np.repeat([40.0, -3.0, 0.0, 900.0], 4)
    rig = Rig.from_dict({"arrays": arrays, "offsets": "per_array"})
    result = localize(scene.ranges(0.001) + delays[:, None], rig)
    assert result.sensor_offsets == pytest.approx(delays, abs=0.02)
    assert scene.sensor_error(result) < 0.01


def test_a_wrong_array_shape_is_named(room):
    scene, arrays = with_arrays(room, TETRAHEDRON)
    arrays["a2"]["sensor9"] = [0.35, 0, 0]
    assert "array a2 contradicts" in solve(scene, arrays=arrays).reason
