import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jssl_ros import Rig
from jssl_ros.cli.main import main
from jssl_ros.formats.bags import read_bag
from jssl_ros.formats.tables import read_table
from jssl_ros.simulation import SCENARIOS, ranges_between


@pytest.fixture
def jssl(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def jssl(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return jssl


def millimetres_off(output):
    return float(re.search(r"mean error <?(\S+) mm", output.out)[1])


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_table_truth_and_rig_agree(jssl, scenario):
    jssl(f"simulate --sensors 5 --sources 6 --noise 0 --unit cm --scenario {scenario} -o s.csv")
    ranges = read_table("s.csv").in_metres(343.0).values
    truth = read_table("s.truth.csv").measurements
    assert_allclose(ranges, ranges_between(truth.values[:-6], truth.values[-6:]))
    places = dict(zip(truth.sensor_ids, truth.values, strict=True))
    distances = Rig.load("s.rig.yaml").distances
    assert bool(distances) == (scenario != "nothing")
    for a, b, metres, _ in distances:
        assert np.linalg.norm(places[a] - places[b]) == pytest.approx(metres)


def test_the_seed_decides_the_scene_and_standard_output_gets_only_the_table(jssl):
    assert jssl("simulate").out == jssl("simulate --seed 0").out != jssl("simulate --seed 1").out
    assert not list(Path().iterdir())


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_is_solved_to_its_truth(jssl, storage):
    jssl(f"simulate --bag {storage} --messages 3 --rate 4 -o run")
    first, second, _ = read_bag("run")
    assert second.stamp - first.stamp == 250_000_000
    assert 0.5e-3 < 343 * np.std(first.measurements.values - second.measurements.values) < 3e-3
    assert millimetres_off(jssl("solve run --rig run.rig.yaml --truth run.truth.csv")) < 4
    assert "a bag holds seconds" in jssl("solve run --unit m", 2).err
    assert "exists already" in jssl("simulate --bag -o run", 2).err


def test_recordings_are_solved_to_their_truth_by_the_command_that_is_suggested(jssl):
    pytest.importorskip("pyroomacoustics")
    suggested = re.search("next: jssl (.*)", jssl("simulate --acoustic --rt60 0.2 -o takes").err)[1]
    jssl(suggested.replace("takes/take*.wav", " ".join(sorted(map(str, Path().glob("*/take*"))))))
    assert millimetres_off(jssl("solve times.csv --truth takes.truth.csv")) < 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sensors 1", "2 sensors"),
        ("--sources 10000000", "too large"),
        ("--noise -1", "noise must be"),
        ("--room 1 nan 1", "room must be"),
        ("--bag", "name it with -o"),
        ("--bag --acoustic -o x", "either --bag or --acoustic"),
        ("--bag --messages 0 -o x", "--messages must be"),
        ("--rt60 0.5", "--rt60 needs --acoustic"),
        ("--acoustic --noise 0.1 -o x", "no effect with --acoustic"),
        ("-o x.xlsx", "written as CSV"),
        ("-o nowhere/x.csv", "its folder does not exist"),
    ],
)
def test_refusals_write_nothing(jssl, arguments, cause):
    assert cause in jssl(f"simulate {arguments}", 2).err
    assert not list(Path().iterdir())
