"""The experiments of Cao et al., rerun with our grid and our default. See docs/paper.md.

python -m benchmarks.paper [--full] [--pictures FOLDER]
"""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.common import SIZES, hardware, on_all_cores, print_table, scene
from jssl_ros import InputError, Result, Rig, localize, warm_up
from jssl_ros.arrays import Floats
from jssl_ros.formats.points import stacked
from jssl_ros.simulation import SCENARIOS, Scene
from jssl_ros.solver.alignment import align, aligned_errors
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.model.task import check_input
from jssl_ros.solver.search.grid import search_grid
from jssl_ros.solver.search.grid_plan import plan_grid

SIGMAS = (0.0, 1e-6, 1e-4, 1e-2)
SMALL = [(4, 4, "alpha"), (4, 4, "nothing"), (4, 5, "nothing"), (5, 4, "nothing")]
COLUMNS = ["Grid, aligned", "Default, aligned", "Grid, paper's frame", "Default, paper's frame"]


def step_of(scenario: str, full: bool) -> float:
    """The paper's 1 mm, but for the search over all four distances."""
    return (3e-3 if scenario == "nothing" else 1e-3) * (1 if full else 4)


def solve(truth: Scene, step: float) -> tuple[Result | None, Result]:
    """The results of ``method="grid"`` (None if it has no candidate) and of the default."""
    default = localize(truth.ranges, truth.rig)
    try:
        grid = plan_grid(check_input(truth.ranges, truth.rig, None, None, None), step)
        return search_grid(grid, default, Clock(), 1, None), default
    except InputError:
        return None, default


def measured(truth: Scene, sigma: float, seed: int) -> Scene:
    """Add noise to the ranges and, as the paper does, to the known distances."""
    rng = np.random.default_rng(seed)
    known = tuple(
        each._replace(value=abs(each.value + rng.normal(0, sigma)), stddev=sigma)
        if each.value
        else each
        for each in truth.rig.distances
    )
    ranges = np.abs(truth.ranges + rng.normal(0, sigma, truth.ranges.shape))
    return replace(truth, ranges=ranges, rig=Rig(noise=sigma, distances=known))


def in_papers_frame(points: Floats, sensors: int) -> Floats:
    """r1 at the origin, r2 on the z axis, and s1 in the half plane x = 0, y > 0."""
    points = points - points[0]
    axes, triangle = np.linalg.qr(points[[1, sensors]].T)
    z, y = (axes * np.sign(triangle.diagonal())).T
    return points @ np.column_stack([np.cross(y, z), y, z])


def errors_of(results: tuple[Result | None, Result], truth: Scene) -> list[float]:
    """The mean errors that ``COLUMNS`` names. The better mirror image counts."""
    m, aligned, framed = len(truth.sensors), [], []
    target = in_papers_frame(truth.points, m)
    for result in results:
        points = np.full_like(target, np.nan) if result is None else stacked(result)
        aligned.append(aligned_errors(points, truth.points).mean())
        points = points if result is None else in_papers_frame(points, m)
        framed.append(
            min(np.linalg.norm(points * [x, 1, 1] - target, axis=1).mean() for x in (1, -1))
        )
    return aligned + framed


def cell(m: int, n: int, scenario: str, sigma: float, scenes: int, step: float) -> Floats:
    truths = [measured(scene(m, n, k, scenario=scenario), sigma, k) for k in range(scenes)]
    return np.array([errors_of(solve(truth, step), truth) for truth in truths])


def scenarios(sizes: list[tuple[int, int]], scenes: int, full: bool) -> None:
    keys = list(itertools.product(SCENARIOS[::-1], SIGMAS, sizes))
    jobs = [(*size, name, sigma, scenes, step_of(name, full)) for name, sigma, size in keys]
    cells = dict(zip(keys, on_all_cores(cell, jobs), strict=True))
    rows = []
    for name, sigma in itertools.product(SCENARIOS[::-1], SIGMAS):
        errors = np.array([cells[name, sigma, size] for size in sizes])
        spans = [f"{c.min():.2g} to {c.max():.2g}" for c in np.nanmean(errors, axis=1).T]
        rows.append((name, f"{sigma:g}", *spans, np.isnan(errors[..., 0]).sum()))
    title = (
        f"Mean error in m, from the best size to the worst; {len(sizes)} sizes x {scenes} scenes"
    )
    print_table(title, ["Known", "Noise", *COLUMNS, "No candidate"], rows)
    rows = [
        (f"{m} x {n}", name, f"{sigma:g}", *np.nanmean(cells[name, sigma, (m, n)], axis=0))
        for m, n, name in SMALL
        for sigma in (0.0, 1e-2)
    ]
    print_table("The smallest rigs", ["Size", "Known", "Noise", *COLUMNS], rows)


def against_step(scenes: int, folder: Path) -> None:
    steps = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2]
    errors = np.array(
        on_all_cores(cell, [(4, 4, "colocated", 0.0, scenes, step) for step in steps])
    )
    means = np.nanmean(errors, axis=1)
    rows = [(f"{step:g}", *row) for step, row in zip(steps, means, strict=True)]
    print_table("4 x 4 and a sensor at a source, exact data", ["Step, m", *COLUMNS], rows)
    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for column in (2, 0):
        axes.loglog(steps, means[:, column], "o-", label=COLUMNS[column])
    axes.set(xlabel="step of alpha, m", ylabel="mean error, m")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(folder / "paper-step.png", dpi=90)


def repeated(m: int, n: int, scenario: str, count: int, step: float) -> tuple[Floats, Floats]:
    """One scene under ``count`` draws of noise: the errors, and the aligned points."""
    truth = scene(m, n, 0, scenario=scenario)
    results = [solve(measured(truth, 1e-3, k), step) for k in range(count)]
    points = [[align(stacked(r), truth.points) for r in both] for both in results if both[0]]
    return np.array([errors_of(both, truth) for both in results]), np.array(points)


def scatter(count: int, full: bool, folder: Path) -> None:
    runs = on_all_cores(repeated, [(*case, count, step_of(case[2], full)) for case in SMALL])
    figure, axes = plt.subplots(
        2, 4, figsize=(12, 6.2), layout="constrained", sharex=True, sharey=True
    )
    rows = []
    for (m, n, name), (errors, points), column in zip(SMALL, runs, axes.T, strict=True):
        rows.append((f"{m} x {n}", name, *np.nanmean(errors, axis=0)))
        truth, colours = scene(m, n, 0).points, [f"C{point}" for point in range(m + n)]
        for method, ax, found in zip(
            ("grid", "default"), column, points.swapaxes(0, 1), strict=True
        ):
            ax.scatter(*found[..., :2].reshape(-1, 2).T, s=8, c=colours * len(found), alpha=0.6)
            ax.scatter(*truth[:, :2].T, s=130, c=colours, marker="*", edgecolors="black")
            ax.set(title=f"{m} x {n}, {name} known: {method}", aspect="equal")
    figure.supxlabel("x and y in metres, after alignment. Stars: the truth. One colour a point.")
    figure.savefig(folder / "paper-scatter.png", dpi=80)
    print_table(f"One scene, {count} draws of 1 mm noise", ["Size", "Known", *COLUMNS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="all 49 sizes, 30 scenes a cell")
    parser.add_argument("--pictures", type=Path, default=Path(), help="where the plots go")
    arguments = parser.parse_args()
    sizes = SIZES if arguments.full else [(4, 4), (4, 5), (5, 4), (6, 6), (10, 10)]
    scenes = 30 if arguments.full else 3
    warm_up("grid")
    print(hardware())
    print("Steps:", *(f"{name} {step_of(name, arguments.full):g} m;" for name in SCENARIOS))
    against_step(scenes, arguments.pictures)
    scatter(scenes, arguments.full, arguments.pictures)
    scenarios(sizes, scenes, arguments.full)


if __name__ == "__main__":
    main()
