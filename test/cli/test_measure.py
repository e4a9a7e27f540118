"""jssl measure on PortAudio and a real sound server."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from jssl_ros.audio import extract
from jssl_ros.formats.tables import read_table
from jssl_ros.simulation import simulate

RANGES = simulate(4, 3, room=(5, 4, 2.5)).ranges


@pytest.fixture
def measure(sound_server, tmp_path):
    """Starts the command in the room. It writes times.csv."""
    sound_server.open_room(RANGES)
    processes = []

    def start(*words):
        command = [sys.executable, "-m", "jssl_ros", "measure", "--device", "room"]
        command += ["--duration", "0.2", "-o", tmp_path / "times.csv", *words]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen(command, text=True, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def read_until(process, words):
    assert any(words in line for line in process.stderr)


def check_table(path, columns):
    """The times are right but for one latency."""
    table = read_table(path).in_seconds(343.0)
    assert table.offsets == "common"
    assert np.ptp(table.values - RANGES[:, columns] / 343) < 3e-6
    return table.values


def test_each_loudspeaker_plays_in_turn_and_an_overrun_costs_a_try(measure, sound_server, tmp_path):
    sound_server.tell("stall")
    process = measure("--outputs", "3,1,2", "--keep", tmp_path / "takes")
    said = process.communicate(timeout=100)[1]
    assert process.returncode == 0, said
    assert "take000.wav (output 3) had a buffer overrun" in said
    assert "offsets: common" in said
    times = check_table(tmp_path / "times.csv", [2, 0, 1])
    again = extract(sorted(tmp_path.glob("takes/take*.wav")), tmp_path / "takes/probe.wav")
    assert again.measurements.values == pytest.approx(times, abs=1e-8)

    assert "holds takes already" in measure("--keep", tmp_path / "takes").communicate()[1]


def test_takes_made_on_a_key_press_survive_an_interruption(measure, sound_server, tmp_path):
    process = measure("--keep", tmp_path / "takes")
    for place in range(3):
        read_until(process, "Enter plays")
        sound_server.tell(place)
        print(file=process.stdin, flush=True)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130
    check_table(tmp_path / "times.csv", [0, 1])
    assert len(list(tmp_path.glob("takes/take*.wav"))) == 2


def test_a_device_that_goes_away_is_named_and_the_table_stays(measure, sound_server, tmp_path):
    process = measure("--every", "0")
    read_until(process, "source0: heard")
    sound_server.close()
    assert 'the device "room" has stopped' in process.communicate(timeout=100)[1]
    assert process.returncode == 2
    assert read_table(tmp_path / "times.csv").in_seconds(343.0).values.shape[0] == 4


def test_a_timer_plays_so_many_times_and_an_earlier_table_is_kept(measure, tmp_path):
    (tmp_path / "times.csv").write_text("earlier")
    assert measure("--every", "0.1", "--count", "2").wait(100) == 0
    check_table(tmp_path / "times.csv", [0, 0])
    assert (tmp_path / "times.previous.csv").read_text() == "earlier"


def test_devices_are_listed(measure):
    assert (
        "room (JACK Audio Connection Kit): 4 in, 3 out" in measure("--list-devices").stdout.read()
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--device", "absent"], 'no input device "absent"'),
        (["--inputs", "1-5"], '"room" has no input channel 5'),
        (["--outputs", "4"], '"room" has no output channel 4'),
        (["--rate", "44100"], 'cannot open "room" at 44100 Hz'),
        (["--device", "system", "--count", "1", "--every", "0"], "nothing was heard"),
    ],
)
def test_what_cannot_be_measured_is_named(measure, tmp_path, words, cause):
    process = measure(*words)
    assert cause in process.communicate(timeout=100)[1]
    assert process.returncode == 2
    assert not (tmp_path / "times.csv").exists()
