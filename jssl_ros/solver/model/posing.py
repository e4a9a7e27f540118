"""Turn a task into a problem: leave out what cannot be used, and take out units and offsets."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.kept import kept
from jssl_ros.solver.model.failures import failure_codes
from jssl_ros.solver.model.motion import Drift, Motion
from jssl_ros.solver.model.problem import LEAST_NOISE, Problem, of_points
from jssl_ros.solver.model.state import NONE, OVERTURN, SCALE, SPIN, STRIDE, VEER
from jssl_ros.solver.model.structure import RigidArray, Structure
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.model.units import Units, normalise, synchronise
from jssl_ros.solver.statistics import median

ASSUMED_NOISE = 2e-3  # of a typical range, where it is neither stated nor can be estimated


def pose(task: Task, clock: Clock) -> Problem:
    """Give the problem of the points that have enough data."""
    rig, (sensors, sources) = task.rig, task.ranges.shape
    sensor_rows = sensors - sum(map(len, rig.arrays.values())) <= sources
    sensor_rows = bool(sensor_rows or len(task.twins) or task.ride or task.clocks)
    problem = _tied(task, _blank(sensors, sources, sensor_rows, rig.offsets, rig.dimensions))
    ranges, taken_out, index = task.ranges, None, problem.index
    if task.clocks:
        seconds = None if task.times is None else task.times * rig.speed
        ranges, taken_out = synchronise(ranges, problem.clocks, seconds)

    failed = failure_codes(ranges, "both" if task.clocks else rig.offsets)
    used = np.isfinite(ranges) & ~failed
    weights, noise = _weights(task, used)
    if np.count_nonzero(weights) < weights.size:
        ranges = np.where(weights > 0, ranges, np.nan)
    if sensor_rows:
        ranges, weights = ranges.T, np.ascontiguousarray(weights.T)
    ranges, unit, offsets = normalise(
        ranges.copy(), problem.groups if problem.has_offsets else None
    )
    drifts: Floats
    baseline, drifts, times = np.empty(problem.size), np.zeros(sensors), problem.times
    baseline[index], middle, half_span = offsets, 0.0, 1.0
    if taken_out:
        baseline += taken_out.offsets
        _, drifts, times, middle, half_span = taken_out
    length, origin = unit / (rig.scale or 1.0), _origin(task)

    problem = problem.but(
        ranges=ranges,
        weights=weights,
        measured=weights,
        times=times,
        noise=ASSUMED_NOISE if noise is None else max(noise / unit, LEAST_NOISE),
        noise_known=noise is not None,
        clock=clock,
        units=Units(rig, length, unit, origin, baseline, drifts, middle, half_span, failed, used),
        flatness=(rig.flatness or 0.0) / length,
    )
    if _has_priors(task):
        problem = _with_lengths(task, problem)
    if task.ride:
        problem = _riding(task, problem)
    if rig.scale and rig.scale_stddev and problem.knows_length:
        problem = problem.freeing(SCALE).but(scale_spread=rig.scale_stddev / rig.scale)
    if noise is not None and problem.has_priors:
        problem = problem.with_noise(noise / unit)
    keep = placeable(problem)
    if np.count_nonzero(keep) == len(keep) and not problem.motion and problem.used:
        return problem
    if not (problem.weights * of_points(keep, problem.rows)).any():
        raise InputError(_too_few(task, used))
    if not keep.all():
        placed = keep[index.argsort()]
        used &= placed[:sensors, None] & placed[sensors:]
    return problem.subset(keep)


@lru_cache(maxsize=4)
def _blank(sensors: int, sources: int, sensor_rows: bool, offsets: str, dimensions: int) -> Problem:
    """A problem with no values and no priors. A node meets the same one again and again."""
    size, rows, nothing = sensors + sources, sensors if sensor_rows else sources, cast(Any, None)
    index = np.arange(size) if sensor_rows else np.roll(np.arange(size), sources)
    problem = Problem(
        sensor_rows=sensor_rows,
        index=index,
        groups=offset_groups(offsets, index < sensors, sensor_rows, ()),
        flat=dimensions == 2,
        anchor_stddev=np.full((size, 3), np.inf),
        links=np.zeros((0, 4)),
        twin=np.full(size, NONE),
        clocks=np.full(rows, NONE),
        anchors=np.zeros((size, 3)),
        times=np.zeros(size - rows),
        **dict.fromkeys(("ranges", "weights", "measured", "noise", "noise_known"), nothing),
        clock=nothing,
        units=nothing,
    )
    for name, member in vars(Structure).items():
        if isinstance(member, kept):
            getattr(problem, name)
    return problem


def _numbers(task: Task, problem: Problem) -> dict[str, int]:
    """The point of each id; of twins, the row."""
    return {task.ids[problem.index[point]]: point for point in range(problem.size)[::-1]}


def _tied(task: Task, problem: Problem) -> Problem:
    """Add the arrays, the plane, the twins and the clocks."""
    rig, sensors, twins = task.rig, len(task.ranges), len(task.twins)
    if rig.coplanar is not None and rig.dimensions == 3:
        problem = problem.but(plane=problem.is_sensor == (rig.coplanar == "sensors"))
    if rig.arrays:
        number = _numbers(task, problem)
        arrays = tuple(
            RigidArray(name, np.array([number[i] for i in ids]), np.array([*ids.values()], float))
            for name, ids in rig.arrays.items()
        )
        groups = offset_groups(rig.offsets, problem.is_sensor, problem.sensor_rows, arrays)
        problem = problem.but(arrays=arrays, groups=groups)
    if twins:
        twin, groups, columns = (
            problem.twin.copy(),
            problem.groups.copy(),
            sensors + np.arange(twins),
        )
        twin[task.twins], twin[columns], groups[columns] = columns, task.twins, NONE
        problem = problem.but(twin=twin, groups=groups)
    if task.clocks:
        clocks = np.unique(task.clocks, return_inverse=True)[1]
        rows = np.arange(sensors) if rig.offsets in ("per_sensor", "both") else clocks
        problem = problem.but(
            clocks=clocks, groups=np.append(rows, np.arange(sensors, problem.size))
        )
    return problem


def _origin(task: Task) -> Floats:
    if task.ride:
        return task.ride.path.position.mean(axis=0)
    if task.rig.positions:
        return median(np.array([*task.rig.positions.values()], dtype=float)[:, :3], 0)[0]
    return np.zeros(3)


def _with_lengths(task: Task, problem: Problem) -> Problem:
    """Add the rig's positions and distances, and scale its arrays."""
    rig, number, length = task.rig, _numbers(task, problem), problem.units.length
    anchors, stddev = problem.anchors.copy(), problem.anchor_stddev.copy()
    if rig.positions:
        points = [number[name] for name in rig.positions]
        given = np.array([*rig.positions.values()], dtype=float)
        anchors[points] = np.nan_to_num(given[:, :3] - problem.units.origin) / length
        stddev[points] = np.where(np.isnan(given[:, :3]), np.inf, given[:, 3:] / length)
        if rig.dimensions == 2:
            anchors[:, 2], stddev[:, 2] = 0.0, np.inf
    links = [(number[a], number[b], d / length, sd / length) for a, b, d, sd in rig.distances]
    if task.ride and any(max(link[:2]) >= problem.rows for link in links):
        raise InputError("with a track or odometry, the rig's distances must be between sensors")
    return problem.but(
        anchors=anchors,
        anchor_stddev=stddev,
        links=np.array(links, dtype=float).reshape(-1, 4),
        arrays=tuple(array._replace(shape=array.shape / length) for array in problem.arrays),
    )


def _riding(task: Task, problem: Problem) -> Problem:
    """Add the motion. Odometry gives the lengths, unless the rig has a better source of them."""
    ride, rig, units = task.ride, task.rig, problem.units
    assert ride is not None
    motion = Motion.read(ride, units.origin, units.length, problem.flat, 0.0)
    if rig.odometry_noise:
        motion = replace(motion, drift=Drift(*rig.odometry_noise))
    if ride.drifts:
        problem = problem.freeing(VEER, *[SPIN] * ride.timed, OVERTURN)
        if rig.scale or problem.knows_length:
            problem = problem.freeing(STRIDE)
    plane = None if rig.coplanar == "sources" else problem.plane
    return problem.but(motion=motion, plane=plane)


def placeable(problem: Problem) -> Bools:
    """Mark the largest connected set of points in which each has the entries that it needs."""
    keep = problem.everyone.copy()
    if min(problem.ranges.shape) > problem.dimensions + 1 and problem.complete:
        return keep
    if problem.motion:
        keep[problem.rows :] = ~np.isinf(problem.motion.ride.times)
    while (lacking := keep & (problem.counts < problem.needs)).any():
        keep &= ~lacking
        problem = problem.but(weights=problem.weights * of_points(keep, problem.rows))
    if problem.complete or problem.motion:
        return keep
    label = _components(problem)
    sizes = np.bincount(label[keep], problem.counts[keep], problem.size)
    return keep & (label == sizes.argmax())


def _components(problem: Problem) -> Ints:
    """Give points that entries or priors tie together the same label."""
    used, m, size = problem.weights > 0, problem.rows, problem.size
    ties = [array.members for array in problem.arrays] + [*problem.links[:, :2].astype(int)]
    ties.append(np.flatnonzero(problem.anchor_stddev[:, : problem.dimensions].max(axis=1) < np.inf))
    ties += [np.array([row, problem.twin[row]]) for row in np.flatnonzero(problem.twin[:m] >= 0)]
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


def _too_few(task: Task, used: Bools) -> str:
    rig, (sensors, sources) = task.rig, used.shape
    if not used.any():
        return "nothing was measured: every entry is missing or a failure code such as 0"
    if task.ride:
        return f"too few ranges: no anchor has the {rig.dimensions + 1} that it needs"
    if len(task.twins) == sources:
        return (
            f"too few ranges between the {sensors} points: in {rig.dimensions} dimensions, each "
            f"needs {rig.dimensions + 1} partners"
        )
    per_source = rig.dimensions + 1 + (rig.offsets in ("per_source", "both"))
    per_sensor = rig.dimensions + 1 + (rig.offsets in ("per_sensor", "per_array", "both"))
    return (
        f"too few points: {sensors} sensors x {sources} sources with {used.sum()} usable ranges. "
        f"With {rig.dimensions} dimensions and offsets: {rig.offsets}, each source needs "
        f"{per_source} sensors that hear it, and each sensor {per_sensor} sources, unless the rig "
        "says more about them"
        + ", or the tag's track or odometry is given"
        * (task.tags is not None)
    )
