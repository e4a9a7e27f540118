"""The product and its baselines, on the same scenes in the same run. See docs/speed.md.

python -m benchmarks.speed [--picture FILE] [PART ...]
"""

import argparse
import importlib.util
import multiprocessing
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from benchmarks import baselines, earlier, logs, long_log
from benchmarks.common import hardware, print_table, scene
from jssl_ros import localize, locate_source, warm_up
from jssl_ros.solver.alignment import aligned_errors
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.model.task import check_input
from jssl_ros.solver.search.grid import walk
from jssl_ros.solver.search.grid_plan import Grid, plan_grid
from jssl_ros.solver.search.kernels.criterion import screen


class Row(NamedTuple):
    """Seconds of the product and of its baseline."""

    what: str
    ours: float
    baseline: str = ""
    theirs: float = np.nan
    note: str = ""


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - started, value


def whole_call() -> Iterator[Row]:
    for m, n, count in ((6, 6, 200), (10, 10, 100), (8, 30, 50)):
        rng, truths = np.random.default_rng(0), [scene(m, n, k, noise=1e-3) for k in range(count)]
        ours, theirs = [], []
        for first in range(0, count, 10):  # in turns, since a shared machine's speed drifts
            some = truths[first : first + 10]
            ours += [timed(localize, truth.ranges, truth.rig) for truth in some]
            theirs += [timed(baselines.best_of_ten, truth.ranges, rng) for truth in some]
        least = [1.01 * baselines.fit_from(truth.ranges, truth.points)[1] for truth in truths]
        found = np.array(
            [(np.sum(a[1].residuals ** 2), b[1][1]) for a, b in zip(ours, theirs, strict=True)]
        )
        note = "optimum in {:.0%} against {:.0%}".format(*(least >= found.T).mean(axis=1))
        medians = [np.median([seconds for seconds, _ in runs]) for runs in (ours, theirs)]
        yield Row(f"`localize`, {m} x {n}", medians[0], "SciPy, best of 10", medians[1], note)


def _grid(m: int, n: int, number: int, step: float) -> Grid:
    return plan_grid(check_input(scene(m, n, number).ranges, None, None, None, None), step)


def _scalar(grid: Grid) -> tuple[float, int]:
    rows, columns = grid.rows[2:].copy(), grid.columns[4:].copy()
    return baselines.scalar_grid(grid.d, rows, columns, *map(grid.values, range(4)))


def vector_instructions() -> str:
    """Which registers the packed divisions of the inner loop use."""
    loop = numba.njit(lambda terms, xs, out: screen(terms, 2, xs, xs, 1.0, out))
    loop(np.ones((4, 5)), np.ones(8), np.ones(8))
    code = loop.inspect_asm(loop.signatures[0])
    found = set(
        re.findall(r"v?divpd\s[^\n]*%([xyz]mm)", code) + re.findall(r"fdiv\s+v\d+\.(2d)", code)
    )
    return f"packed division on {', '.join(sorted(found))}" if found else "NOT vectorised"


def exhaustive() -> Iterator[Row]:
    _scalar(_grid(4, 4, 0, 0.1))
    for m, n in ((4, 4), (6, 6)):
        grids = [_grid(m, n, number, 7e-3) for number in range(3)]
        seconds, scored = np.zeros(2), 0
        for grid in grids:
            plain, (score, count) = timed(_scalar, grid)
            one, winner = timed(walk, grid, Clock(), 1, discard=False)
            if not (
                count == winner.scored and np.isclose(score, winner.score, rtol=1e-3, atol=1e-12)
            ):
                raise SystemExit(f"the loops differ: {score}, {count} against {winner}")
            seconds, scored = seconds + np.array([one, plain]), scored + count
        what = f"Every candidate of the grid, {m} x {n}, each"
        yield Row(
            what, seconds[0] / scored, "scalar Numba", seconds[1] / scored, vector_instructions()
        )
    grid = _grid(6, 6, 0, 3e-3)
    runs = [[timed(walk, grid, Clock(), k, discard=False)[0] for k in (2, 1)] for _ in range(3)]
    two, one = np.min(runs, axis=0)
    yield Row("Every candidate, on two cores", two, "one core", one)


def fine_grid() -> Iterator[Row]:
    truths = [scene(6, 6, number) for number in range(20)]
    times = [timed(localize, truth.ranges, method="grid", step=1e-3)[0] for truth in truths]
    plain = 1e4 * np.median([timed(_scalar, _grid(6, 6, number, 1e-2))[0] for number in range(20)])
    note = f"slowest of 20: {max(times):.2g} s"
    yield Row("Grid at 1 mm, 6 x 6", np.median(times), "scalar at 1 cm, x 10,000", plain, note)


def _large(m: int, n: int) -> tuple[float, float]:
    warm_up()
    truths = [scene(m, n, number, noise=1e-3) for number in range(5)]
    seconds = np.median([timed(localize, truth.ranges, truth.rig)[0] for truth in truths])
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def large() -> Iterator[Row]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for big, small in (((12, 20000), (12, 2000)), ((20000, 12), (2000, 12))):
            (ours, memory), (theirs, _) = pool.apply(_large, big), pool.apply(_large, small)
            note = f"{ours / theirs:.1f} times as long; peak {memory:.0f} MB"
            yield Row("{:,} x {:,}".format(*big), ours, "{:,} x {:,}".format(*small), theirs, note)


def _long(mode: str, seconds: float) -> tuple[float, float]:
    warm_up("auto" if mode == "alone" else "robot")
    log, poses, _ = long_log.ride(seconds, drifts=mode == "odometry")
    options = {} if mode == "alone" else {mode: poses}
    taken = np.median([timed(localize, log, **options)[0] for _ in range(3)])
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def hour() -> Iterator[Row]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for mode in ("alone", "track", "odometry"):
            (ours, memory), (theirs, _) = (pool.apply(_long, (mode, s)) for s in (3600, 360))
            note = f"{ours / theirs:.1f} times as long; peak {memory:.0f} MB"
            yield Row(f"A log of an hour, {mode}", ours, "a tenth of it", theirs, note)


def released() -> Iterator[Row]:
    ours, theirs = earlier.times_beside(earlier.RELEASED)
    for what in ours:
        yield Row(what, ours[what], f"commit {earlier.RELEASED}", theirs[what])


def graph() -> Iterator[Row]:
    if not (importlib.util.find_spec("gtsam") and logs.DATA.is_dir()):
        print("GTSAM: skipped, since it or the recordings are missing")
        return
    (case,) = logs.cases("plaza2 odometry")
    case.solve()
    turns = [
        (timed(case.solve), timed(baselines.graph_fit, case.ranges, case.options["odometry"]))
        for _ in range(7)
    ]
    (_, result), (_, anchors) = turns[0]
    found, truth = (np.array([each[name] for name in anchors]) for each in (anchors, case.truth))
    note = f"{case.errors(result).mean():.2f} m against {aligned_errors(found, truth).mean():.2f} m"
    ours, theirs = np.median([[a[0], b[0]] for a, b in turns], axis=0)
    yield Row("`plaza2` with odometry", ours, "GTSAM", theirs, note)


def one_source() -> Iterator[Row]:
    truth = scene(8, 530, 0, noise=1e-3)
    known, columns = localize(truth.ranges[:, :30], truth.rig), truth.ranges[:, 30:].T.copy()
    ours, theirs = [], []
    for some in np.split(columns, 10):
        ours += [timed(locate_source, known, column)[0] for column in some]
        theirs += [timed(baselines.fit_source, known.sensors, column)[0] for column in some]
    yield Row("`locate_source`, 8 sensors", np.median(ours), "one SciPy fit", np.median(theirs))


def budget() -> Iterator[Row]:
    late = []
    for m, n, options in ((4, 4, {}), (4, 4, {"method": "grid"}), (12, 2000, {}), (100, 100, {})):
        ranges = scene(m, n, 0, noise=1e-3).ranges
        ranges[::7, ::9] += 0.3
        for seconds in (0.005, 0.02, 0.05, 0.2):
            late.append(timed(localize, ranges, time_budget=seconds, **options)[0] - seconds)
    yield Row("Most by which `time_budget` is overrun", max(late), note="up to 12 x 2,000")


def command() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "small.csv")
        np.savetxt(table, scene(6, 6, 0, noise=1e-3).ranges, delimiter=",")
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode

        def python(*arguments: Any) -> float:
            options = {"env": environment, "check": True, "capture_output": True}
            return timed(subprocess.run, [sys.executable, *arguments], **options)[0]

        first, *later = (python("-m", "jssl_ros", "solve", table, "--unit", "m") for _ in range(8))
        bare = np.median([python("-c", "import scipy.optimize") for _ in range(7)])
    yield Row("`jssl solve`, 6 x 6", np.median(later), "importing `scipy.optimize`", bare)
    yield Row("`jssl solve`, the first time", first, note="compiles")


def node() -> Iterator[Row]:
    if importlib.util.find_spec("rclpy") and importlib.util.find_spec("jssl_ros.msg"):
        subprocess.run([sys.executable, "-m", "benchmarks.node_latency"], check=True)
    else:
        print("node latency: skipped, since ROS or the messages are not installed")
    yield from ()


def duration(seconds: float) -> str:
    units = (
        ("min", 60.0, 2.0),
        ("s", 1.0, 0.1),
        ("ms", 1e-3, 0.1),
        ("µs", 1e-6, 1.0),
        ("ns", 1e-9, 0),
    )
    return next(
        (f"{seconds / size:.3g} {u}" for u, size, least in units if seconds / size >= least), ""
    )


def draw(rows: list[Row], path: Path) -> None:
    import matplotlib.pyplot as plt

    rows = [row for row in rows if row.theirs > 1.5 * row.ours][::-1]
    figure, axes = plt.subplots(figsize=(8, 0.42 * len(rows) + 1), layout="constrained")
    labels = [f"{row.what}\nagainst {row.baseline}".replace("`", "") for row in rows]
    ratios = [row.theirs / row.ours for row in rows]
    bars = axes.barh(labels, ratios, log=True)
    axes.bar_label(bars, [f"{ratio:,.{int(ratio < 10)}f}" for ratio in ratios], padding=3)
    axes.set(xlabel="times faster than the baseline", xlim=(1, 5 * max(ratios)))
    axes.tick_params(axis="y", labelsize=8)
    figure.savefig(path, dpi=100)


def main() -> None:
    every = (whole_call, released, graph, exhaustive, fine_grid, large, hour, one_source)
    every += (budget, command, node)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; default: all")
    parser.add_argument("--picture", type=Path, help="draw the ratios to this file")
    arguments = parser.parse_args()
    warm_up("grid")
    print(hardware())
    rows = [row for name in arguments.parts or parts for row in parts[name]()]
    table = [
        (what, duration(ours), name, duration(theirs), f"{theirs / ours:,.2f}" * bool(name), note)
        for what, ours, name, theirs, note in rows
    ]
    print_table("Medians", ["What", "Time", "Baseline", "Its time", "Times faster", ""], table)
    if arguments.picture:
        draw(rows, arguments.picture)


if __name__ == "__main__":
    main()
