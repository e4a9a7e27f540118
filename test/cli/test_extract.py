"""From the simulator's recordings to positions, by the commands alone."""

import json

import numpy as np
import pytest

soundfile = pytest.importorskip("soundfile", reason="the audio extra is not installed")
pytest.importorskip("pyroomacoustics", reason="the audio extra is not installed")

from jssl_ros import InputError
from jssl_ros.audio import write_simulated_takes
from jssl_ros.cli.main import main
from jssl_ros.formats.tables import read_table
from jssl_ros.solver.alignment import aligned_errors


def jssl(*words):
    return main([str(word) for word in words])


def solved_sensors(table, capsys):
    assert jssl("solve", table, "--json") == 0
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == "unique"
    return np.array([sensor["position"] for sensor in result["sensors"]])


def test_sweeps_in_a_noisy_room_give_positions(tmp_path, capsys):
    made = write_simulated_takes(tmp_path, 8, 10, rt60=0.25, snr=5, seed=21)
    table, plot = tmp_path / "times.csv", tmp_path / "picks.png"
    command = "extract", "--probe", made.probe, *made.takes, "-o", table, "--plot"
    assert jssl(*command, plot.with_suffix(".docx")) == 2
    assert not table.exists()
    assert jssl(*command, plot) == 0
    assert "offsets: common" in capsys.readouterr().err
    assert plot.read_bytes().startswith(b"\x89PNG")
    times = read_table(table).in_seconds(343.0)
    assert 0.3 < np.sqrt(np.mean(((times.values - made.times) / times.stddev) ** 2)) < 1.2
    assert aligned_errors(solved_sensors(table, capsys), made.sensors).mean() < 0.003


def test_one_recording_of_claps_gives_positions(tmp_path, capsys):
    made = write_simulated_takes(tmp_path, 10, 15, rt60=0.2, sound="clap", seed=22)
    long, table = tmp_path / "claps.wav", tmp_path / "times.csv"
    soundfile.write(long, np.vstack([soundfile.read(take)[0] for take in made.takes]), 48_000)
    assert jssl("extract", long, "-o", table, "--min-stddev", 0.003) == 0
    assert "offsets: per_source" in capsys.readouterr().err
    stddev = read_table(table).in_seconds(343.0).stddev
    assert stddev.shape == (10, 15)
    assert np.nanmin(stddev) == pytest.approx(0.003 / 343)
    assert aligned_errors(solved_sensors(table, capsys), made.sensors).max() < 0.02


def test_the_default_probe_is_mono_and_gentle(tmp_path):
    assert jssl("probe", "-o", tmp_path / "probe.wav") == 0
    samples, rate = soundfile.read(tmp_path / "probe.wav")
    assert samples.shape == (rate,)
    assert np.abs(samples).max() == pytest.approx(0.1, rel=0.01)


def test_a_table_never_replaces_a_recording(tmp_path, capsys):
    take = tmp_path / "take.wav"
    jssl("probe", "-o", take)
    before = take.read_bytes()
    assert jssl("extract", "-o", take, tmp_path / "other.wav") == 2
    assert "not a recording" in capsys.readouterr().err
    assert take.read_bytes() == before


@pytest.mark.parametrize(
    "options", [{"rt60": 9}, {"rt60": 0.01}, {"room": (1, 0, 1)}, {"sound": "bell"}, {"snr": 1e9}]
)
def test_a_room_that_cannot_be_simulated_is_refused(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        write_simulated_takes(tmp_path, **options)
