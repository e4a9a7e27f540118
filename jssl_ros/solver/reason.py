"""The verdict in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jssl_ros.result import Advice, Status
from jssl_ros.solver.advice import advise
from jssl_ros.solver.belief import Belief
from jssl_ros.solver.conflicts import Conflict, Prior
from jssl_ros.solver.frame import Frame
from jssl_ros.solver.models import Model
from jssl_ros.solver.solution import Solution
from jssl_ros.solver.task import Task

CUT_SHORT = "The search was cut short, so this is only the best geometry so far. Allow more time."
_LAYOUTS = {
    "one source": "All columns are nearly the same, as if the source never moved.",
    "few places": "The sources repeat a few places.",
    "collinear sensors": "The sensors lie nearly on one line.",
    "collinear sources": "The sources lie nearly on one line.",
    "coplanar sensors": "The sensors lie nearly in one plane.",
    "coplanar sources": "The sources lie nearly in one plane.",
    "distant sources": "The sources are too far away for their distance to be told.",
    "planar": "All points lie nearly in one plane.",
}
_MODELS = {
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


class Findings(NamedTuple):
    """What is wrong with the rig, beyond the geometry."""

    conflict: Conflict | None = None
    model: Model | None = None


class Verdict(NamedTuple):
    status: Status
    reason: str
    advice: tuple[Advice, ...]
    cut_short: bool = False


def judge(
    task: Task, scale: float, solution: Solution, belief: Belief, frame: Frame, findings: Findings
) -> Verdict:
    """Say why the status is what it is, and what would improve it."""
    problem = solution.problem
    status, model = belief.status, findings.model
    advice: list[Advice] = []
    if problem.clock.stopped:
        return Verdict("ambiguous" if status == "unique" else status, CUT_SHORT, (), cut_short=True)
    if not solution.consistent or findings.conflict or (model and model.plain):
        status = "inconsistent"
        sentences, advice = _faults(task, scale, solution, findings)
    elif status == "unique":
        within = f"to a noise of {length(solution.scatter * scale)}"
        sentences = [f"One geometry fits, {within if solution.scatter > 1e-9 else 'exactly'}."]
    else:
        ids = [task.ids[i] for i in problem.index]
        advice = advise(problem, belief, ids)
        sentences = [_doubt(belief, ids), _LAYOUTS.get(belief.layout or "", ""), _remedy(advice)]
    if model and not model.plain:
        advice.append(Advice("rig", f'try "offsets: {model.offsets}" in the rig'))
        sentences.append(f"The ranges may hold {_MODELS[model.offsets]}: {advice[-1].text}.")
    sentences += _notes(task, scale, solution, frame)
    return Verdict(status, " ".join(filter(None, sentences)), tuple(advice))


def length(metres: float) -> str:
    """A length in a handy unit."""
    if 1e-5 <= abs(metres) < 0.1:
        return f"{metres * 1e3:.2g} mm" if abs(metres) < 0.0995 else "100 mm"
    return f"{metres:,.0f} m" if abs(metres) >= 999.5 else f"{metres:.3g} m"


def _listed(names: Sequence[str], most: int = 8) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _doubt(belief: Belief, ids: list[str]) -> str:
    if belief.adrift:
        return f"The sensors are settled, but {belief.adrift} sources can slide a long way."
    if belief.status == "underdetermined":
        return "A continuous family of geometries fits, so the positions are uncertain."
    if len(belief.geometries) > 1:
        return f"At least {len(belief.geometries)} separate geometries fit the ranges."
    if belief.flips.any():
        names = [ids[point] for point in np.flatnonzero(belief.flips)]
        return f"A mirror position fits as well for {_listed(names, 4)}."
    return "No measurement is spare, so a second geometry cannot be ruled out."


def _remedy(advice: list[Advice]) -> str:
    pairs = ["from {} to {}".format(*each.ids) for each in advice if each.kind == "distance"]
    ways = [f"measure the distance {_listed(pairs)}"] if pairs else []
    ways += [each.text for each in advice if each.kind != "distance"]
    return f"To settle it, {'; or '.join(ways)}."


def _faults(
    task: Task, scale: float, solution: Solution, findings: Findings
) -> tuple[list[str], list[Advice]]:
    sentences, advice = [], []
    conflict, model = findings
    residuals, stated = solution.scatter * scale, solution.problem.noise * scale
    stated *= stated > 1e-10 * scale  # the least noise stands for none
    if not solution.consistent:
        sentences.append(
            f"No geometry fits at the stated noise of {length(stated)}: "
            f"the residuals suggest {length(residuals)}."
        )
    if model and model.plain:
        advice.append(Advice("rig", f'set "offsets: {model.offsets}" in the rig'))
        sentences.append(f"The ranges plainly hold {_MODELS[model.offsets]}: {advice[0].text}.")
    elif conflict and conflict.factor:
        advice.append(Advice("rig", "check the unit of the input, and the speed"))
        sentences.append(
            f"The ranges make everything {conflict.factor:.3g} times as large as the rig does, so "
            f"its lengths were set aside. Check the unit{_mistake(conflict.factor, 1.25)}."
        )
    elif conflict:
        for prior in conflict.priors:
            ids = tuple(task.ids[point] for point in prior.points)
            what, detail = _prior(prior, ids, scale)
            advice.append(Advice("rig", f"check {what}", ids))
            done = ", and was set aside" if conflict.dropped else ""
            sentences.append(f"In the rig, {what} contradicts the ranges ({detail}){done}.")
        if not conflict.dropped:
            sentences.append("Other entries of the rig may be wrong too; all were kept.")
    elif residuals > 30.0 * stated > 1e-7 * scale and solution.scatter < 0.03:
        advice.append(Advice("rig", "check the unit of the input, and the noise"))
        sentences.append(
            f"The ranges do agree to {solution.scatter:.2%}, so either the noise is understated or "
            f"the unit is wrong{_mistake(residuals / stated, 2.0)}."
        )
    else:
        advice.append(Advice("rig", "raise the noise in the rig, or leave it out"))
        sentences.append(f"Check the ranges, or {advice[0].text}.")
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


def _notes(task: Task, scale: float, solution: Solution, frame: Frame) -> list[str]:
    problem, notes = solution.problem, []
    if problem.size < len(task.ids):
        lost = np.setdiff1d(np.arange(len(task.ids)), problem.index)
        notes.append(f"Too few usable ranges to place {_listed([task.ids[i] for i in lost])}.")
    if not problem.noise_known and not solution.noise_estimated:
        notes.append(
            f"The noise cannot be estimated and was taken as {length(solution.noise * scale)}: "
            "state it in the rig."
        )
    if scale > 300.0 and not problem.has_priors:
        notes.append(f"A typical range is {length(scale)}: if that is too long, check the unit.")
    if problem.anchored and not frame.known:
        notes.append("The rig's positions do not fix the frame.")
    if not frame.handed:
        notes.append("Handedness is open: the mirror image fits equally well.")
    return notes
