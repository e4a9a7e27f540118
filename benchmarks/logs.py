"""The public ranging logs in ../shared/data, each with what its user would give."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import recordings
from benchmarks.recordings import DATA
from jssl_ros import Log, Poses, Result, Rig, localize
from jssl_ros.arrays import Floats
from jssl_ros.rig import Distance, Position
from jssl_ros.solver.alignment import aligned_errors


class Case(NamedTuple):
    """One recording in one mode."""

    name: str
    given: str
    ranges: Log | Floats
    rig: Rig
    truth: dict[str, Floats]
    options: dict[str, Any]

    def solve(self, **options: Any) -> Result:
        return localize(self.ranges, self.rig, **self.options, **options)

    def errors(self, result: Result) -> Floats:
        """After rigid alignment, unless depths are given. Of two sides, the nearer counts."""
        truth = np.array([self.truth[name] for name in result.sensor_ids])
        if "depths" in self.given:
            return np.linalg.norm(result.sensors - truth, axis=1)
        sides = [result, *result.alternatives] if result.trajectory and self.options else [result]
        return min((aligned_errors(side.sensors, truth) for side in sides), key=np.mean)


def _columns(path: Path) -> dict[str, Any]:
    with path.open() as file:
        header, *rows = csv.reader(line for line in file if not line.startswith("#"))
    return dict(zip(header, np.array(rows).T, strict=True))


def _poses(path: Path) -> Poses:
    table = np.loadtxt(path)
    return Poses(table[:, 0], table[:, 1:4], table[:, 4:] if table[:, 4:7].any() else None)


def log_case(name: str, given: str) -> Case:
    folder = DATA / name
    rows, known = _columns(folder / "log.csv"), _columns(folder / "anchors_truth.csv")
    ids, *axes = known.values()
    truth = dict(zip(map(str, ids), np.array(axes[:3], dtype=float).T, strict=True))
    rig = Rig.load(folder / "rig.yaml") if (folder / "rig.yaml").exists() else Rig()
    if "time" in rows:
        log = Log(
            rows["time"].astype(float), rows["anchor"], rows["range"].astype(float), rows["tag"]
        )
    else:
        log = Log(None, rows["to"], rows["range"].astype(float), rows["from"])
    if "depths" in given:
        depths = {id_: Position(None, None, round(p[2], -2), 100.0) for id_, p in truth.items()}
        rig = replace(rig, positions=depths)
    modes = [mode for mode in ("track", "odometry") if mode in given]
    return Case(name, given, log, rig, truth, {m: _poses(folder / f"{m}.tum") for m in modes})


def matrix_case(name: str, given: str) -> Case:
    ranges, rig, sensors = recordings.load(name)
    if "distance" in given:
        between = np.linalg.norm(sensors[:, None] - sensors, axis=2)
        a, b = np.unravel_index(between.argmax(), between.shape)
        tape = Distance(f"sensor{a}", f"sensor{b}", round(float(between[a, b]), 2), 0.01)
        rig = replace(rig, distances=(tape,))
    return Case(name, given, ranges, rig, {f"sensor{i}": p for i, p in enumerate(sensors)}, {})


def arrays_case(name: str, given: str) -> Case:
    folder = DATA / name
    rig = replace(Rig.load(folder / "rig.yaml"), clocks="per_array")
    ids, *sources = (table := _columns(folder / "toa.csv")).values()
    options = {"sensor_ids": list(ids), "source_ids": [*table][1:]}
    if "odometry" in given:
        places = _columns(folder / "odometry.csv")
        position = np.array([places[axis] for axis in "xyz"], dtype=float).T
        options["odometry"] = Poses(None, position, ids=[*next(iter(places.values()))])
    truth = np.loadtxt(folder / "sensors_truth.csv", delimiter=",")
    ranges = np.array(sources, dtype=float).T * rig.speed
    return Case(name, given, ranges, rig, dict(zip(ids, truth, strict=True)), options)


_LOGS = {
    "plaza2": ("track", "odometry"),
    "inrol_test": ("track", "ranges alone"),
    "inrol_env1": ("track", "ranges alone"),
    "labyrinth": ("track", "odometry", "ranges alone"),
    "intel_office2": ("track",),
    "hanyang_car": ("track",),
    "saga_seafloor": ("track, rough depths",),
    "viral_nya01": ("odometry",),
    "april_pairs": ("ranges alone",),
}


def cases(*words: str) -> Iterator[Case]:
    """Every recording in each mode that applies; or those whose name and mode hold a word."""
    every = [(log_case, name, given) for name, modes in _LOGS.items() for given in modes]
    every += [(matrix_case, name, "ranges alone") for name in recordings.RIGS]
    every += [(matrix_case, name, "one distance") for name in recordings.RIGS if "lund" in name]
    every += [(arrays_case, "sustech_three_arrays", given) for given in ("odometry", "clocks")]
    for read, name, given in every:
        if not words or any(word in f"{name} {given}" for word in words):
            yield read(name, given)
