"""Turn a task into a problem: leave out what cannot be used, and take out units and offsets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.failures import failure_codes
from jssl_ros.solver.kernels.normal import NONE
from jssl_ros.solver.problem import Problem, RigidArray, of_points
from jssl_ros.solver.statistics import median
from jssl_ros.solver.task import Task

ASSUMED_NOISE = 2e-3  # of a typical range, where it is neither stated nor can be estimated


class Units(NamedTuple):
    """A place is ``origin + scale * xyz``, and an offset ``baseline[index] + scale * offset``."""

    scale: float
    origin: Floats
    baseline: Floats
    failed: Bools  # (M, N): the task's entries that were taken for failure codes


def pose(task: Task, clock: Clock) -> tuple[Problem, Units]:
    """Give the problem of the points that have enough data, and the way back to metres."""
    rig, (sensors, sources) = task.rig, task.ranges.shape
    size = sensors + sources
    failed = failure_codes(task.ranges, rig.offsets)
    used = np.isfinite(task.ranges) & ~failed
    weights, noise = _weights(task, used)
    sensor_rows = sensors - sum(map(len, rig.arrays.values())) <= sources
    index = np.arange(size) if sensor_rows else np.roll(np.arange(size), sources)
    number = {task.ids[i]: point for point, i in enumerate(index)} if _has_priors(task) else {}

    arrays = tuple(
        RigidArray(
            name, np.array([number[i] for i in members]), np.array([*members.values()], float)
        )
        for name, members in rig.arrays.items()
    )
    groups = offset_groups(rig.offsets, index < sensors, sensor_rows, arrays)
    ranges = np.where(weights > 0, task.ranges, np.nan)
    if sensor_rows:
        ranges, weights = ranges.T, np.ascontiguousarray(weights.T)
    ranges, scale, offsets = _normalise(ranges, groups)
    baseline = np.empty(size)
    baseline[index] = offsets

    anchors, anchor_stddev, origin = np.zeros((size, 3)), np.full((size, 3), np.inf), np.zeros(3)
    if rig.positions:
        points = [number[name] for name in rig.positions]
        given = np.array([*rig.positions.values()], dtype=float)
        origin = median(given[:, :3], 0)[0]
        anchors[points] = np.nan_to_num(given[:, :3] - origin) / scale
        anchor_stddev[points] = np.where(np.isnan(given[:, :3]), np.inf, given[:, 3:] / scale)
        if rig.dimensions == 2:
            anchor_stddev[:, 2] = np.inf
    links = [(number[a], number[b], d / scale, stddev / scale) for a, b, d, stddev in rig.distances]
    coplanar = rig.coplanar is not None and rig.dimensions == 3

    problem = Problem(
        ranges=np.ascontiguousarray(ranges),
        weights=weights,
        measured=weights,
        sensor_rows=sensor_rows,
        index=index,
        groups=groups,
        flat=rig.dimensions == 2,
        plane=(index < sensors) == (rig.coplanar == "sensors") if coplanar else None,
        anchors=anchors,
        anchor_stddev=anchor_stddev,
        links=np.array(links, dtype=float).reshape(-1, 4),
        arrays=tuple(array._replace(shape=array.shape / scale) for array in arrays),
        noise=ASSUMED_NOISE,
        noise_known=noise is not None,
        clock=clock,
    )
    if noise is not None:
        problem = problem.with_noise(noise / scale)
    keep = placeable(problem)
    problem = problem.subset(keep)
    if not problem.weights.any():
        raise InputError(_too_few(task, used))
    return problem, Units(scale, origin, baseline, failed)


def placeable(problem: Problem) -> Bools:
    """Mark the largest connected set of points in which each has the entries that it needs."""
    keep = np.ones(problem.size, dtype=bool)
    if min(problem.ranges.shape) > problem.dimensions + 1 and problem.weights.all():
        return keep
    while (lacking := keep & (problem.counts < problem.needs)).any():
        keep &= ~lacking
        problem = replace(problem, weights=problem.weights * of_points(keep, problem.rows))
    if problem.weights.all():
        return keep
    label = _components(problem)
    sizes = np.bincount(label[keep], problem.counts[keep], problem.size)
    return keep & (label == sizes.argmax())


def _components(problem: Problem) -> Ints:
    """Give points that entries or priors tie together the same label."""
    used, m, size = problem.weights > 0, problem.rows, problem.size
    ties = [array.members for array in problem.arrays] + [*problem.links[:, :2].astype(int)]
    ties.append(np.flatnonzero(problem.anchor_stddev[:, : problem.dimensions].max(axis=1) < np.inf))
    label = np.arange(size)
    while True:
        before = label.copy()
        label[m:] = np.minimum(label[m:], np.where(used, label[:m], size).min(axis=1))
        label[:m] = np.minimum(label[:m], np.where(used, label[m:, None], size).min(axis=0))
        for tied in ties:
            label[tied] = label[tied].min(initial=size)
        if (label == before).all():
            return label


def _has_priors(task: Task) -> bool:
    return bool(task.rig.distances or task.rig.positions or task.rig.arrays)


def _weights(task: Task, used: Bools) -> tuple[Floats, float | None]:
    """Weights relative to the typical noise, and that noise in metres if it is stated."""
    if task.stddev is None:
        return used.astype(float), task.rig.noise
    given = used & np.isfinite(task.stddev)
    used = used & (task.stddev != np.inf)
    if not given.any():
        return used.astype(float), task.rig.noise
    positive = task.stddev[given & (task.stddev > 0)]
    if not positive.size:
        return used.astype(float), 0.0
    typical = float(median(positive, 0)[0])
    stddev = np.where(given, task.stddev, task.rig.noise or typical)
    return used / np.clip(stddev / typical, 1e-3, 1e9) ** 2, typical


def offset_groups(
    model: str, is_sensor: Bools, sensor_rows: bool, arrays: tuple[RigidArray, ...]
) -> Ints:
    """A model's ``Problem.groups``."""
    if model == "none":
        return np.full(len(is_sensor), NONE)
    if model == "common":
        return np.where(is_sensor == sensor_rows, 0, NONE)
    groups = np.arange(len(is_sensor))
    if model == "per_array":
        for array in arrays:
            groups[array.members] = array.members[0]
    return (
        groups if model == "both" else np.where(is_sensor == (model != "per_source"), groups, NONE)
    )


def _normalise(ranges: Floats, groups: Ints) -> tuple[Floats, float, Floats]:
    """Give ranges near 1, their scale, and the offset of each point that was taken out.

    Unknown offsets hide the size of the scene. Between scattered points, a distance is typically
    about four times the median deviation of the distances, which serves as the first guess.
    """
    m, offsets = ranges.shape[1], np.zeros(len(groups))
    has_offset = groups >= 0
    if has_offset.any():
        for side, lines in ((slice(m, None), ranges), (slice(m), ranges.T)):
            if has_offset[side].any():
                middle = median(lines, 1)[:, 0]
                for group in np.flatnonzero(np.bincount(groups[side]) > 1):
                    shared = groups[side] == group
                    middle[shared] = median(lines[shared].ravel(), 0)
                lines -= middle[:, None]
                offsets[side] = middle
    lengths = np.abs(ranges)
    lengths = np.sort(lengths[lengths > 0])
    scale = float(lengths[len(lengths) // 2]) if lengths.size else 1.0
    if has_offset.any():
        scale *= 4.0
        offsets[slice(m) if has_offset[0] else slice(m, None)] -= scale
        ranges += scale
    return np.where(ranges == ranges, ranges / scale, 0.0), scale, offsets


def _too_few(task: Task, used: Bools) -> str:
    rig, (sensors, sources) = task.rig, used.shape
    if not used.any():
        return "nothing was measured: every entry is missing or a failure code such as 0"
    per_source = rig.dimensions + 1 + (rig.offsets in ("per_source", "both"))
    per_sensor = rig.dimensions + 1 + (rig.offsets in ("per_sensor", "per_array", "both"))
    return (
        f"too few points: {sensors} sensors x {sources} sources with {used.sum()} usable ranges. "
        f"With {rig.dimensions} dimensions and offsets: {rig.offsets}, each source needs "
        f"{per_source} sensors that hear it, and each sensor {per_sensor} sources, unless the rig "
        "says more about them"
    )
