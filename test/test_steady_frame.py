"""The steady frame on the solver's own results, without ROS."""

import numpy as np
import pytest

from jssl_ros import Rig, localize
from jssl_ros.simulation import ranges_between, simulate
from jssl_ros.steady_frame import SteadyFrame

SCENE = simulate(8, 14, room=(6, 5, 3), seed=3)
FLAT = np.array([1, 1, 0])


def located(count, stddev=0.0):
    return {"positions": {f"m{k}": [*SCENE.sensors[k], stddev] for k in range(count)}}


def arrays(sensors, **members):
    own = {name: {f"m{k}": list(sensors[k]) for k in rows} for name, rows in members.items()}
    return {"arrays": own}


CASES = {
    "nothing known": (SCENE.sensors, SCENE.sources, {}),
    "one position": (SCENE.sensors, SCENE.sources, located(1)),
    "two positions": (SCENE.sensors, SCENE.sources, located(2)),
    "three positions": (SCENE.sensors, SCENE.sources, located(3)),
    "three hints": (SCENE.sensors, SCENE.sources, located(3, 0.3)),
    "four positions": (SCENE.sensors, SCENE.sources, located(4)),
    "heights": (
        SCENE.sensors,
        SCENE.sources,
        {"positions": {f"m{k}": [None, None, SCENE.sensors[k, 2]] for k in range(8)}},
    ),
    "a plane": (SCENE.sensors * FLAT, SCENE.sources * FLAT, {"dimensions": 2}),
    "flat sensors": (SCENE.sensors * FLAT, SCENE.sources + 1 - FLAT, {"coplanar": "sensors"}),
    "flat and linear arrays": (
        SCENE.sensors,
        SCENE.sources,
        arrays(SCENE.sensors, plate=[0, 1, 2], bar=[3, 4]),
    ),
    "a solid array": (SCENE.sensors, SCENE.sources, arrays(SCENE.sensors, head=[0, 1, 2, 3])),
}


@pytest.mark.parametrize("case", CASES)
def test_new_noise_order_and_source_ids_move_nothing(case):
    sensors, sources, content = CASES[case]
    rig = Rig.from_dict({**content, "noise": 1e-4})
    rng = np.random.default_rng(0)
    frame = SteadyFrame()
    seen, rotations = [], []
    for turn in range(6):
        rows, columns = rng.permutation(8), rng.permutation(14)
        result = localize(
            rng.normal(ranges_between(sensors[rows], sources[columns]), 1e-4),
            rig,
            sensor_ids=[f"m{k}" for k in rows],
            source_ids=[f"s{turn}_{k}" for k in columns],
        )
        result = frame.hold(result)
        seen.append([*result.sensors[np.argsort(rows)], *result.sources[np.argsort(columns)]])
        rotations.append([each.rotation for each in result.arrays])
        for pose in result.arrays:
            for name, own in rig.arrays[pose.name].items():
                assert np.allclose(pose.rotation @ own + pose.position, seen[-1][int(name[1:])])
        for name, known in rig.positions.items():
            error = np.array(known[:3], float) - seen[-1][int(name[1:])]
            assert np.nanmax(np.abs(error)) < 0.02
    assert np.ptp(seen, axis=0).max() < 0.02
    assert np.ptp(rotations, axis=0).max(initial=0) < 0.02
