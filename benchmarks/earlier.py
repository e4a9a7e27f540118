"""Time this checkout and an earlier commit in turns, each in a process of its own.

Run as a script, it serves one of them, and so uses only what every release has.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RELEASED = "840d28f"
ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def times_beside(commit: str) -> list[dict[str, float]]:
    """Seconds for each kind of work: of this checkout, and of the commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        runs = [[_run(tree, f"{folder}/cache") for tree in (ROOT, folder)] for _ in range(3)]
    return [
        {what: float(np.median([run[what] for run in side if what in run])) for what in side[0]}
        for side in zip(*runs, strict=True)
    ]


def _run(tree: Path | str, cache: str) -> dict[str, float]:
    environment = {**os.environ, "PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": cache}
    done = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, check=True
    )
    return json.loads(done.stdout)


def _times() -> dict[str, float]:
    from jssl_ros import Rig, localize
    from jssl_ros.simulation import simulate
    from jssl_ros.solver.compiled import is_cached

    def seconds(ranges: np.ndarray, rig: Rig) -> float:
        started = time.perf_counter()
        localize(ranges, rig)
        return time.perf_counter() - started

    cold, first = not is_cached(), simulate(6, 6, noise=1e-3)
    taken = seconds(first.ranges, first.rig)
    times = {"The first solve, which compiles": taken} if cold else {}
    for size in (4, 5):
        scenes = [simulate(size, size, noise=1e-3, seed=seed) for seed in range(25)]
        times[f"{size} x {size}, sampled"] = np.median([seconds(s.ranges, s.rig) for s in scenes])
    for what, pattern, rig in (
        ("The Lund chirps", "lund_tdoa_*/pseudoranges.csv", Rig(offsets="per_source")),
        ("The Lund flights", "lund_uwb_*/ranges.csv", Rig()),
    ):
        if tables := [np.loadtxt(path, delimiter=",") for path in DATA.glob(pattern)]:
            turns = [[seconds(table, rig) for table in tables] for _ in range(3)]
            times[what] = np.median(turns, axis=0).mean()
    return times


if __name__ == "__main__":
    print(json.dumps(_times()))
