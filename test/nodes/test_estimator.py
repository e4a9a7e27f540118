"""Streams through the localizer's memory, without ROS."""

import numpy as np
import pytest

from jssl_ros import InputError, Rig
from jssl_ros.calibration import calibrated_rig
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.nodes.localizer.estimator import Estimator, unheard
from jssl_ros.simulation import simulate
from jssl_ros.solver.alignment import aligned_errors

SCENE = simulate(10, 30, room=(6, 5, 3), noise=1e-3, seed=2)
POSITIONS = {f"Mic{k}": point for k, point in enumerate(SCENE.sensors.tolist())}


def answer(estimator, rig, mode, columns, rows=range(10), ranges=SCENE.ranges, ids=None, stamp=0):
    ids = ids or tuple(f"sound{k}" for k in columns)
    times = Measurements(ranges[np.ix_(rows, columns)] / 343, tuple(f"mic{k}" for k in rows), ids)
    estimator.take(Stamped(times, stamp, (stamp,) * len(ids)), rig, mode, 12)
    solved = estimator.solve(rig, mode)
    return solved and solved[0]


def test_what_the_rig_says_applies_once_its_points_arrive_and_for_good():
    known = {f"mic{k}": SCENE.sensors[k].tolist() for k in (7, 8, 9)}
    rig = Rig.from_dict({"positions": known | {"sound0": SCENE.sources[0].tolist()}})
    estimator = Estimator()
    with pytest.raises(InputError, match="too few"):
        answer(estimator, rig, "accumulate", [0], range(7))
    early = answer(estimator, rig, "accumulate", range(1, 10), range(7))
    assert not early.frame_known and unheard(rig, early) == list(known)

    late = answer(estimator, rig, "accumulate", range(30))
    assert late.source_ids == tuple(f"sound{k}" for k in (0, *range(18, 30)))
    assert late.handedness_known and np.allclose(late.sensors, SCENE.sensors, atol=0.02)
    with pytest.raises(InputError, match="mic7"):
        answer(estimator, rig, "latest", range(10), range(7))


@pytest.mark.parametrize("offsets", ["none", "common", "per_source", "per_sensor", "both"])
def test_tracking_from_a_result_and_from_its_saved_rig(offsets):
    rng = np.random.default_rng(0)
    ranges = SCENE.ranges + 0.7 * (offsets == "common")
    ranges = ranges + rng.random(30) * (offsets in ("per_source", "both"))
    ranges = ranges + rng.random((10, 1)) * (offsets in ("per_sensor", "both"))
    rig, live = Rig(offsets=offsets), Estimator()
    saved = calibrated_rig(answer(live, rig, "latest", range(25), ranges=ranges))
    for estimator, known in ((live, rig), (Estimator(), saved)):
        tracked = answer(estimator, known, "track", range(25, 30), ranges=ranges)
        found = np.vstack([tracked.sensors, tracked.sources])
        assert aligned_errors(found, np.vstack([SCENE.sensors, SCENE.sources[25:]])).max() < 0.03


def test_tracking_calls_senseless_ranges_inconsistent_and_knows_the_scale():
    rig = Rig.from_dict({"positions": POSITIONS, "scale": 1.05})
    good = answer(Estimator(), rig, "track", [0], ranges=1.05 * SCENE.ranges)
    assert good.status == "unique" and good.rms_residual < 0.005
    senseless = np.random.default_rng(0).uniform(1, 8, (10, 1))
    bad = answer(Estimator(), rig, "track", [0], ranges=senseless)
    assert bad.status == "inconsistent" and "sound0" in bad.reason
    assert not np.isfinite(bad.source_radius).any()


def test_a_tracked_id_is_merged_across_arrays_until_it_is_measured_anew():
    rig, estimator = Rig.from_dict({"noise": 1e-3, "positions": POSITIONS}), Estimator()

    def tag(column, rows, stamp):
        return answer(estimator, rig, "track", [column], rows, ids=("tag",), stamp=stamp)

    assert np.isnan(tag(0, range(2), 1).sources).all()
    assert np.isfinite(tag(0, range(2, 10), 1).residuals).sum() == 10
    assert tag(0, range(10), 1) is None
    moved = tag(1, range(5), 2)
    assert np.isfinite(moved.residuals).sum() == 5
    assert np.allclose(moved.sources, SCENE.sources[1], atol=0.02)
