"""Whether the ranges need other offsets than the rig names."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.rig import Rig
from jssl_ros.solver.alignment import aligned_errors
from jssl_ros.solver.model.failures import has_negative_ranges
from jssl_ros.solver.model.posing import offset_groups, pose
from jssl_ros.solver.model.problem import Problem, subset_states
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.search.descent import TIGHT
from jssl_ros.solver.search.fit import fit
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.follow import thinned
from jssl_ros.solver.search.kernels.refine import COST
from jssl_ros.solver.search.solution import Solution
from jssl_ros.solver.search.subsets import seed_points
from jssl_ros.solver.statistics import chi_square_limit

# What each model cannot express, simplest first.
_WIDER = {
    "none": ("common", "per_array", "per_source", "per_sensor", "both"),
    "common": ("per_array", "per_source", "per_sensor", "both"),
    "per_array": ("per_source", "per_sensor", "both"),
    "per_source": ("per_sensor", "both"),
    "per_sensor": ("per_source", "both"),
    "both": (),
}
GROSS = 0.06  # of a typical range: residuals for which a ride is solved afresh
SMALL = 0.06  # of a typical range
HINT, SUSPECT, PLAIN = 1.15, 1.5, 2.0  # factors by which another model shrinks the residuals


class Offsets(NamedTuple):
    """Offsets that fit better, and whether those of the rig are plainly wrong."""

    name: str
    plain: bool = True
    gap: float = 1.0  # how far they move the points, in typical ranges


def better_offsets(
    task: Task,
    problem: Problem,
    solution: Solution,
    free: Solution | None,
    rng: np.random.Generator,
) -> Offsets | None:
    """Name the simplest ``offsets`` that explain the ranges far better, if there are any.

    Where it can, the fit to the ranges alone judges, so that a wrong rig does not pass for a delay.
    """
    named = task.rig.offsets
    if task.clocks or problem.clock.stopped:
        return None
    if free is not None and free.dof >= 8 and not problem.motion:
        solution, problem = free, problem.without_priors()
    if named == "none" and (task.ranges < 0).any() and has_negative_ranges(task.ranges):
        if (task.ranges == 0).any(axis=0).mean() > 0.8:
            return Offsets("per_source")
        return _compare(task, problem, solution, rng) or Offsets("common")
    if problem.motion or problem.has_twins:
        return _compare(task, problem, solution, rng) if solution.scatter > GROSS else None
    if not solution.consistent or _kept(solution, problem) < 0.7:
        return _compare(task, problem, solution, rng)
    if problem.noise_known or solution.scatter < 1e-9:
        return None
    alike = problem.ranges[problem.weights > 0].std()  # a long latency makes all ranges alike
    hidden = named == "none" and alike < 0.15 and solution.scatter > 0.5 * TIGHT * alike
    if hidden and (model := _compare(task, problem, solution, rng, ("common",))):
        return model
    wider = _WIDER[named] if solution.scatter > 0.5 * TIGHT else ("common",) * (named == "none")
    factors = _gains(solution, wider, rng)
    most, common = max(factors.values(), default=1.0), factors.get("common", 1.0)
    suspect = most > PLAIN or most > max(SUSPECT, HINT * common)
    if suspect and (model := _compare(task, problem, solution, rng)):
        return model
    return Offsets("common", plain=False) if common > HINT else None


def small_delays(task: Task, blamed: Solution, rng: np.random.Generator) -> Offsets | None:
    """Whether a small delay of each sensor explains the ranges, with all of the rig kept.

    Every sensor has some, so that is likelier than a wrong entry, which gives the fit ``blamed``.
    """
    held = blamed.problem
    if not held.surveyed or held.has_offsets or held.has_twins:
        return None
    problem = pose(replace(task, rig=replace(task.rig, offsets="per_sensor")), held.clock)
    if problem.spare < 3:
        return None
    other, units = fit(problem, rng), problem.units
    sensors = other.problem.is_sensor
    delays = other.state[:-1, 3] * units.range + units.baseline[other.problem.index]
    fitting = other.scatter * units.range < SUSPECT * blamed.safe_noise * held.units.range
    largest = float(np.abs(delays[sensors]).max()) / held.units.range
    if fitting and _kept(other, problem) > 0.95 and largest < SMALL:
        return Offsets("per_sensor", gap=largest)
    return None


def _kept(solution: Solution, problem: Problem) -> float:
    """The share of the problem's entries that a solution uses."""
    return float(np.count_nonzero(solution.problem.weights) / np.count_nonzero(problem.weights))


def _factor(before: float, after: float, dof: float, extra: float) -> float:
    """How many times the residuals shrank; 1 if ``extra`` unknowns could do that by chance."""
    ratio = max(before / max(after, 1e-300), 1.0)
    return ratio if 2.0 * dof * math.log(ratio) > chi_square_limit(extra, 3.5) else 1.0


def _gains(
    solution: Solution, models: tuple[str, ...], rng: np.random.Generator
) -> dict[str, float]:
    """Free each model's offsets in a part of the solution. This is quick, but may miss a fit."""
    factors: dict[str, float] = {}
    if not models:
        return factors
    keep = seed_points(solution.problem, rng, growth=np.inf)
    part = solution.problem.subset(keep)
    states = subset_states(solution.state[None].copy(), keep)
    scatter = math.sqrt(refine(part, states, damping=1e-4, steps=8)[0, COST] / max(part.spare, 1))
    for model in models:
        groups = offset_groups(model, part.is_sensor, part.sensor_rows, ())
        wider = part.but(groups=groups)
        if model != "per_array" and wider.spare >= 2:
            cost = refine(wider, states.copy(), damping=1e-4, steps=20)[0, COST]
            extra = len(set(groups)) - 1
            factors[model] = _factor(scatter, math.sqrt(cost / wider.spare), wider.spare, extra)
    return factors


def _compare(
    task: Task,
    problem: Problem,
    solution: Solution,
    rng: np.random.Generator,
    models: tuple[str, ...] = (),
) -> Offsets | None:
    """Solve a part of the task afresh under each wider model."""
    chosen = np.zeros(len(task.ids), dtype=bool)
    chosen[problem.index[seed_points(problem, rng, growth=np.inf)]] = True
    if chosen[problem.index].all() or problem.motion:
        chosen[:] = True  # a row that looks dead may be a reference
    sensors, named = len(task.ranges), task.rig
    ranges = np.where(chosen[:sensors, None] & chosen[sensors:], task.ranges, np.nan)
    scatter, kept, best = solution.scatter * problem.units.range, _kept(solution, problem), None
    for model in models or _WIDER[named.offsets]:
        if model == "per_array" and len(named.arrays) < 2:
            continue
        if problem.has_twins and model != "common":
            break
        arrays = named.arrays if model == "per_array" else {}
        rig = Rig(noise=named.noise, offsets=model, dimensions=named.dimensions, arrays=arrays)
        if problem.has_priors or problem.motion:
            rig = replace(named, offsets=model)
        try:
            posed = pose(replace(task, ranges=ranges, rig=rig), problem.clock)
        except InputError:
            continue
        posed = posed.subset(thinned(posed, 100)) if posed.motion else posed
        if posed.spare < 2 or problem.clock.stopped:
            continue
        other = fit(posed, rng)
        share, smaller = _kept(other, posed), other.scatter * posed.units.range
        settles = problem.noise_known and other.consistent
        plain = _factor(scatter, smaller, other.dof, len(set(posed.groups)) - 1) > PLAIN
        plain = plain or (settles and not solution.consistent)
        fewer_lost = share > kept + 0.15 and scatter > 0.7 * smaller and other.consistent
        if (plain and share > kept - 0.1) or fewer_lost:
            gap = _gap(len(task.ids), solution, other, posed.units.length / problem.units.length)
            scatter, kept, best = smaller, share, Offsets(model, gap=gap)
            if settles or other.scatter < 1e-7:
                break
    return None if problem.clock.stopped else best


def _gap(size: int, solution: Solution, other: Solution, scale: float) -> float:
    """How far most points of a solution are at most from those of another."""
    points = np.full((2, size, 3), np.nan)
    points[0, solution.problem.index] = solution.state[:-1, :3]
    points[1, other.problem.index] = other.state[:-1, :3] * scale
    gaps = aligned_errors(*points)
    return float(np.quantile(gaps[gaps == gaps], 0.9)) if (gaps == gaps).any() else 1.0
