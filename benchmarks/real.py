"""The public recordings, blind, in each mode that applies. The table is in docs/accuracy.md.

python -m benchmarks.real [WORD ...]
"""

import sys
import time

import numpy as np

from benchmarks.common import hardware, print_table
from benchmarks.logs import cases
from benchmarks.recordings import DATA
from jssl_ros import warm_up

NO_SURVEY = ("viral_nya01", "pyramic_farfield")  # a fit by their authors; nominal coordinates


def main() -> None:
    if not DATA.is_dir():
        raise SystemExit(f"the recordings are not in {DATA}")
    warm_up()
    warm_up("robot")
    print(hardware())
    rows, within, factors = [], {}, []
    for case in cases(*sys.argv[1:]):
        started = time.perf_counter()
        result = case.solve()
        seconds = time.perf_counter() - started
        errors, lag = case.errors(result), result.trajectory and result.trajectory.lag
        aligned = "depths" not in case.given  # as the errors are
        radius = result.sensor_shape_radius if aligned else result.sensor_radius
        chosen = [result.rig.offsets] * (result.rig.offsets != case.rig.offsets)
        chosen += [f"scale {result.scale:.3f}"] * (result.scale != 1) + [
            f"lag {lag or 0:.2f} s"
        ] * bool(lag)
        within[case.name, case.given] = errors <= radius
        factors.append(float(np.median(radius) / errors.mean()))
        figures = (
            float(errors.mean()),
            f"{np.mean(errors <= radius):.0%}",
            f"{max(errors / radius):.1f}",
        )
        what = f"`{case.name}`", case.given, ", ".join(chosen), result.status
        rows.append((*what, *figures, f"{factors[-1]:.1f}", f"{seconds:.2f}"))
    header = ["Recording", "Given", "The data chose", "Status", "Error, m", "Within radius"]
    header += ["Worst error / radius", "Median radius / error", "Time, s"]
    print_table("Mean sensor error", header, rows)
    surveyed = [held for (name, _), held in within.items() if name not in NO_SURVEY]
    for what, held in (("all", [*within.values()]), ("with a surveyed truth", surveyed)):
        print(f"\nWithin their radius, {what}: {np.concatenate(held or [[np.nan]]).mean():.1%}")
    print(f"\nIn the mean of the rows: {np.mean([each.mean() for each in within.values()]):.1%}")
    print(f"\nMedian radius over mean error, in the median: {np.median(factors):.1f}")


if __name__ == "__main__":
    main()
