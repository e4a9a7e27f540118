import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jssl_ros.cli.main import main
from jssl_ros.formats.bags import write_bag
from jssl_ros.formats.logs import read_poses
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.formats.truth import read_truth
from jssl_ros.simulation import simulate
from jssl_ros.solver.alignment import aligned_errors

SCENE = simulate(6, 12, room=(6, 5, 3))
MICS = tuple(f"mic{m}" for m in range(6))
SOUNDS = tuple(f"s{n}" for n in range(12))
TIMES = 100.0 + 7 * np.arange(12)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solve(capsys):
    def solve(*arguments):
        status, output = main(["solve", *map(str, arguments), "--json"]), capsys.readouterr()
        assert status == 0, output.err
        return {**json.loads(output.out), "stderr": output.err}

    return solve


def sensors(found):
    return np.array([sensor["position"] for sensor in found["sensors"]])


def save(name, *rows):
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.mark.parametrize(
    ("case", "arguments", "count", "error"),
    [
        ("anchor_to_anchor_table", "ranges.csv --unit m", 6, 0.08),
        ("log_of_time_anchor_range", "log.csv --unit m", 6, 0.10),
        ("header_with_units", "ranges.csv", 6, 0.05),
        ("time_anchor_tag_dist", "log.csv --unit m", 6, 0.10),
        ("ids_starting_with_hash", "ranges.csv --unit m", 7, 0.03),
        ("comma_and_space", "ranges.csv --unit m", 6, 0.03),
        ("dwm1001_les", "serial.txt", 4, 0.15),
    ],
)
def test_file_cases(data, solve, monkeypatch, case, arguments, count, error):
    monkeypatch.chdir(data.parent / "cases" / case)
    found = solve(*arguments.split())
    rows = [line.split(",") for line in Path("truth.csv").read_text().splitlines()[1:]]
    truth = {name: list(map(float, place)) for name, *place in rows}
    expected = np.array([truth[sensor["id"]] for sensor in found["sensors"]])
    assert len(expected) == count
    assert aligned_errors(sensors(found), expected).mean() < error
    assert "warning" not in found["stderr"]
    assert bool(found["sources"]) == (case != "anchor_to_anchor_table")


def test_three_known_anchors_give_each_tag_or_its_mirror_image(data, solve, monkeypatch):
    monkeypatch.chdir(data.parent / "cases" / "three_known_anchors")
    found = solve("ranges.csv", "--unit", "m", "--rig", "rig.yaml")
    truth = read_truth("truth.csv", *([p["id"] for p in found[k]] for k in ("sensors", "sources")))
    normal = np.cross(*(truth.sensors[1:] - truth.sensors[0]))
    normal /= np.linalg.norm(normal)
    mirrored = truth.sources - 2 * np.outer((truth.sources - truth.sensors[0]) @ normal, normal)
    misses = np.linalg.norm(
        np.array([truth.sources, mirrored]) - found["best_fit"]["sources"], axis=2
    )
    assert misses.min(axis=0).max() < 0.1
    assert found["status"] != "unique" or not found["handedness_known"]


def test_a_log_with_its_track_and_the_trajectory_back_as_one(solve):
    assert main(["simulate", "--drive", "30", "--sensors", "5", "-o", "run.csv"]) == 0
    found = solve("run.csv", "--odometry", "run.odometry.tum", "-o", "path.tum", "-o", "all.csv")
    truth = read_truth("run.truth.csv", [sensor["id"] for sensor in found["sensors"]], []).sensors
    assert aligned_errors(sensors(found), truth).mean() < 0.25
    assert "601 ranges" in found["stderr"]
    assert found["trajectory"]["odometry"]["noise"] > 0
    times = [source["time"] for source in found["sources"]]
    path = read_poses("path.tum")
    assert times == sorted(times)
    assert_allclose(path.time, times, atol=1e-6)
    assert_allclose(path.position, [source["position"] for source in found["sources"]], atol=1e-6)
    assert_allclose(path.orientation[5], found["sources"][5]["orientation"], atol=1e-6)
    assert float(Path("all.csv").read_text().split(",")[-1]) == times[-1]
    assert_allclose(sensors(solve("run.csv", "--track", "path.tum")), sensors(found), atol=0.15)
    assert_allclose(sensors(solve("run.csv", "--track", "run.track.tum")), truth, atol=0.1)


@pytest.mark.parametrize("places", ["named", "numbered", "bare"])
def test_a_table_of_places_beside_a_matrix(solve, places):
    names = SOUNDS if places == "named" else range(1, 13)
    save(
        "times.csv",
        ["mic", *names],
        *([m, *row] for m, row in zip(MICS, SCENE.ranges / 343, strict=True)),
    )
    rows = [[str(name).upper(), *place] for name, place in zip(names, SCENE.sources, strict=True)]
    save("places.csv", *(SCENE.sources if places == "bare" else [["id", *"xyz"], *rows[::-1]]))
    assert_allclose(sensors(solve("times.csv", "--track", "places.csv")), SCENE.sensors, atol=1e-3)


@pytest.mark.parametrize("form", ["row", "column", "named column", "transposed", "long", "bag"])
def test_sounds_with_times_meet_a_track(solve, form):
    toa, name = SCENE.ranges / 343, "times.csv"
    rows = [["time", *MICS], *np.column_stack([TIMES, toa.T])]
    if form == "row":
        save(name, ["id", *SOUNDS], *zip(*rows, strict=True))
    elif form == "named column":
        save(name, *([first, *row] for first, row in zip(["sound", *SOUNDS], rows, strict=True)))
    elif form == "long":
        entries = ([TIMES[n], MICS[m], SOUNDS[n], value] for (m, n), value in np.ndenumerate(toa))
        save(name, ["time", "mic", "sound", "toa"], *entries)
    elif form == "bag":
        stamps = tuple(round(time * 1e9) for time in TIMES)
        write_bag(name := "run", [Stamped(Measurements(toa, MICS, SOUNDS), 1, stamps)])
    else:
        save(name, *rows)
    still = [
        [t + wait, *place]
        for t, place in zip(TIMES, SCENE.sources, strict=True)
        for wait in (-2, 0, 2)
    ]
    save("track.csv", *still)
    found = solve(name, "--track", "track.csv", *["--transpose"] * (form == "transposed"))
    assert_allclose(sensors(found), SCENE.sensors, atol=1e-3)
    assert_allclose([source["time"] for source in found["sources"]], TIMES)


@pytest.mark.parametrize("form", ["bare", "numbered", "triangle"])
def test_a_square_table(solve, form):
    between = np.linalg.norm(SCENE.sensors[:, None] - SCENE.sensors, axis=2)
    rows = [list(row) for row in between]
    if form == "triangle":
        rows = [[m, *[""] * (n + 1), *rows[n][n + 1 :]] for n, m in enumerate(MICS)]
        rows.insert(0, ["", *MICS])
    elif form == "numbered":
        rows = [["id", *range(1, 7)], *([n, *row] for n, row in enumerate(rows, 1))]
    save("square.csv", *rows)
    found = solve("square.csv", "--unit", "m", "--plot", "square.png")
    assert aligned_errors(sensors(found), SCENE.sensors).max() < 1e-4
    assert (
        found["sensors"][0]["id"] == {"bare": "sensor0", "numbered": "1", "triangle": "mic0"}[form]
    )
    assert not found["sources"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("log.csv --track a --odometry b", "not allowed with"),
        ("log.csv --track missing.tum", "missing.tum: cannot be read"),
        ("log.csv --track log.csv", "no columns hold the position"),
        ("log.csv --track track.tum -o track.tum", "track.tum is an input"),
        ("log.csv log.csv", "named twice"),
        ("log.csv matrix.csv", "matrix.csv: this is no log"),
        ("log.csv --columns range=9", "there is no column 9"),
        ("log.csv --probe p.wav", "--probe is not for tables"),
        ("timeless.csv --track track.tum", "have no times"),
        ("matrix.csv -o path.tum", "path.tum: there is no trajectory"),
    ],
)
def test_refusals(capsys, arguments, cause):
    entries = [[n / 10, MICS[m], value] for (n, m), value in np.ndenumerate(SCENE.ranges.T)]
    save("log.csv", ["time", "anchor", "range"], *entries)
    save("timeless.csv", ["anchor", "range"], *(entry[1:] for entry in entries))
    save("matrix.csv", *SCENE.ranges / 343)
    save("track.tum", *np.column_stack([np.arange(12) / 10, SCENE.sources]))
    assert main(["solve", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
