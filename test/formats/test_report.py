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


def test_the_verdict_the_sensors_and_the_advice_lead_and_are_said_once(undecided):
    text = " ".join(report(undecided).split())
    assert text.startswith("Status: underdetermined " + undecided.reason.partition(". ")[0])
    assert text.index("sensor3 ") < text.index("Advice:") < text.index("source3 ")
    assert all(text.count(advice.text) == 1 for advice in undecided.advice)
    assert text.count("measure the distance") == sum(a.kind == "distance" for a in undecided.advice)
    assert text.count("noise") == text.count("mirror image") == 1


def test_an_unplaced_point_is_marked(with_dead_channel):
    assert row(report(with_dead_channel), "sensor2") == [*"----", "unplaced"]


def test_ids_cannot_steer_the_terminal(oddly_named):
    assert r"x -->\x1b[2J" in report(oddly_named)


def test_many_sources_are_summed_up_unless_all_is_asked_for():
    result = jssl_ros.localize(simulate(6, 100).ranges)
    assert "Sources: 100 placed" in report(result)
    assert "source0 " not in report(result)
    assert "source99 " in report(result, everything=True)
