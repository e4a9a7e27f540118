"""Put a solved problem back into metres, the caller's order and the caller's frame."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.result import ArrayPose, Geometry, Result
from jssl_ros.rig import Rig
from jssl_ros.solver.assess.arrays import array_poses
from jssl_ros.solver.assess.belief import Belief
from jssl_ros.solver.assess.frame import Frame, own_frame
from jssl_ros.solver.choose.choice import Choice
from jssl_ros.solver.explain.extras import clocks_of, moves_of, scale_of, trajectory_of
from jssl_ros.solver.explain.notes import notes
from jssl_ros.solver.explain.reason import Verdict
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.state import COMMON, OFFSET
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.search.priors import is_handed
from jssl_ros.solver.search.solution import Solution, tightened

LEAST_SHARE = 0.1  # of its weight: a range that keeps less counts as rejected
_UNTURNED: Floats = np.eye(3)


def report(
    task: Task, choice: Choice, solution: Solution, belief: Belief, frame: Frame, verdict: Verdict
) -> Result:
    """Assemble the result."""
    problem, m, first = solution.problem, len(task.ranges), len(task.ranges) + len(task.twins)
    units, scale = problem.units, problem.units.length
    state = tightened(problem, solution.state)
    rig = replace(units.rig, offsets="common") if (common := state[-1, COMMON]) else units.rig
    turn, shift = _UNTURNED, units.origin
    if not (problem.anchored or problem.motion):
        turn, shift = own_frame(problem, state, is_handed(problem))
        shift = shift * scale

    stretch = turn * scale
    in_order = problem.sensor_rows and problem.size == len(task.ids)

    def spread(values: Any, fill: float = np.nan) -> Any:
        """Give every point of the task a row."""
        if in_order:
            return values
        out = np.full((len(task.ids), *values.shape[1:]), fill, dtype=values.dtype)
        out[problem.index] = values
        return out

    def in_metres(points: Floats) -> Floats:
        moved = points.dot(stretch) + shift
        if problem.flat:
            moved[..., 2] = 0.0
        return moved

    def geometry(points: Floats) -> Geometry:
        everyone = spread(in_metres(points))
        return Geometry(everyone[:m], everyone[first:])

    best = geometry(state[:-1, :3])
    estimate = best if belief.status == "unique" else geometry(belief.estimate)
    alternatives = []
    if verdict.status != "unique" and (
        verdict.status != "inconsistent" or len(belief.geometries) > 1
    ):
        alternatives = [best, *map(geometry, belief.geometries[1:])]
    covariance = belief.covariance
    if math.isfinite(belief.radius[0]):
        covariance = stretch.T @ covariance @ stretch
    covariance, radius = spread(covariance), spread(belief.radius * scale)
    flips = spread(belief.flips, False)

    offsets = spread(state[:-1, OFFSET] * units.range) + units.baseline
    if common:
        offsets[m:] += common * units.range
    residuals, outliers, rms = _misfits(task, solution, state, verdict.cut_short)
    clocks = clocks_of(task, problem, state, offsets)
    _share_offsets(task, rig, offsets)

    arrays: tuple[ArrayPose, ...] = ()
    if task.rig.arrays:
        shapes = tuple(a._replace(shape=a.shape * scale) for a in problem.arrays)
        points = in_metres(state[:-1, :3] if estimate is best else belief.estimate)
        samples = in_metres(belief.draw())
        arrays = array_poses(task.rig, problem.but(arrays=shapes), points, samples)
    shape_radius = radius if belief.shape_radius is None else spread(belief.shape_radius * scale)
    range_scale, scale_stddev = scale_of(solution, choice.bias, state)

    result = Result(
        sensor_ids=task.ids[:m],
        source_ids=task.ids[first:],
        sensors=estimate.sensors,
        sources=estimate.sources,
        status=verdict.status,
        reason=verdict.reason,
        advice=verdict.advice,
        best_fit=best,
        alternatives=alternatives,
        frame_known=bool(frame.known),
        handedness_known=bool(frame.handed),
        cut_short=verdict.cut_short,
        sensor_radius=radius[:m],
        source_radius=radius[first:],
        sensor_covariance=covariance[:m],
        source_covariance=covariance[first:],
        sensor_flips=flips[:m],
        source_flips=flips[first:],
        noise=solution.noise * units.range,
        rms_residual=rms,
        residuals=residuals[:, first - m :],
        outliers=outliers[:, first - m :],
        sensor_offsets=offsets[:m],
        source_offsets=offsets[first:],
        arrays=arrays,
        rig=rig,
        scale=range_scale,
        scale_stddev=scale_stddev,
        trajectory=trajectory_of(task, problem, state),
        clocks=clocks,
        moved=moves_of(task, choice.moved, scale),
        sensor_shape_radius=shape_radius[:m].copy(),
        sensor_systematic_radius=spread(belief.systematic * scale)[:m],
    )
    sentences = [verdict.reason, *(() if verdict.cut_short else notes(task, solution, result))]
    if count := np.count_nonzero(outliers):
        sentences.append(f"{count} of {np.isfinite(task.ranges).sum()} ranges were rejected.")
    vars(result)["reason"] = " ".join(sentences)  # it is not handed out yet
    return result


def _misfits(
    task: Task, solution: Solution, state: Floats, cut_short: bool
) -> tuple[Floats, Bools, float]:
    """The (M, N) residuals in metres, which of them were rejected, and the RMS of the others."""
    problem, units, m = solution.problem, solution.problem.units, len(task.ranges)
    residuals = solution.residuals
    if problem.has_priors or problem.centre:
        fitted = problem.fitted(state) if problem.has_priors else problem.ranges - residuals
        residuals = problem.given - fitted
    residuals = _in_task(task, problem, residuals * units.range)
    if problem.used == residuals.size and problem.weights is problem.measured:
        rms = math.sqrt(np.vdot(residuals, residuals) / residuals.size)
        return residuals, np.zeros(residuals.shape, dtype=bool), rms

    used = _in_task(task, problem, problem.weights - LEAST_SHARE * problem.measured) > 0.0
    outliers, kept = ~used & units.offered & (not cut_short), residuals[used]
    if np.count_nonzero(units.failed):
        # What looked like a failure code but agrees with the fit was a true value.
        fitted = _in_task(task, problem, problem.given * units.range) - residuals
        misses = task.ranges - fitted - units.baseline[:m, None] - units.baseline[m:]
        residuals[units.failed] = misses[units.failed]
        outliers |= units.failed & ~(np.abs(misses) < (3.0 * solution.noise + 1e-9) * units.range)
    residuals[~units.offered & ~units.failed] = np.nan
    return residuals, outliers, math.sqrt(kept @ kept / max(len(kept), 1))


def _in_task(task: Task, problem: Problem, entries: Floats) -> Floats:
    """Put a problem's (n, m) entries into the task's (M, N) matrix. The others are NaN."""
    entries = entries.T if problem.sensor_rows else entries
    if problem.size == len(task.ids):
        return np.ascontiguousarray(entries)
    everywhere = np.full(task.ranges.shape, np.nan)
    sources = problem.index[~problem.is_sensor] - len(task.ranges)
    everywhere[np.ix_(problem.index[problem.is_sensor], sources)] = entries
    return everywhere


def _share_offsets(task: Task, rig: Rig, offsets: Floats) -> None:
    """Give the common part to the sources, and add the delays that the rig knew, in place."""
    m = len(task.ranges)
    if rig.offsets in ("common", "both") and not task.clocks and np.isfinite(offsets[:m]).any():
        common = np.nanmean(offsets[:m])
        offsets[:m] -= common
        offsets[m:] += common
        if rig.offsets == "common":
            offsets[:m] *= 0.0
    if task.rig.sensor_offsets:
        offsets[:m] += [task.rig.sensor_offsets.get(name, 0.0) for name in task.ids[:m]]
