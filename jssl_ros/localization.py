"""From a matrix of ranges to positions: the whole method, step by step."""

import threading
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.result import Progress, Result
from jssl_ros.rig import Rig
from jssl_ros.solver.assess import assess
from jssl_ros.solver.belief import unassessed
from jssl_ros.solver.clock import running_clock
from jssl_ros.solver.conflicts import reconcile
from jssl_ros.solver.frame import Frame
from jssl_ros.solver.grid import search_grid
from jssl_ros.solver.grid_plan import plan_grid
from jssl_ros.solver.models import better_model
from jssl_ros.solver.outliers import fit
from jssl_ros.solver.posing import pose
from jssl_ros.solver.reason import Findings, judge
from jssl_ros.solver.report import report
from jssl_ros.solver.task import check_input, check_settings
from jssl_ros.tracking import locate_source


def localize(
    ranges: ArrayLike,
    rig: Rig | None = None,
    *,
    stddev: ArrayLike | None = None,
    sensor_ids: Sequence[str] | None = None,
    source_ids: Sequence[str] | None = None,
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
    ranges : (M, N), metres. NaN is "not measured".
    rig : what is known beforehand. Its ``speed`` is not used here.
    stddev : (M, N), metres: the noise of each entry, in place of the rig's ``noise``.
    sensor_ids, source_ids : the names that the rig uses; ``sensor0``, ... by default.
    method : ``"auto"``, or ``"grid"`` for the paper's unrefined search at ``step`` metres.
    seed : the same input and seed give the same result.
    time_budget, cancel : end the search after so many seconds, or once the event is set. The
        result is then the best so far, and marked ``cut_short``.
    threads, progress : how many threads search the grid (default: all cores), and a function
        that is told from time to time how far they are.

    Raises
    ------
    InputError
        For input that cannot be used, with the cause.
    """
    check_settings(method, step, seed, time_budget, threads)
    with running_clock(time_budget, cancel) as clock, np.errstate(all="ignore"):
        task = check_input(ranges, rig, stddev, sensor_ids, source_ids)
        grid = plan_grid(task, step) if method == "grid" else None
        problem, units = pose(task, clock)
        rng = np.random.default_rng(seed)

        solution, conflict = fit(problem, rng), None  # bound, search, refine, reject outliers
        if problem.has_priors and not clock.stopped:
            solution, conflict = reconcile(problem, solution, rng)
        if clock.stopped:
            belief, frame, model = unassessed(solution), Frame(), None
        else:
            solution, belief, frame = assess(solution, rng)
            model = better_model(task, problem, units, solution, rng)
            if model and model.plain:
                belief = belief.widened(model.gap)

        verdict = judge(task, units.scale, solution, belief, frame, Findings(conflict, model))
        result = report(task, units, problem, solution, belief, frame, verdict)
        return result if grid is None else search_grid(grid, result, clock, threads, progress)


def warm_up(method: str = "auto") -> None:
    """Compile the kernels that ``method`` needs, or load them from the cache."""
    points = np.random.default_rng(0).random((12, 3))
    ranges = np.linalg.norm(points[:6, None] - points[6:], axis=2)
    locate_source(localize(ranges, method=method, step=0.05), ranges[:, 0])
