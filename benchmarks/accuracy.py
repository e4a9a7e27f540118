"""Errors, radii and status on simulated scenes. The tables are those of docs/accuracy.md.

python -m benchmarks.accuracy [--scenes 200] [PART ...]
"""

import argparse
import time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.baselines import fit_from
from benchmarks.common import SIZES, hardware, on_all_cores, print_table, radii_of, scene
from jssl_ros import Rig, localize, warm_up
from jssl_ros.arrays import Bools, Floats
from jssl_ros.formats.points import stacked
from jssl_ros.solver.alignment import aligned_errors

SIGMAS = (1e-4, 1e-3, 1e-2)


class Cell(NamedTuple):
    """One row for each scene."""

    errors: Floats
    radii: Floats
    status: Any
    truth_listed: Bools
    seconds: Floats

    def having(self, *statuses: str) -> Bools:
        return np.isin(self.status, statuses)

    def covered(self, scenes: Bools | slice = slice(None)) -> float:
        return float((self.errors <= self.radii)[scenes].mean())

    def wrongly_unique(self) -> int:
        return int((self.having("unique") & (self.errors.mean(1) > 3 * self.radii.mean(1))).sum())


def solve_cell(m: int, n: int, sigma: float, scenes: int, scenario: str = "nothing") -> Cell:
    rows = []
    for number in range(scenes):
        truth = scene(m, n, number, noise=sigma, scenario=scenario)
        started = time.perf_counter()
        result = localize(truth.ranges, truth.rig)
        seconds = time.perf_counter() - started
        gaps = [aligned_errors(stacked(each), truth.points).max() for each in result.alternatives]
        errors = aligned_errors(stacked(result), truth.points)
        rows.append((errors, radii_of(result), result.status, min(gaps, default=1) < 1e-5, seconds))
    return Cell(*map(np.array, zip(*rows, strict=True)))


def exact(scenes: int) -> None:
    sizes = [(6, 6), (6, 10), (10, 6), (8, 8), (10, 10), (8, 30)]
    cells = on_all_cores(solve_cell, [(m, n, 0.0, scenes * 5 // 2) for m, n in sizes])
    rows = [
        (f"{m} x {n}", f"{np.mean(cell.errors.max(1) < 1e-8):.1%}", float(cell.errors.max()))
        for (m, n), cell in zip(sizes, cells, strict=True)
    ]
    print_table(
        f"Exact data, {scenes * 5 // 2} scenes", ["Size", "Within 1e-8 m", "Worst, m"], rows
    )


def small(scenes: int) -> None:
    """On one core, since it reports times."""
    rows = []
    cases = [(4, 4, "nothing"), (4, 4, "alpha"), (4, 4, "alpha_beta")]
    for m, n, known in [*cases, *((m, n, "nothing") for m, n in [(4, 5), (5, 4), (5, 5), (4, 6)])]:
        cell = solve_cell(m, n, 0.0, scenes, known)
        listed = f"{cell.truth_listed.mean():.1%}" if cell.having("ambiguous").mean() > 0.5 else ""
        times = f"{np.median(cell.seconds):.3f}, {cell.seconds.max():.3f}"
        rows.append(
            (f"{m} x {n}", known, cell.errors.mean(), f"{cell.covered():.1%}", listed, times)
        )
    header = [
        "Size",
        "Known",
        "Mean error, m",
        "Within radius",
        "Truth listed",
        "Median, slowest s",
    ]
    print_table(f"Small rigs, exact data, {scenes} scenes", header, rows)


def radii(scenes: int) -> None:
    rows = []
    for sigma in SIGMAS:
        cells = on_all_cores(solve_cell, [(m, n, sigma, scenes) for m, n in SIZES])
        every = {size: cell.covered() for size, cell in zip(SIZES, cells, strict=True)}
        sure = [(cell, cell.having("unique", "underdetermined")) for cell in cells]
        most = max(cell.covered(chosen) for cell, chosen in sure if chosen.sum() >= scenes / 4)
        wrong, worst = [cell.wrongly_unique() for cell in cells], min(every, key=every.get)
        rows.append(
            (
                f"{sigma:g}",
                f"{np.mean([*every.values()]):.1%}",
                f"{every[worst]:.1%} ({worst[0]} x {worst[1]})",
                f"{most:.1%}",
                f"{sum(wrong)} of {len(SIZES) * scenes}; at most {max(wrong)} a size",
                f"{cells[SIZES.index((8, 8))].having('unique').mean():.1%}",
            )
        )
    header = ["Noise, m", "Within radius", "Least, of any size", "Most, unique or underdetermined"]
    header += ["Unique, but off by 3 radii", "8 x 8 unique"]
    print_table(f"Radii, 4 x 4 to 10 x 10, {scenes} scenes a size", header, rows)


def optimum_cell(m: int, n: int, scenes: int, stated: bool) -> tuple[int, int]:
    found = rejected = 0
    for number in range(scenes):
        truth = scene(m, n, number, noise=1e-3)
        result = localize(truth.ranges, truth.rig if stated else None)
        found += np.sum(result.residuals**2) <= 1.01 * fit_from(truth.ranges, truth.points)[1]
        rejected += result.outliers.any()
    return found, rejected


def optimum(scenes: int) -> None:
    sizes, count = [(4, 7), (7, 4), (5, 6), (4, 10), (6, 6), (8, 8), (10, 10), (8, 30)], 5 * scenes
    cells = on_all_cores(optimum_cell, [(*size, count, k) for size in sizes for k in (True, False)])
    rows = [
        (f"{m} x {n}", *(f"{cells[2 * k + i][j] / count:.1%}" for j in (0, 1) for i in (0, 1)))
        for k, (m, n) in enumerate(sizes)
    ]
    header = ["Size", "Optimum found", "with noise unstated", "Any rejected", "with noise unstated"]
    print_table(f"Gaussian noise of 1 mm, {count} scenes", header, rows)


def room_scene(number: int) -> tuple[float, float, float, bool]:
    """Gaps, echoes of 0.1 to 3 m and a latency of up to 0.1 s."""
    truth, rng = scene(10, 30, number, room=(6, 5, 3), noise=0.005), np.random.default_rng(number)
    shape, rig = truth.ranges.shape, Rig(offsets="common")
    echoes = rng.random(shape) < 0.1
    ranges = truth.ranges + echoes * rng.uniform(0.1, 3.0, shape) + rng.uniform(0.0, 34.0)
    ranges[rng.random(shape) < 0.2] = np.nan
    result, told = localize(ranges, rig), localize(np.where(echoes, np.nan, ranges), rig)
    errors = aligned_errors(stacked(result), truth.points)
    covered = np.mean((errors <= radii_of(result))[np.isfinite(errors)])
    means = (aligned_errors(each.sensors, truth.sensors).mean() for each in (result, told))
    return *means, covered, result.status == "unique"


def room(scenes: int) -> None:
    error, told, covered, unique = np.array(on_all_cores(room_scene, zip(range(scenes)))).T
    shares = (f"{np.mean(share):.1%}" for share in (error <= 0.02, covered, unique))
    header = ["Median error, m", "Told the echoes", "Within 0.02 m", "Within radius", "Unique"]
    row = (np.median(error), np.median(told), *shares)
    print_table(
        f"10 x 30 in a room, with gaps, echoes and a latency, {scenes} scenes", header, [row]
    )


def main() -> None:
    parts = {part.__name__: part for part in (exact, small, radii, optimum, room)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; default: all")
    parser.add_argument("--scenes", type=int, default=200)
    arguments = parser.parse_args()
    warm_up()
    print(hardware())
    for name in arguments.parts or parts:
        parts[name](arguments.scenes)


if __name__ == "__main__":
    main()
