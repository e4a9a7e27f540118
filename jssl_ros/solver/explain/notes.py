"""What else the reader should know: what the data chose, and what the result rests on."""

from collections.abc import Iterator, Sequence

import numpy as np

from jssl_ros.calibration import common_offset
from jssl_ros.lengths import length
from jssl_ros.result import Result
from jssl_ros.rig import Rig
from jssl_ros.solver.explain.faults import MODELS
from jssl_ros.solver.model.state import SCALE, STRIDE
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.search.solution import Solution

AIR = (300.0, 380.0)  # m/s
FASTEST_SOUND = 1e4


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names in a sentence."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def notes(task: Task, solution: Solution, result: Result) -> Iterator[str]:
    """One sentence for each."""
    problem, rig = solution.problem, result.rig
    for move in result.moved:
        when = move.source_id if move.time is None else f"the time {move.time:.1f} s"
        yield (
            f"{move.sensor_id} was moved by {length(move.distance)} just before {when}: it is "
            "given at its new place, and its earlier ranges were set aside."
        )
    if rig.offsets != task.rig.offsets:
        size = (
            f" of {length(common_offset(result))}"
            if rig.offsets == "common" and result.source_ids
            else ""
        )
        yield f'The ranges hold {MODELS[rig.offsets]}{size}, so "offsets: {rig.offsets}" was used.'
    yield from _scale(task, solution, result)
    if result.trajectory and abs(lag := result.trajectory.lag) > 0.005:
        poses = "odometry" if result.trajectory.odometry else "track"
        yield f"The ranges' stamps lag {lag:.3g} s behind the {poses}'s, which was allowed for."
    yield from _left_out(task, solution, result)
    if not problem.noise_known and not solution.noise_estimated:
        yield (
            f"The noise cannot be estimated and was taken as {length(result.noise)}: "
            "state it in the rig."
        )
    if problem.units.range > 300.0 and not (problem.has_priors or problem.motion):
        yield f"A typical range is {length(problem.units.range)}: if too long, check the unit."
    if problem.anchored and not result.frame_known:
        yield "The rig's positions do not fix the frame."
    if not result.handedness_known:
        yield "Handedness is open: the mirror image fits equally well."
    yield from _limits(result)


def _scale(task: Task, solution: Solution, result: Result) -> Iterator[str]:
    problem, stated = solution.problem, solution.problem.units.rig
    sound = not (task.logged and stated.speed == Rig.speed)  # logs are mostly of radio
    if SCALE in problem.knobs:
        yield (
            f"The ranges' scale is {result.scale:.4f} ± {result.scale_stddev:.2g}"
            f"{_as_speed(stated, result.scale) * sound}."
        )
    if problem.motion and problem.motion.drifts and STRIDE not in problem.knobs:
        yield "All lengths rest on those of the odometry."
    elif not problem.knows_length and stated.scale is None and solution.scatter > 1e-9:
        air = ", for sound 2 % if the air is 12 °C off" * (sound and AIR[0] < stated.speed < AIR[1])
        yield f"No length is known, so all share the error of the ranges' scale{air}."


def _as_speed(rig: Rig, scale: float) -> str:
    if rig.speed > FASTEST_SOUND:
        return ""
    speed = rig.speed / scale
    air = f", as in air at {273.15 * ((speed / 331.3) ** 2 - 1.0):.0f} °C" * (
        AIR[0] < speed < AIR[1]
    )
    return f": for sound, a speed of {speed:.1f} m/s in place of {rig.speed:.1f}{air}"


def _left_out(task: Task, solution: Solution, result: Result) -> Iterator[str]:
    if solution.problem.size < len(task.ids):
        places = np.concatenate([result.best_fit.sensors, result.best_fit.sources])[:, 0]
        lost = np.flatnonzero(np.isnan(places))
        ids = result.sensor_ids + result.source_ids
        if len(lost):
            yield f"Too few usable ranges to place {listed([ids[i] for i in lost])}."
    if task.unused:
        yield f"{task.unused} ranges of the log could not be used."


def _limits(result: Result) -> Iterator[str]:
    """What the arrays leave open, and whether more of the same data would help."""
    if unturned := [
        a.name for a in result.arrays if not a.orientation_known and np.isfinite(a.position[0])
    ]:
        yield f"The orientation of {', '.join(unturned)} cannot be fully observed."
    shape = result.sensor_shape_radius
    if result.frame_known and shape is not None and len(shape) > 2:
        own, whole = float(np.nanmean(shape)), float(np.nanmean(result.sensor_radius))
        if 1e-6 < own < 0.5 * whole:
            yield (
                f"Among each other the sensors are known to {length(own)}; the rest of their "
                f"radius of {length(whole)} is how they sit in the frame."
            )
    systematic = result.sensor_systematic_radius
    if systematic is not None and result.status == "unique" and np.count_nonzero(systematic):
        part, whole = float(np.nanmean(systematic)), float(np.nanmean(result.sensor_radius))
        rest = max(whole**2 - part**2, 0.0) ** 0.5
        if part > 0.7 * whole:
            yield (
                f"Of the sensors' radius of {length(whole)}, {length(part)} is systematic, which "
                f"more data would not shrink, and {length(rest)} is noise."
            )
