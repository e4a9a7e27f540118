"""What is wrong, where the rig and the ranges disagree."""

import numpy as np

from jssl_ros.lengths import length
from jssl_ros.result import Advice
from jssl_ros.solver.choose.choice import Choice
from jssl_ros.solver.choose.conflicts import Conflict, Prior
from jssl_ros.solver.model.task import Task
from jssl_ros.solver.search.solution import Solution

SENSELESS = 0.25  # of a typical range: no instrument has such noise
DEGREE = 111e3  # metres
MODELS = {
    "common": "one delay in every range (a latency)",
    "per_source": "an unknown delay for each source (as in differences of arrival times)",
    "per_sensor": "an unknown delay for each sensor",
    "per_array": "an unknown delay for each array",
    "both": "unknown delays for each sensor and each source",
}
# The factor by which ranges come out too long, and the mistake that does so.
_UNITS = (
    (10.0, "a slip of one decimal place"),
    (100.0, "centimetres read as metres"),
    (343.0, "metres read as seconds"),
    (1e3, "millimetres read as metres, or milliseconds as seconds"),
    (1e6, "microseconds read as seconds"),
    (1e9, "nanoseconds read as seconds"),
    (343e3, "millimetres read as seconds"),
    (1e-2, "metres read as centimetres"),
    (1 / 343.0, "seconds read as metres"),
    (1e-3, "metres read as millimetres, or seconds as milliseconds"),
)


def is_at_fault(choice: Choice, solution: Solution) -> bool:
    """Whether the ranges contradict the rig, or each other."""
    stated_wrong = choice.offsets is not None and choice.offsets.plain
    return bool(not solution.consistent or _senseless(solution) or choice.conflict or stated_wrong)


def faults(task: Task, choice: Choice, solution: Solution) -> tuple[list[str], list[Advice]]:
    """Name the simplest cause, and what to check."""
    unit, sentences = solution.problem.units.range, []
    residuals, stated = solution.scatter * unit, solution.problem.noise * unit
    stated *= stated > 1e-10 * unit  # the least noise stands for none
    if not solution.consistent:
        sentences.append(
            f"No geometry fits at the stated noise of {length(stated)}: "
            f"the residuals suggest {length(residuals)}."
        )
    if choice.offsets and choice.offsets.plain:
        text = f'set "offsets: {choice.offsets.name}" in the rig'
        sentences.append(f"The ranges plainly hold {MODELS[choice.offsets.name]}: {text}.")
    elif _in_degrees(task, unit):
        text = "give the positions in metres, in a local frame"
        sentences.append(
            f"The {len(task.rig.positions)} positions look like degrees of latitude and "
            f"longitude: {text}."
        )
    elif choice.conflict:
        more, advice = _conflict(task, choice.conflict, solution.problem.units.length)
        return sentences + more, advice
    elif _senseless(solution):
        text = "check the ranges, their ids and their unit"
        sentences.append(
            f"The ranges cannot meet: the best geometry misses them by {length(residuals)}, where "
            f"a typical one is {length(unit)}. Please {text}."
        )
    elif residuals > 30.0 * stated > 1e-7 * unit and solution.scatter < 0.03:
        text = "check the unit of the input, and the noise"
        sentences.append(
            f"The ranges do agree to {solution.scatter:.2%}, so either the noise is understated or "
            f"the unit is wrong{_mistake(residuals / stated, 2.0)}."
        )
    else:
        text = "raise the noise in the rig, or leave it out"
        sentences.append(f"Check the ranges, or {text}.")
    return sentences, [Advice("rig", text)]


def _senseless(solution: Solution) -> bool:
    return solution.noise_estimated and solution.scatter > SENSELESS


def _in_degrees(task: Task, typical_range: float) -> bool:
    given = np.array([place[:2] for place in task.rig.positions.values()], float).reshape(-1, 2)
    given = given[np.isfinite(given).all(axis=1)]
    if len(given) < 2 or np.abs(given).max() > 180.0 or not np.abs(given).min() > 0.0:
        return False
    return bool(0.05 < np.ptp(given, axis=0).max() * DEGREE / typical_range < 30.0)


def _conflict(task: Task, conflict: Conflict, scale: float) -> tuple[list[str], list[Advice]]:
    if conflict.factor:
        return [
            f"The ranges make everything {conflict.factor:.3g} times as large as the rig does, so "
            f"its lengths were set aside. Check the unit{_mistake(conflict.factor, 1.25)}."
        ], [Advice("rig", "check the unit of the input, and the speed")]
    if conflict.swapped:
        a, b = (task.ids[prior.points[0]] for prior in conflict.priors)
        return [
            f"In the rig, the positions of {a} and {b} are swapped: each fits the other's ranges, "
            "and was used so."
        ], [Advice("rig", f"swap the positions of {a} and {b}", (a, b))]
    sentences, advice = [], []
    for prior in conflict.priors:
        ids = tuple(task.ids[point] for point in prior.points)
        what, detail = _prior(prior, ids, scale)
        advice.append(Advice("rig", f"check {what}", ids))
        done = ", and was set aside" if conflict.dropped else ""
        sentences.append(f"In the rig, {what} contradicts the ranges ({detail}){done}.")
    if not conflict.dropped:
        sentences.append("Other entries of the rig may be wrong too; all were kept.")
    return sentences, advice


def _prior(prior: Prior, ids: tuple[str, ...], scale: float) -> tuple[str, str]:
    gap = length(prior.gap * scale)
    if prior.kind == "distance":
        return f"the distance from {ids[0]} to {ids[1]}", (
            f"{prior.given * scale:.4g} m, where they give {prior.found * scale:.4g} m"
        )
    if prior.kind == "array":
        return f"the shape of the array {prior.name}", f"a sensor is {gap} out of place"
    if prior.kind == "plane":
        return "coplanar", f"a point is {gap} from the plane"
    return f"the position of {ids[0]}", f"by {gap} or more"


def _mistake(factor: float, tolerance: float) -> str:
    size, mistake = min(_UNITS, key=lambda unit: abs(np.log(factor / unit[0])))
    return f" (perhaps {mistake})" if abs(np.log(factor / size)) < np.log(tolerance) else ""
