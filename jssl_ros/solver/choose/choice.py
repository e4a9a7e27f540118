"""Find the narrowest model that explains the ranges, and what in the rig contradicts them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.solver.choose.biases import Bias, rough_or_smooth
from jssl_ros.solver.choose.conflicts import Conflict, agrees, ranges_alone, reconcile
from jssl_ros.solver.choose.knobs import with_knobs_left_out, with_scale_first, with_worthy_knobs
from jssl_ros.solver.choose.moved import Moved, find_move
from jssl_ros.solver.choose.offsets import Offsets, better_offsets, small_delays
from jssl_ros.solver.model.posing import pose
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.state import COMMON
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.search.fit import fit, refit
from jssl_ros.solver.search.outliers import reconsidered
from jssl_ros.solver.search.reweighing import reweighed
from jssl_ros.solver.search.solution import Solution
from jssl_ros.solver.search.spreads import with_flatness
from jssl_ros.solver.statistics import chi_square_limit

UNSEEN = 0.005  # of a typical range: errors up to this may show in no signal
FEW = 40  # columns; with no more, biases that hide in a stated noise add little to its effect


class Choice(NamedTuple):
    """The fit under the chosen model, its biases, and the faults that were found."""

    solution: Solution
    bias: Bias = Bias()
    conflict: Conflict | None = None
    offsets: Offsets | None = None  # those that the ranges need, though the rig states others
    moved: Moved | None = None
    floor: float = 0.0  # as ``Task.floor``


def choose(task: Task, problem: Problem, solution: Solution, rng: np.random.Generator) -> Choice:
    """Go through the causes of a misfit, the simplest first."""
    if problem.clock.stopped or _as_stated(solution):
        return Choice(solution)
    if floored := _with_floor(task, solution):
        return _afresh(floored, problem, rng)._replace(floor=floored.floor)
    if (bumpy := with_flatness(problem, solution)) is not problem:
        problem, solution = bumpy, fit(bumpy, rng)
    problem, solution = with_scale_first(problem, solution)
    free = None if agrees(problem, solution) else ranges_alone(problem, rng)
    offsets = better_offsets(task, problem, solution, free, rng)
    if offsets and offsets.plain and not task.rig.offsets_stated:
        return _afresh(_under(task, offsets), problem, rng)

    conflict = moved = None
    if free is not None:
        solution, conflict = reconcile(problem, solution, free, rng)
    if conflict and not conflict.swapped and (delays := small_delays(task, solution, rng)):
        if not task.rig.offsets_stated:
            return _afresh(_under(task, delays), problem, rng)
        solution, conflict, offsets = fit(problem, rng), None, delays
    found = None if offsets and offsets.plain else find_move(problem, solution, rng)
    if problem.clock.stopped:
        return Choice(solution)
    solution, bias = _with_noise_and_knobs(solution, rng)
    if found and COMMON in solution.problem.knobs:  # a delay is the simpler cause
        found = find_move(problem.freeing(COMMON), solution, rng)
    if found:
        (solution, moved), conflict = found, None
        solution, bias = _with_noise_and_knobs(solution, rng)
    bias = rough_or_smooth(solution, bias)
    if not task.rig.offsets_stated:
        offsets = None
    return Choice(solution, with_knobs_left_out(bias, solution.problem), conflict, offsets, moved)


def _under(task: Task, offsets: Offsets) -> Task:
    return replace(task, rig=replace(task.rig, offsets=offsets.name))


def _afresh(task: Task, before: Problem, rng: np.random.Generator) -> Choice:
    problem = pose(task, before.clock)
    return choose(task, problem, fit(problem, rng), rng)


def _with_floor(task: Task, solution: Solution) -> Task | None:
    """Each range's ``stddev`` says what its signal shows. Add to it what none of them does."""
    stddev = task.stddev
    if stddev is None or task.rig.noise is not None or solution.consistent:
        return None
    if solution.scatter > UNSEEN * solution.problem.measured.mean() ** 0.5 or task.floor:
        return None
    if np.nanmin(stddev) == np.nanmax(stddev):  # one figure for all is a claim about the whole
        return None
    used, unit = solution.problem.weights > 0, solution.problem.units.range
    floor = unit * float(np.sqrt((solution.residuals[used] ** 2).sum() / solution.dof))
    return replace(task, stddev=np.hypot(stddev, floor), floor=floor)


def _as_stated(solution: Solution) -> bool:
    """Whether a small scene fits just as the rig says, so that there is nothing to look for."""
    problem = solution.problem
    if problem.motion or (problem.weights is not problem.measured):
        return False
    if solution.fits.costs[0] < 1e-16 and problem.spare > 0:
        return True
    if not problem.noise_known or len(problem.ranges) > FEW:
        return False
    if problem.knows_length and solution.dof > 5:
        return False
    return solution.fits.costs[0] < problem.noise**2 * chi_square_limit(problem.spare, 2.5)


def _with_noise_and_knobs(solution: Solution, rng: np.random.Generator) -> tuple[Solution, Bias]:
    def again(problem: Problem, before: Solution) -> Solution:
        after = refit(problem, before)
        if problem.loss is not None:
            return reweighed(after, late=False)
        return after if (problem.weights == problem.measured).all() else reconsidered(after, rng)

    if solution.dof < 3 or solution.scatter < 1e-9:
        return solution, Bias()
    if not solution.problem.motion:  # late ranges must not pass for a delay of all
        solution = reweighed(solution, late=True)
    return with_worthy_knobs(solution, again)
