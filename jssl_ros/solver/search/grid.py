"""Run the paper's search on a pool of threads, and report its winner."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.lengths import length
from jssl_ros.result import Geometry, Progress, Result
from jssl_ros.solver.alignment import align
from jssl_ros.solver.clock import CUT_SHORT, Clock
from jssl_ros.solver.search.cores import cores
from jssl_ros.solver.search.grid_plan import COUNT, FIRST, Grid
from jssl_ros.solver.search.kernels.grid import DONE, RANK, SCORE, VISITED, grid_search

REPORT_EVERY = 0.2  # seconds
NEAR = 3  # steps around a guess


class Winner(NamedTuple):
    """The candidate with the lowest Er, and how many were scored to find it."""

    corner: Floats
    score: float
    scored: float


def walk(
    grid: Grid,
    clock: Clock,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    *,
    guess: Floats | None = None,
    discard: bool = True,
) -> Winner:
    """Find the best candidate. A ``guess`` of the four distances only makes that quicker."""
    alphas, shared = grid.values(0), np.array([np.inf])
    threads = min(threads or cores(), len(alphas))
    tallies, corners = np.zeros((threads + 1, 16)), np.zeros((threads + 1, 4, 3))
    tallies[:, SCORE] = np.inf
    rows, columns = grid.rows[2:].copy(), grid.columns[4:].copy()

    def search(worker: int, some: Floats, axes: Floats) -> None:
        tally, corner = tallies[worker], corners[worker]
        grid_search(
            grid.d, rows, columns, some, axes, grid.step, discard, shared, tally, corner, clock.flag
        )

    if guess is not None:  # a good score early on lets the most be discarded
        alphas = alphas[np.abs(alphas - guess[0]).argsort(kind="stable")]
        search(threads, alphas[: 2 * NEAR], _around(grid, guess)[1:])
    chunks = iter(np.array_split(alphas, min(len(alphas), 500)))

    def work(worker: int) -> None:
        for chunk in chunks:
            if not clock.stopped:
                search(worker, chunk, grid.axes[1:])

    started = time.monotonic()
    with ThreadPoolExecutor(threads, "jssl grid") as pool:
        jobs = [pool.submit(work, worker) for worker in range(threads)]
        try:
            while wait(jobs, REPORT_EVERY).not_done:
                fraction = min(tallies[:threads, DONE].sum() / len(alphas), 1.0)
                if progress and fraction > 0:
                    progress(Progress(fraction, (time.monotonic() - started) * (1 / fraction - 1)))
            for job in jobs:
                job.result()
        except BaseException:  # Ctrl-C must not wait for the workers
            clock.stop()
            raise
    ranked = tallies if clock.stopped else tallies[:threads]
    best = np.lexsort((ranked[:, RANK], ranked[:, SCORE]))[0]
    return Winner(corners[best], tallies[best, SCORE], tallies[:, VISITED].sum())


def search_grid(
    grid: Grid,
    refined: Result,
    clock: Clock,
    threads: int | None,
    progress: Callable[[Progress], None] | None,
) -> Result:
    """Replace the default method's positions by the grid's. Its verdict on the data stands."""
    fit = np.vstack([refined.best_fit.sensors, refined.best_fit.sources])
    ordered, m = fit[grid.order], len(grid.d)
    guess = np.linalg.norm(ordered[[1, m + 1, m + 2, m + 3]] - ordered[[0, m, m, m]], axis=1)
    winner = walk(grid, clock, threads, progress, guess=guess if np.isfinite(guess).all() else None)
    if clock.stopped:
        status = "ambiguous" if refined.status == "unique" else refined.status
        refined = replace(refined, status=status, reason=CUT_SHORT, cut_short=True)
        if winner.score == np.inf:
            return replace(refined, alternatives=refined.alternatives or [refined.best_fit])
    if winner.score == np.inf:
        raise InputError(
            f'method "grid" has no real candidate at a step of {grid.step:g} m: the step is too '
            'large, or the ranges are too noisy or flat. Use method "auto"'
        )
    return _moved(refined, align(grid.points(winner.corner), fit), grid)


def _moved(result: Result, points: Floats, grid: Grid) -> Result:
    """The result with other positions, and error bars widened by the way there."""
    m, rows = len(result.sensors), len(grid.d)
    gaps = np.nan_to_num(points - np.vstack([result.sensors, result.sources]))
    radius = np.append(result.sensor_radius, result.source_radius) + np.linalg.norm(gaps, axis=1)
    covariance = np.vstack([result.sensor_covariance, result.source_covariance])
    covariance += gaps[:, :, None] * gaps[:, None]
    unjudged = np.isnan(radius)
    radius[unjudged], covariance[unjudged] = np.inf, np.diag([np.inf] * 3)
    ordered = points[grid.order]
    misfit = grid.d - np.linalg.norm(ordered[:rows, None] - ordered[rows:], axis=2)
    misfit = misfit[np.ix_(grid.order[:rows].argsort(), grid.order[rows:].argsort())]
    best = Geometry(points[:m], points[m:])
    note = (
        f" The positions are the grid's best candidate at a step of {length(grid.step)}, unrefined."
    )
    return replace(
        result,
        sensors=best.sensors,
        sources=best.sources,
        reason=result.reason + note,
        best_fit=best,
        alternatives=result.alternatives or [best] * result.cut_short,
        sensor_radius=radius[:m],
        source_radius=radius[m:],
        sensor_covariance=covariance[:m],
        source_covariance=covariance[m:],
        rms_residual=float(np.sqrt(np.mean(misfit**2))),
        residuals=misfit if grid.order[0] < m else misfit.T,
        outliers=np.zeros_like(result.outliers),
        sensor_offsets=np.nan_to_num(result.sensor_offsets),
        source_offsets=np.zeros(len(result.sources)),
    )


def _around(grid: Grid, guess: Floats) -> Floats:
    """The part of the axes near a guess."""
    axes = grid.axes.copy()
    skipped = np.clip((guess - axes[:, FIRST]) // grid.step - NEAR + 1, 0, axes[:, COUNT] - 1)
    axes[:, FIRST] += skipped * grid.step
    axes[:, COUNT] = np.minimum(axes[:, COUNT] - skipped, 2 * NEAR)
    return axes
