"""What a result holds besides places: the scale, a trajectory, clocks, and a moved sensor."""

import math

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.result import Move, OdometryFit, RecorderClock, Trajectory
from jssl_ros.solver.alignment import composed
from jssl_ros.solver.choose.biases import Bias
from jssl_ros.solver.choose.moved import Moved
from jssl_ros.solver.model.problem import Problem, quaternions
from jssl_ros.solver.model.state import DRIFT, LAG, SCALE, STRIDE
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.search.solution import Solution


def scale_of(solution: Solution, bias: Bias, state: Floats) -> tuple[float, float | None]:
    """The ranges' scale and its standard deviation, if anything shows that."""
    problem, rig = solution.problem, solution.problem.units.rig
    stated, stddev = rig.scale or 1.0, rig.scale_stddev or None
    if term := bias.terms.get(SCALE):
        stddev = stated * math.hypot(term.stddev, term.value - state[-1, SCALE])
    elif SCALE in problem.knobs:
        root = solution.linear.root[problem.layout.slots[-1, SCALE]]
        stddev = stated * solution.safe_noise * float(np.linalg.norm(root))
    return float(stated * (1.0 + state[-1, SCALE])), stddev


def trajectory_of(task: Task, problem: Problem, state: Floats) -> Trajectory | None:
    """The sources' times, and what is known of the body's heading and of its odometry."""
    first, motion = len(task.twins), problem.motion
    if task.times is None or first == len(task.times):
        return None
    if motion is None:
        return Trajectory(task.times[first:], task.tags)
    path, lag, orientation, odometry = motion.ride.path, float(state[-1, LAG]), None, None
    if path.orientation is not None:
        facing = path.facing(motion.ride.times[motion.first :] - lag)
        places = slice(problem.rows + motion.first, problem.size)
        orientation = np.full((len(task.times) - first, 4), np.nan)
        rows = problem.index[places] - len(task.ranges) - first
        orientation[rows] = composed(quaternions(state[places]), facing)
    if motion.drifts:
        odometry = OdometryFit(float(1.0 / (1.0 + state[-1, STRIDE])), *motion.drift[:2])
    return Trajectory(task.times[first:], None, orientation, lag, odometry)


def clocks_of(
    task: Task, problem: Problem, state: Floats, offsets: Floats
) -> tuple[RecorderClock, ...]:
    """Each clock against the first, from the ``offsets`` of the task's points in metres."""
    if not task.clocks:
        return ()
    units, sensors = problem.units, problem.index[: problem.rows]
    drifts = np.full(len(task.clocks), np.nan)
    drifts[sensors] = units.drifts[sensors] + state[: problem.rows, DRIFT] * units.range
    drifts /= units.half_span
    starts = offsets[: len(drifts)] - drifts * units.middle
    clocks, names, first = [], np.array(task.clocks), sensors[0]
    for name in dict.fromkeys(task.clocks):
        own = np.flatnonzero(names == name)
        placed = own[np.isfinite(drifts[own])]
        start = drift = np.nan
        if len(placed):
            drift = (drifts[placed[0]] - drifts[first]) / (1.0 + drifts[first])
            start = (starts[placed[0]] - (1.0 + drift) * starts[first]) / units.rig.speed
        ids = tuple(task.ids[row] for row in own)
        clocks.append(RecorderClock(name, ids, float(start), float(drift)))
    return tuple(clocks)


def moves_of(task: Task, moved: Moved | None, length: float) -> tuple[Move, ...]:
    """The move in the caller's terms."""
    if moved is None:
        return ()
    time = None if task.times is None else float(task.times[moved.source - len(task.ranges)])
    distance = float(np.linalg.norm(moved.shift)) * length
    return (Move(task.ids[moved.sensor], task.ids[moved.source], time, distance),)
