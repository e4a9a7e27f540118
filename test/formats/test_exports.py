import csv
import json
import re
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import jssl_ros
from jssl_ros import InputError, Rig
from jssl_ros.formats.exports import SUFFIXES, export
from jssl_ros.simulation import ranges_between

pytestmark = pytest.mark.filterwarnings("ignore:.*handedness is open")


@pytest.fixture
def exported(tmp_path):
    def exported(result, suffix):
        export(result, path := tmp_path / f"result{suffix}")
        return path

    return exported


def numbers(text, separator=None):
    return [float(word) for word in text.split(separator)]


def test_csv_has_every_point_exactly(exported, surveyed):
    with exported(surveyed, ".csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["id"] for row in rows] == [*surveyed.sensor_ids, *surveyed.source_ids]
    assert [row["kind"] for row in rows] == ["sensor"] * 8 + ["source"] * 12
    found = np.array([[float(row[key]) for key in ("x", "y", "z", "radius")] for row in rows])
    assert_array_equal(found[:, :3], np.vstack([surveyed.sensors, surveyed.sources]))
    assert_array_equal(found[:8, 3], surveyed.sensor_radius)


def test_json_has_the_whole_result(exported, surveyed):
    found = json.loads(exported(surveyed, ".json").read_text())
    assert (found["status"], found["reason"]) == ("unique", surveyed.reason)
    assert_array_equal([point["position"] for point in found["sources"]], surveyed.sources)
    assert_array_equal([p["covariance"] for p in found["sensors"]], surveyed.sensor_covariance)
    assert found["arrays"][0]["name"] == "mast"
    (echo,) = found["outliers"]
    assert (echo["sensor"], echo["source"]) == ("sensor2", "source3")
    assert echo["residual"] == pytest.approx(0.8, abs=0.01)


def test_json_has_null_for_what_is_not_known(exported, with_dead_channel):
    found = json.loads(exported(with_dead_channel, ".json").read_text(), parse_constant=pytest.fail)
    assert (found["sensors"][2]["position"], found["sensors"][2]["radius"]) == (None, None)


def test_odas_has_positions_and_covariances(exported, surveyed):
    text = exported(surveyed, ".cfg").read_text()
    assert re.fullmatch(r"mics = \(\n.*\n\);\n", text, re.DOTALL)
    mu, sigma2 = (
        [numbers(values, ",") for values in re.findall(rf"{key} = \((.*)\);", text)]
        for key in ("mu", "sigma2")
    )
    assert_allclose(mu, surveyed.sensors, atol=1e-9)
    assert_allclose(sigma2, surveyed.sensor_covariance.reshape(8, 9), rtol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["surveyed", "oddly_named", "with_dead_channel"])
def test_acoular_loads_the_xml(exported, request, name):
    acoular = pytest.importorskip("acoular")
    result = request.getfixturevalue(name)
    placed = result.sensors[np.isfinite(result.sensors).all(axis=1)]
    assert_array_equal(acoular.MicGeom(file=exported(result, ".xml")).pos, placed.T)


def test_urdf_fixes_sensors_and_arrays_to_one_base(exported, surveyed):
    robot = ElementTree.parse(exported(surveyed, ".urdf")).getroot()
    joints = {joint.find("child").get("link"): joint for joint in robot.iter("joint")}
    assert {link.get("name") for link in robot.iter("link")} == {"jssl", *joints}
    assert {(j.get("type"), j.find("parent").get("link")) for j in joints.values()} == {
        ("fixed", "jssl")
    }
    origins = {name: joint.find("origin") for name, joint in joints.items()}
    found = [numbers(origins[name].get("xyz")) for name in surveyed.sensor_ids]
    assert_array_equal(found, surveyed.sensors)
    roll, pitch, yaw = numbers(origins["mast"].get("rpy"))
    turn = Rotation.from_euler("ZYX", [yaw, pitch, roll])
    members = turn.apply(list(surveyed.rig.arrays["mast"].values()))
    assert_allclose(members + numbers(origins["mast"].get("xyz")), surveyed.sensors[4:], atol=1e-4)


@pytest.mark.parametrize("offsets", ["none", "common", "per_sensor"])
def test_the_rig_file_puts_new_sources_in_the_same_frame(exported, scene, offsets):
    delays = {"none": 0.0, "common": 0.7, "per_sensor": np.linspace(0, 1, 8)[:, None]}[offsets]
    sources = np.random.default_rng(5).random((40, 3)) * [6, 5, 3]
    ranges = ranges_between(scene.sensors, sources) + delays
    first = jssl_ros.localize(ranges, Rig(noise=1e-4, offsets=offsets))
    rig = Rig.load(exported(first, ".yaml"))
    assert_allclose(jssl_ros.localize(ranges[:, :6], rig).sources, first.sources[:6], atol=1e-3)
    assert_allclose(jssl_ros.locate_source(rig, ranges[:, 7]).position, first.sources[7], atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*not unique")
def test_a_result_cut_short_is_saved_as_rough_positions(exported, scene):
    result = jssl_ros.localize(scene.ranges, time_budget=1e-9)
    positions = np.array(list(Rig.load(exported(result, ".yaml")).positions.values()))
    assert_array_equal(positions, np.column_stack([result.sensors, np.ones(8)]))
    assert not re.search(r"\b(inf|nan)\b", exported(result, ".cfg").read_text())


def test_ids_stay_text(exported, oddly_named):
    ids = list(oddly_named.sensor_ids)
    in_xml = [*ids[:-1], r"x\n-->\x1b[2J"]
    sensors = json.loads(exported(oddly_named, ".json").read_text())["sensors"]
    assert [point["id"] for point in sensors] == ids
    assert list(Rig.load(exported(oddly_named, ".yaml")).positions) == ids
    with exported(oddly_named, ".csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["id"] for row in csv.DictReader(file)][:8] == ["'=A1", *ids[1:]]
    array = ElementTree.parse(exported(oddly_named, ".xml")).getroot()
    assert [pos.get("Name") for pos in array] == in_xml
    robot = ElementTree.parse(exported(oddly_named, ".urdf")).getroot()
    assert [link.get("name") for link in robot.iter("link")] == ["jssl_base", *in_xml]
    comments = re.findall(r'^ +# (".*")$', exported(oddly_named, ".cfg").read_text(), re.MULTILINE)
    assert list(map(json.loads, comments)) == ids


@pytest.mark.parametrize("suffix", sorted(SUFFIXES.keys() - {".tum", ".html"}))
def test_only_a_doubtful_result_warns(exported, surveyed, undecided, suffix):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        exported(surveyed, suffix)
    with pytest.warns(UserWarning, match="mirror image"):
        exported(replace(surveyed, handedness_known=False), suffix)
    with pytest.warns(UserWarning, match="underdetermined, not unique"):
        path = exported(undecided, suffix)
    assert ("underdetermined" in path.read_text()) == (suffix != ".csv")


@pytest.mark.parametrize("suffix", [".cfg", ".xml", ".urdf", ".yaml"])
def test_an_unplaced_sensor_is_left_out_with_its_channel_named(exported, with_dead_channel, suffix):
    with pytest.warns(UserWarning, match=r"\(counted from 1\): 3"):
        text = exported(with_dead_channel, suffix).read_text()
    assert "sensor3" in text
    assert "sensor2" not in text
    assert not re.search(r"\bnan\b", text)


def test_refusals_leave_an_existing_file_alone(tmp_path, surveyed):
    (path := tmp_path / "mics.xml").write_text("precious")
    with pytest.raises(InputError, match="no sensor could be placed"):
        export(replace(surveyed, sensors=surveyed.sensors * np.nan), path)
    with pytest.raises(InputError, match='unknown export "stl"'):
        export(surveyed, path, "stl")
    with pytest.raises(InputError, match=r"must end in one of \.csv"):
        export(surveyed, tmp_path / "mics.txt")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]
