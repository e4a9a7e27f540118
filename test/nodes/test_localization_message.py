"""Localization carries the whole of a Result."""

from dataclasses import asdict, replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from jssl_ros import Rig, localize
from jssl_ros.msg import Localization
from jssl_ros.nodes.shared.localization import from_localization, to_localization
from jssl_ros.simulation import simulate


def with_faults():
    scene = simulate(10, 20, room=(6, 5, 3), noise=1e-3)
    ranges = scene.ranges + 0.5
    ranges[2, 5] += 2
    ranges[9] = np.nan
    bar = {f"sensor{k}": list(scene.sensors[k]) for k in (0, 1)}
    result = localize(ranges, Rig.from_dict({"offsets": "common", "arrays": {"bar": bar}}))
    assert result.outliers.any() and result.arrays
    return result


def underdetermined():
    result = localize(simulate(4, 4).ranges)
    assert result.advice and result.alternatives
    return result


@pytest.mark.parametrize("solve", [with_faults, underdetermined])
def test_every_field_survives_the_wire(solve):
    sent = solve()
    wire = serialize_message(to_localization(sent, Header(), range(len(sent.sources))))
    heard = from_localization(deserialize_message(wire, Localization))
    for ours, theirs in zip(heard.arrays, sent.arrays, strict=True):
        assert np.allclose(ours.rotation, theirs.rotation)

    def exact_part(result):
        arrays = tuple(replace(each, rotation=None) for each in result.arrays)
        # The message is released, and has no room for these.
        advice = tuple(replace(each, radius=None) for each in result.advice)
        result = replace(result, advice=advice, scale_stddev=None)
        result = replace(result, sensor_shape_radius=None, sensor_systematic_radius=None)
        return asdict(
            replace(result, arrays=arrays, rig=(result.rig.speed, str(result.rig.offsets)))
        )

    np.testing.assert_equal(exact_part(heard), exact_part(sent))
