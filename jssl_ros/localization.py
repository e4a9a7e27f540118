"""From ranges to positions: the whole method, step by step."""

import threading
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.logs import Log, Poses
from jssl_ros.result import Progress, Result
from jssl_ros.rig import Rig
from jssl_ros.solver.assess.judge import assess
from jssl_ros.solver.assess.summary import aligned
from jssl_ros.solver.blas import one_blas_thread
from jssl_ros.solver.chance import generator
from jssl_ros.solver.choose.choice import choose
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.explain.reason import judge
from jssl_ros.solver.explain.report import report
from jssl_ros.solver.model.checks import check_settings
from jssl_ros.solver.model.noise import Noise
from jssl_ros.solver.model.posing import pose
from jssl_ros.solver.model.task import check_input
from jssl_ros.solver.search.fit import fit
from jssl_ros.solver.search.grid import search_grid
from jssl_ros.solver.search.grid_plan import plan_grid
from jssl_ros.tracking import locate_source


def localize(
    ranges: ArrayLike | Log,
    rig: Rig | None = None,
    *,
    stddev: ArrayLike | None = None,
    sensor_ids: Sequence[str] | None = None,
    source_ids: Sequence[str] | None = None,
    track: Poses | None = None,
    odometry: Poses | None = None,
    source_times: ArrayLike | None = None,
    sensor_clocks: Sequence[str] | None = None,
    method: str = "auto",
    step: float = 1e-3,
    seed: int = 0,
    time_budget: float | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Result:
    """Find M sensors and N sources from the ranges between them.

    Parameters
    ----------
    ranges : (M, N), metres. NaN is "not measured". Or a ``Log`` of single ranges.
    rig : what is known beforehand. The ranges are not multiplied by its ``speed``.
    stddev : (M, N), metres: the noise of each entry, in place of the rig's ``noise``.
    sensor_ids, source_ids : the names that the rig uses; ``sensor0``, ... by default.
    track, odometry : the poses of the body that carried the sources: free of drift, or not.
    source_times : (N,), seconds, on the clock of those poses.
    sensor_clocks : (M,): the name of each sensor's clock, if they start and run apart.
    method : ``"auto"``, or ``"grid"`` for the paper's unrefined search at ``step`` metres.
    seed : the same input and seed give the same result.
    time_budget, cancel : end the search after so many seconds, or once the event is set. The
        result is then the best so far, and marked ``cut_short``.
    threads, progress : how many threads may search (default: all cores), and a function that
        is told from time to time how far the grid is.

    Raises
    ------
    InputError
        For input that cannot be used, with the cause.
    """
    check_settings(method, step, seed, time_budget, threads)
    with Clock(threads, time_budget, cancel) as clock, one_blas_thread, np.errstate(all="ignore"):
        task = check_input(
            ranges,
            rig,
            stddev,
            sensor_ids,
            source_ids,
            track,
            odometry,
            source_times,
            sensor_clocks,
        )
        grid = plan_grid(task, step) if method == "grid" else None
        problem, rng = pose(task, clock), generator(seed)

        solution = fit(problem, rng)  # bound, search, refine, reject outliers
        choice = choose(task, problem, solution, rng)  # offsets, scale, noise, biases
        evidence, belief, frame = assess(choice.solution, choice.bias, rng)
        if choice.offsets and choice.offsets.plain:
            belief = belief.widened(choice.offsets.gap)

        verdict = judge(task, choice, evidence, belief)
        result = report(task, choice, evidence, belief, frame, verdict)
        return result if grid is None else search_grid(grid, result, clock, threads, progress)


def warm_up(method: str = "auto") -> None:
    """Compile the kernels that ``method`` needs, or load them from the cache.

    ``"robot"`` stands for a solve with a track or odometry.
    """
    points = np.random.default_rng(0).random((24 if method == "robot" else 12, 3))
    ranges = np.linalg.norm(points[:6, None] - points[6:], axis=2)
    if method == "robot":
        times = np.arange(ranges.shape[1], dtype=float)
        result = localize(ranges, odometry=Poses(times, points[6:]), source_times=times)
    else:
        result = localize(ranges, method=method, step=0.05)
    locate_source(result, ranges[:, 0])
    aligned(points, points)  # this and the next are only for small scenes, and for late ranges
    Noise(1.0).losses(np.zeros(1))
