import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jssl_ros
from jssl_ros.cli.main import main
from jssl_ros.simulation import simulate
from jssl_ros.solver.alignment import aligned_errors

SCENE = simulate(8, 12, room=(6, 5, 3))
COMMAND = [sys.executable, "-m", "jssl_ros", "solve"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(jssl_ros.__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    np.savetxt("scene.csv", SCENE.ranges / 343, delimiter=",")


@pytest.fixture
def solve(capsys):
    def solve(*arguments):
        assert main(["solve", *arguments, "--json"]) == 0
        output = capsys.readouterr()
        return {**json.loads(output.out), "stderr": output.err}

    return solve


def points(found):
    return np.array([point["position"] for point in found["sensors"] + found["sources"]])


def assert_right(found, scene=SCENE):
    assert aligned_errors(points(found), scene.points).max() < 1e-6


def test_the_table_for_a_person(capsys):
    assert main(["solve", "scene.csv"]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("sensor7", "source11", "95% radius", "Status: unique"))


def test_a_process_gives_the_same_json_from_a_file_or_a_pipe_on_any_threads(solve):
    first = solve("scene.csv", "--seed", "3")
    assert_right(first)
    piped = subprocess.run(
        [*COMMAND, "-", "--json", "--seed", "3", "--threads", "1"],
        input=Path("scene.csv").read_text(),
        capture_output=True,
        text=True,
    )
    assert (piped.returncode, piped.stderr) == (0, "")
    assert json.loads(piped.stdout) | {"stderr": first["stderr"]} == first


def test_unit_and_transpose(solve):
    np.savetxt("turned.txt", SCENE.ranges.T * 1000)
    assert_right(solve("turned.txt", "--unit", "mm", "--transpose"))
    assert "did you mean --unit mm" in solve("turned.txt", "--unit", "m")["stderr"]


def test_the_rig_outranks_what_a_table_states(solve):
    header = "speed: 1500\noffsets: common"
    np.savetxt("water.csv", SCENE.ranges / 1500 + 0.01, delimiter=",", header=header)
    assert_right(solve("water.csv"))
    Path("rig.yaml").write_text("speed: 750\noffsets: per_source")
    found = solve("water.csv", "--rig", "rig.yaml")
    assert aligned_errors(2 * points(found), SCENE.points).max() < 1e-6
    assert "the table states common" in found["stderr"]


def test_a_rig_names_points_as_the_table_does(solve):
    rows = [f"{n + 1},{','.join(map(str, row))}" for n, row in enumerate(SCENE.ranges / 343)]
    Path("named.csv").write_text("\n".join(["mic," + ",".join("abcdefghijkl"), *rows]))
    known = {1: SCENE.sensors[0], 2: SCENE.sensors[1], "A": SCENE.sources[0], "B": SCENE.sources[1]}
    lines = [f"  {name}: {position.tolist()}" for name, position in known.items()]
    Path("rig.yaml").write_text("\n".join(["positions:", *lines]))
    assert_allclose(points(solve("named.csv", "--rig", "rig.yaml")), SCENE.points, atol=1e-5)


def test_a_result_that_is_not_unique_exits_0_and_its_exports_warn(solve):
    np.savetxt("small.csv", SCENE.ranges[:4, :4] / 343)
    found = solve("small.csv", "-o", "mics.xml", "-o", "all.json", "--plot", "scene.png")
    assert "warning: mics.xml: the result is underdetermined" in found.pop("stderr")
    assert found["advice"]
    assert json.loads(Path("all.json").read_text()) == found
    assert Path("scene.png").read_bytes().startswith(b"\x89PNG")


def test_standard_deviations_count_unless_they_are_ignored(solve):
    noisy = simulate(8, 12, room=(6, 5, 3), noise=0.01).ranges
    rows = [f"m{m},s{n},{value},0.0005" for (m, n), value in np.ndenumerate(noisy)]
    Path("long.csv").write_text("\n".join(["# unit: m", "sensor,source,value,stddev", *rows]))
    assert solve("long.csv")["status"] == "inconsistent"
    assert solve("long.csv", "--ignore-stddev")["status"] == "unique"


def test_the_grid_and_a_time_budget(solve):
    found = solve("scene.csv", "--method", "grid", "--step", "0.05")
    assert 1e-6 < aligned_errors(points(found), SCENE.points).mean() < 0.3
    found = solve("scene.csv", "--method", "grid", "--step", "1e-6", "--time-budget", "0.3")
    assert found["cut_short"]
    assert found["status"] != "unique"


def test_a_long_search_shows_progress_and_ctrl_c_gives_the_best_so_far():
    jssl_ros.warm_up("grid")
    np.savetxt("small.csv", simulate(4, 4, room=(6, 5, 3), noise=0.01).ranges / 343)
    with subprocess.Popen(
        [*COMMAND, "small.csv", "--method", "grid", "--step", "1e-5", "--json", "--time-budget=60"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        line = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        try:
            output, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert "%" in line
    assert "left" in line
    assert (process.returncode, json.loads(output)["cut_short"]) == (0, True)
    assert "stopping with the best so far" in errors


def test_it_says_when_it_compiles_and_only_then(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    np.savetxt("tiny.csv", SCENE.ranges[:2, :2] / 343)
    for name, start in (("scene.csv", "jssl: compiling"), ("tiny.csv", "jssl: error: too few")):
        with subprocess.Popen([*COMMAND, name], stderr=subprocess.PIPE, text=True) as process:
            line = process.stderr.readline()
            process.kill()
        assert line.startswith(start)


def test_start_up_loads_only_what_is_needed():
    program = "import sys; from jssl_ros.cli.main import main; main(); print(*sys.modules)"
    for name, unwanted in (("scene.csv", set()), ("missing.csv", {"numba", "scipy"})):
        command = [sys.executable, "-c", program, "solve", name]
        loaded = set(subprocess.run(command, capture_output=True, text=True).stdout.split())
        assert "numpy" in loaded
        assert not loaded & {"matplotlib", "openpyxl", "rclpy", "rosbags", *unwanted}


def test_exports_are_written_though_the_reader_of_the_output_has_gone():
    command = [*COMMAND, "scene.csv", "-o", "all.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 0
    assert json.loads(Path("all.json").read_text())["status"] == "unique"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize(
    ("rest", "cause"), [("scene.csv >/dev/full", "No space left"), ("- <&-", "it is closed")]
)
def test_unusable_streams_get_one_line(rest, cause):
    done = subprocess.run(["sh", "-c", f'"$@" {rest}', "sh", *COMMAND], capture_output=True)
    assert done.returncode == 2
    assert cause in done.stderr.decode().splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "required: FILE"),
        ("missing.csv", "missing.csv: cannot be read"),
        ("rig.yaml", "rig.yaml: "),
        ("scene.csv --unit feet", "invalid choice"),
        ("scene.csv --rig rig.yaml", '"sensr1" (did you mean "sensor1"?)'),
        ("scene.csv --rig scene.csv", "a rig holds entries"),
        ("scene.csv --method grid --step 0", "step"),
        ("scene.csv --threads 0", "threads"),
        ("scene.csv --seed -1", "seed"),
        ("scene.csv --time-budget -1", "budget"),
        ("scene.csv --topic /toa", "--topic is for bags"),
        ("scene.csv -o scene.csv", "scene.csv is an input"),
        ("scene.csv -o mics.txt", "must end in one of"),
        ("scene.csv --plot nowhere/scene.png", "its folder does not exist"),
        ("scene.csv --truth scene.csv", "three columns"),
    ],
)
def test_refused_input_exits_2_with_one_message(capsys, arguments, cause):
    Path("rig.yaml").write_text("distances:\n  - [sensor0, sensr1, 1.0]\n")
    assert main(["solve", *arguments.split()]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert cause in output.err
