"""Faults of the machine get one message, and lose nothing."""

import os
import pty
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jssl_ros
from jssl_ros.cli.main import main
from jssl_ros.simulation import simulate

COMMAND = [sys.executable, "-m", "jssl_ros"]
ENDLESS = ["solve", "scene.csv", "--method", "grid", "--step", "1e-6", "--time-budget"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(jssl_ros.__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    np.savetxt("scene.csv", simulate(8, 12, room=(6, 5, 3)).ranges / 343, delimiter=",")


def limited(arguments, kind, size):
    def limit():
        resource.setrlimit(kind, (size, size))

    return subprocess.run(
        [*COMMAND, *arguments.split()], preexec_fn=limit, capture_output=True, text=True
    )


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_full_disk_under_a_bag(storage):
    done = limited(f"simulate --bag {storage} --messages 200 -o run", resource.RLIMIT_FSIZE, 60_000)
    assert done.returncode == 2
    assert done.stderr.startswith("jssl: error: run: cannot be written")
    assert done.stderr.count("\n") == 1
    assert os.listdir() == ["scene.csv"]


def test_an_export_that_does_not_fit_keeps_the_old_file_and_the_others_are_written():
    jssl_ros.warm_up()
    Path("all.json").write_text("old")
    done = limited("solve scene.csv -o all.json -o mics.xml", resource.RLIMIT_FSIZE, 3000)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("jssl: error: all.json: cannot be written")
    assert Path("all.json").read_text() == "old"
    assert Path("mics.xml").read_text().endswith("</MicArray>\n")


def test_too_little_memory(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    Path("large.csv").write_text(("1.25," * 9999 + "1.5\n") * 390)
    done = limited("solve large.csv", resource.RLIMIT_AS, 350 * 2**20)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "out of memory" in done.stderr


def test_a_result_that_was_cut_short_replaces_no_file(capsys):
    names = ("calibration.yaml", "scene.png", "calibration.cut-short.yaml")
    for name in names:
        Path(name).write_text("good")
    assert main([*ENDLESS, "0.2", "-o", names[0], "--plot", names[1], "-o", "new.json"]) == 0
    assert [Path(name).read_text() for name in names] == ["good"] * 3
    assert "calibration.yaml is kept: see calibration.cut-short2.yaml" in capsys.readouterr().err
    assert all(
        map(os.path.exists, ("calibration.cut-short2.yaml", "scene.cut-short.png", "new.json"))
    )


def test_progress_on_a_terminal_is_drawn_in_place_and_wiped():
    ours, theirs = pty.openpty()
    with subprocess.Popen([*COMMAND, *ENDLESS, "2"], stdout=subprocess.DEVNULL, stderr=theirs):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # which is how a terminal ends
            while True:
                shown += os.read(ours, 4096)
    os.close(ours)
    assert shown.count(b"\r\x1b[Kjssl: searched") > 1
    assert shown.endswith(b"(Ctrl-C stops)\r\x1b[K")
