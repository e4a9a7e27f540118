"""Files that earlier versions wrote keep opening. Add to stored/, and change nothing in it."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jssl_ros import Rig
from jssl_ros.cli.main import main
from jssl_ros.formats.tables import read_table

STORED = Path(__file__).parent / "stored"


def test_the_table():
    table = read_table(STORED / "table.csv")
    found = table.measurements
    assert (table.unit, found.speed, found.offsets) == ("s", 343.2, "common")
    assert (found.sensor_ids[:3], found.source_ids[8]) == (("=A1", "Küche", "mic2"), "clap8")
    assert np.argwhere(np.isnan(found.values)).tolist() == [[1, 2]]
    assert (found.stddev == 3e-6).all()


def test_the_rig_file():
    rig = Rig.load(STORED / "rig.yaml")
    assert (rig.speed, rig.noise, rig.offsets) == (pytest.approx(344.09, abs=0.01), 0.001, "common")
    assert rig.distances[1] == ("sensor2", "source0", 2.5, 0.5)
    assert rig.positions["sensor1"] == (None, None, 1.2, 0.0)
    assert rig.arrays["left"]["sensor1"] == (4.0, 0.0, 0.0)
    assert rig.sensor_offsets == {"sensor3": -0.03}


def test_a_saved_calibration_gives_the_saved_result_with_all_its_fields(tmp_path):
    solve = ["solve", STORED / "table.csv", "--rig", STORED / "calibration.yaml"]
    solve += ["-o", tmp_path / "result.json", "-o", tmp_path / "result.csv"]
    assert main(list(map(str, solve))) == 0
    old, new = (json.loads((folder / "result.json").read_text()) for folder in (STORED, tmp_path))
    assert old.keys() <= new.keys()
    assert (new["version"], new["status"]) == (old["version"], old["status"])
    for was, now in zip(*(each["sensors"] + each["sources"] for each in (old, new)), strict=True):
        assert was.keys() <= now.keys()
        assert now["id"] == was["id"]
        assert_allclose(now["position"], was["position"], atol=0.002)
    old, new = ((f / "result.csv").read_text("utf-8").split("\n")[0] for f in (STORED, tmp_path))
    assert new.startswith(old)
