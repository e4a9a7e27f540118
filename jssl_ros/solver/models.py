"""Whether the ranges plainly need other offsets than the rig names."""

import math
from dataclasses import replace

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.rig import Rig
from jssl_ros.solver.failures import has_negative_ranges
from jssl_ros.solver.fitting import fitted_ranges, refine, targets_of
from jssl_ros.solver.kernels.refine import COST, GAIN
from jssl_ros.solver.outliers import fit
from jssl_ros.solver.posing import Units, pose
from jssl_ros.solver.problem import Problem
from jssl_ros.solver.search import TIGHT
from jssl_ros.solver.solution import Solution
from jssl_ros.solver.statistics import chi_square_limit
from jssl_ros.solver.subsets import seed_points
from jssl_ros.solver.task import Task

# What each model cannot express, simplest first.
_WIDER = {
    "none": ("common", "per_array", "per_source", "per_sensor", "both"),
    "common": ("per_array", "per_source", "per_sensor", "both"),
    "per_array": ("per_source", "per_sensor", "both"),
    "per_source": ("per_sensor", "both"),
    "per_sensor": ("per_source", "both"),
    "both": (),
}


def better_model(
    task: Task, problem: Problem, units: Units, solution: Solution, rng: np.random.Generator
) -> str | None:
    """Name the simplest ``offsets`` that explain the ranges far better, if there is one."""
    named = task.rig.offsets
    lost = 1.0 - np.count_nonzero(solution.problem.weights) / np.count_nonzero(problem.weights)
    poor = not solution.consistent or lost > 0.2
    poor |= not problem.noise_known and solution.scatter > 0.5 * TIGHT
    if named == "none" and task.ranges.min(initial=0, where=task.ranges < 0) < 0:
        if has_negative_ranges(task.ranges):
            zeros = (task.ranges == 0).any(axis=0).mean() > 0.8
            return (
                "per_source" if zeros else _compare(task, problem, units, solution, rng) or "common"
            )
    if poor or (named == "none" and not problem.noise_known and _common_offset_helps(solution)):
        return _compare(task, problem, units, solution, rng)
    return None


def _common_offset_helps(solution: Solution) -> bool:
    """A score test: would one more unknown, added to every range, take up much of the residual?"""
    problem, state = solution.problem, solution.state
    if solution.scatter < 1e-9 or solution.dof < 2:
        return False
    targets = targets_of(problem)._replace(ranges=fitted_ranges(problem, state[None]) + 1.0)
    report = refine(problem, state[None], steps=0, damping=0.0, targets=targets)[0]
    gain = np.vdot(problem.weights, solution.residuals) ** 2 / (report[COST] - report[GAIN] + 1e-12)
    return bool(gain > solution.squares * max(0.25, -math.expm1(-12.0 / solution.dof)))


def _compare(
    task: Task, problem: Problem, units: Units, solution: Solution, rng: np.random.Generator
) -> str | None:
    """Solve a part of the task under each wider model."""
    chosen = np.zeros(len(task.ids), dtype=bool)
    chosen[problem.index[seed_points(problem, rng, growth=np.inf)]] = True
    if chosen[problem.index].all():
        chosen[:] = True  # a row that looks dead may be a reference
    sensors = len(task.ranges)
    ranges = np.where(chosen[:sensors, None] & chosen[sensors:], task.ranges, np.nan)
    kept = np.count_nonzero(solution.problem.weights) / np.count_nonzero(problem.weights)
    scatter, best = solution.scatter * units.scale, None
    for model in _WIDER[task.rig.offsets]:
        if model == "per_array" and len(task.rig.arrays) < 2:
            continue
        arrays = task.rig.arrays if model == "per_array" else {}
        rig = Rig(
            noise=task.rig.noise, offsets=model, dimensions=task.rig.dimensions, arrays=arrays
        )
        try:
            posed, scale = pose(replace(task, ranges=ranges, rig=rig), problem.clock)
        except InputError:
            continue
        if posed.spare < 2 or problem.clock.stopped:
            continue
        other = fit(posed, rng)
        share = np.count_nonzero(other.problem.weights) / np.count_nonzero(posed.weights)
        ratio = scatter / (other.scatter * scale.scale)
        extra = len(set(posed.groups)) - 1
        sure = 2.0 * other.dof * math.log(max(ratio, 1.0)) > chi_square_limit(extra, 3.5)
        plain = sure and ratio > (1.25 if model == "common" and best is None else 2.0)
        fewer_lost = share > kept + 0.15 and ratio > 0.7
        if problem.noise_known and not solution.consistent and best is None:
            plain = plain or other.consistent
        if (plain and share > kept - 0.1) or (fewer_lost and other.consistent):
            scatter, kept, best = other.scatter * scale.scale, share, model
            if (problem.noise_known and other.consistent) or other.scatter < 1e-7:
                break
    return None if problem.clock.stopped else best
