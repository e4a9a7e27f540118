import re

import pytest
from numpy.testing import assert_allclose

import jssl_ros
from jssl_ros.formats.report import report
from jssl_ros.result import Geometry
from jssl_ros.simulation import simulate


def row(text, name):
    return re.search(rf"^{name} +(.*)", text, re.MULTILINE)[1].split()


def test_points_arrays_rejected_entries_and_the_error(surveyed, scene):
    text = report(surveyed, Geometry(scene.sensors, scene.sources))
    assert_allclose(list(map(float, row(text, "source5")[:3])), surveyed.sources[5], atol=5e-5)
    assert_allclose(list(map(float, row(text, "mast")[:3])), scene.sensors[4], atol=0.01)
    assert float(row(text, "sensor2, source3")[0]) == pytest.approx(0.8, abs=0.01)
    assert 0.1 < float(re.search(r"mean error (\S+) mm", text)[1]) < 5
    assert "Status: unique" in text


def test_a_doubtful_result_ends_with_its_reason_and_advice(undecided):
    verdict = " ".join(report(undecided).partition("Status: underdetermined")[2].split())
    assert undecided.reason in verdict
    assert undecided.advice[0].text in verdict.partition("Advice:")[2]


def test_an_unplaced_point_is_marked(with_dead_channel):
    assert row(report(with_dead_channel), "sensor2") == [*"----", "unplaced"]


def test_ids_cannot_steer_the_terminal(oddly_named):
    assert r"x -->\x1b[2J" in report(oddly_named)


def test_long_lists_are_cut_unless_all_is_asked_for():
    result = jssl_ros.localize(simulate(6, 100).ranges)
    assert "... and 70 more" in report(result)
    assert "source99 " in report(result, everything=True)
