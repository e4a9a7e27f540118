"""Put a solved problem back into metres, the caller's order and the caller's frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jssl_ros.arrays import Bools, Floats
from jssl_ros.result import ArrayPose, Geometry, Result
from jssl_ros.solver.belief import Belief
from jssl_ros.solver.frame import Frame, own_frame
from jssl_ros.solver.poses import array_poses
from jssl_ros.solver.posing import Units
from jssl_ros.solver.priors import is_handed
from jssl_ros.solver.problem import Problem
from jssl_ros.solver.reason import Verdict
from jssl_ros.solver.solution import Solution, tightened
from jssl_ros.solver.task import Task


def report(
    task: Task,
    units: Units,
    posed: Problem,
    solution: Solution,
    belief: Belief,
    frame: Frame,
    verdict: Verdict,
) -> Result:
    """Assemble the result."""
    problem, scale, m = solution.problem, units.scale, len(task.ranges)
    state = tightened(problem, solution.state)
    turn: Floats = np.eye(3)
    shift = units.origin
    if not problem.anchored:
        turn, shift = own_frame(problem, state[:-1, :3], is_handed(problem))
        shift = shift * scale

    def spread(values: NDArray[Any], fill: float = np.nan) -> NDArray[Any]:
        """Give every point of the task a row."""
        out = np.full((len(task.ids), *values.shape[1:]), fill, dtype=values.dtype)
        out[problem.index] = values
        return out

    def in_metres(points: Floats) -> Floats:
        moved = points @ (turn * scale) + shift
        if problem.flat:
            moved[..., 2] = 0.0
        return moved

    def geometry(points: Floats) -> Geometry:
        everyone = spread(in_metres(points))
        return Geometry(everyone[:m], everyone[m:])

    best = geometry(state[:-1, :3])
    estimate = best if belief.status == "unique" else geometry(belief.estimate)
    alternatives = []
    if verdict.status != "unique" and (
        verdict.status != "inconsistent" or len(belief.geometries) > 1
    ):
        alternatives = [best, *map(geometry, belief.geometries[1:])]
    covariance = belief.covariance
    if np.isfinite(belief.radius[0]):
        covariance = turn.T @ covariance @ turn * scale**2
    covariance, radius = spread(covariance), spread(belief.radius * scale)
    flips = spread(belief.flips, False)

    offsets = spread(state[:-1, 3] * scale) + units.baseline
    between = best.sensors[:, None] - best.sources
    residuals = task.ranges - np.sqrt(np.einsum("ijk,ijk->ij", between, between))
    residuals -= offsets[:m, None] + offsets[m:]
    used = _in_use(task, problem)
    outliers = ~used
    if outliers.any():
        # What looked like a failure code but agrees with the fit was a true value.
        failed = units.failed & ~(np.abs(residuals) < (3.0 * solution.noise + 1e-9) * scale)
        outliers &= failed | (_in_use(task, posed) & (not verdict.cut_short))
    _share_offsets(task, offsets)

    arrays: tuple[ArrayPose, ...] = ()
    if task.rig.arrays:
        shapes = tuple(a._replace(shape=a.shape * scale) for a in problem.arrays)
        points = np.vstack([estimate.sensors, estimate.sources])[problem.index]
        samples = in_metres(belief.draw())
        arrays = array_poses(task.rig, replace(problem, arrays=shapes), points, samples)
    reason = verdict.reason
    if unturned := [
        a.name for a in arrays if not a.orientation_known and np.isfinite(a.position[0])
    ]:
        reason += f" The orientation of {', '.join(unturned)} cannot be fully observed."
    if count := np.count_nonzero(outliers):
        reason += (
            f" {count} of {np.count_nonzero(task.ranges == task.ranges)} ranges were rejected."
        )

    return Result(
        sensor_ids=task.ids[:m],
        source_ids=task.ids[m:],
        sensors=estimate.sensors,
        sources=estimate.sources,
        status=verdict.status,
        reason=reason,
        advice=verdict.advice,
        best_fit=best,
        alternatives=alternatives,
        frame_known=bool(frame.known),
        handedness_known=bool(frame.handed),
        cut_short=verdict.cut_short,
        sensor_radius=radius[:m],
        source_radius=radius[m:],
        sensor_covariance=covariance[:m],
        source_covariance=covariance[m:],
        sensor_flips=flips[:m],
        source_flips=flips[m:],
        noise=solution.noise * scale,
        rms_residual=float(np.sqrt(np.mean(residuals[used] ** 2))) if used.any() else 0.0,
        residuals=residuals,
        outliers=outliers,
        sensor_offsets=offsets[:m],
        source_offsets=offsets[m:],
        arrays=arrays,
        rig=task.rig,
    )


def _in_use(task: Task, problem: Problem) -> Bools:
    """Mark, in the task's (M, N) matrix, the entries that a problem uses."""
    used = problem.weights.T > 0 if problem.sensor_rows else problem.weights > 0
    if problem.size == len(task.ids):
        return used
    everywhere = np.zeros(task.ranges.shape, dtype=bool)
    sources = problem.index[~problem.is_sensor] - len(task.ranges)
    everywhere[np.ix_(problem.index[problem.is_sensor], sources)] = used
    return everywhere


def _share_offsets(task: Task, offsets: Floats) -> None:
    """Give the common part to the sources, and add the delays that the rig knew, in place."""
    m = len(task.ranges)
    if task.rig.offsets in ("common", "both") and np.isfinite(offsets[:m]).any():
        common = np.nanmean(offsets[:m])
        offsets[:m] -= common
        offsets[m:] += common
        if task.rig.offsets == "common":
            offsets[:m] *= 0.0
    if task.rig.sensor_offsets:
        offsets[:m] += [task.rig.sensor_offsets.get(name, 0.0) for name in task.ids[:m]]
