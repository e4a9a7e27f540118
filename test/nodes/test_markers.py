"""What RViz requires of markers, and that they show what the result holds."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from jssl_ros import Rig, localize
from jssl_ros.nodes.shared.markers import result_markers
from jssl_ros.nodes.shared.messages import from_points
from jssl_ros.result import Geometry
from jssl_ros.simulation import ranges_between, simulate


def drawn(result):
    """The markers by namespace, after the checks that RViz makes."""
    first, *markers = result_markers(result, Header(frame_id="jssl")).markers
    assert first.action == Marker.DELETEALL
    assert max(Counter((each.ns, each.id) for each in [first, *markers]).values()) == 1
    assert not any(f"={word}" in repr(markers) for word in ("nan", "inf", "-inf"))
    by_namespace = {}
    for each in markers:
        q = each.pose.orientation
        assert np.isclose(np.linalg.norm([q.x, q.y, q.z, q.w]), 1)
        assert each.header.frame_id and each.color.a > 0 and each.scale.x > 0
        assert each.type != Marker.LINE_LIST or len(each.points) % 2 == 0
        by_namespace.setdefault(each.ns, []).append(each)
    return by_namespace


def test_markers_show_each_part_of_a_result():
    scene = simulate(10, 20, room=(6, 5, 3), noise=1e-3)
    scene.ranges[2, 5] += 2
    scene.ranges[9] = np.nan
    bar = {f"sensor{k}": list(scene.sensors[k]) for k in (0, 1)}
    result = localize(scene.ranges, Rig.from_dict({"arrays": {"bar": bar}}))
    ghost = Geometry(result.sensors + 1, result.sources)
    shown = drawn(replace(result, alternatives=[ghost]))

    assert [each.text for each in shown["sensor_labels"]] == list(result.sensor_ids[:9])
    assert np.allclose(from_points(shown["sensors"][0].points), result.sensors[:9])
    rejected = from_points(shown["rejected"][0].points)
    assert np.allclose(rejected, [result.sensors[2], result.sources[5]])
    assert shown["array_labels"][0].text.startswith("bar")
    assert shown["status"][0].text.startswith(result.status)
    assert np.allclose(from_points(shown["alternatives"][0].points).max(0), ghost_top(ghost))
    widest = max(each.scale.z for each in shown["source_uncertainty"])
    assert 1 < widest / result.source_radius.max() < 4


def ghost_top(ghost):
    return np.nanmax(np.vstack([ghost.sensors, ghost.sources]), axis=0)


@pytest.mark.parametrize(("side", "sources"), [(0.1, 12), (50, 12), (6, 1000)])
def test_labels_follow_the_scene_and_stay_few(side, sources):
    shown = drawn(localize(simulate(8, sources, room=[side] * 3, noise=side * 1e-4).ranges))
    labels = shown["sensor_labels"] + shown["source_labels"]
    assert len(labels) <= 28 and len(shown["sources"][0].points) == sources
    assert 0.02 < np.median([each.scale.z for each in labels]) / side < 0.06


def test_a_small_array_among_far_sources_is_pointed_out_and_readable_close_up():
    scene = simulate(8, 20, room=(4, 4, 4))
    shown = drawn(localize(ranges_between(scene.sensors / 40 + 2, scene.sources)))
    assert shown["sensor_group"][0].text == "8 sensors"
    assert max(each.scale.z for each in shown["sensor_labels"] + shown["sensors"]) < 0.01


def test_infinite_radii_and_unplaced_points_are_not_drawn():
    result = localize(simulate(6, 6).ranges)
    unknown = np.full((6, 3, 3), np.inf)
    shown = drawn(replace(result, sensor_covariance=unknown, sources=result.sources * np.nan))
    assert shown.keys() == {"sensors", "sensor_labels", "status"}
