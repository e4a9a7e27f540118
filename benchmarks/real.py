"""The public recordings, beside a SciPy multi-start fit. The table is in docs/accuracy.md.

python -m benchmarks.real
"""

import time

import numpy as np

from benchmarks.baselines import robust_multistart
from benchmarks.common import hardware, print_table
from benchmarks.recordings import DATA, RIGS, load
from jssl_ros import Rig, localize, warm_up
from jssl_ros.solver.alignment import aligned_errors


def row(name: str, rig: Rig | None = None) -> tuple[object, ...]:
    recording = load(name)
    started = time.perf_counter()
    result = localize(recording.ranges, rig or recording.rig)
    seconds = time.perf_counter() - started
    errors = aligned_errors(result.sensors, recording.sensors)
    baseline: tuple[object, ...] = ("", "")
    if rig is None:
        started = time.perf_counter()
        sensors = robust_multistart(recording.ranges, recording.rig, np.random.default_rng(0))
        baseline = aligned_errors(sensors, recording.sensors).mean(), time.perf_counter() - started
    return (
        name if rig is None else f"{name}, noise alone",
        "{} x {}".format(*recording.ranges.shape),
        errors.mean(),
        seconds,
        *baseline,
        result.status,
        f"{np.mean(errors <= result.sensor_radius):.0%}",
        f"{np.quantile(errors / result.sensor_radius, 0.95):.1f}",
    )


def main() -> None:
    if not DATA.is_dir():
        raise SystemExit(f"the recordings are not in {DATA}")
    warm_up()
    print(hardware())
    header = ["Recording", "Size", "Error, m", "Time, s", "SciPy error", "SciPy time", "Status"]
    header += ["Within radius", "Factor to reach 95 %"]
    rows = [*map(row, RIGS), row("dechorate_30x4", Rig(noise=0.01))]
    print_table("Mean sensor error after rigid alignment", header, rows)


if __name__ == "__main__":
    main()
