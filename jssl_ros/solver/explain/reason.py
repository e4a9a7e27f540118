"""The verdict in words."""

from typing import NamedTuple

import numpy as np

from jssl_ros.lengths import length
from jssl_ros.result import Advice, Status
from jssl_ros.solver.assess.belief import Belief
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.choose.choice import Choice
from jssl_ros.solver.clock import CUT_SHORT
from jssl_ros.solver.explain.advice import advise
from jssl_ros.solver.explain.faults import MODELS, faults, is_at_fault
from jssl_ros.solver.explain.notes import listed
from jssl_ros.solver.model.task import Task

_LAYOUTS = {
    "one source": "All columns are nearly the same, as if the source never moved.",
    "few places": "The sources repeat a few places.",
    "collinear sensors": "The sensors lie nearly on one line.",
    "collinear sources": "The sources lie nearly on one line.",
    "coplanar sensors": "The sensors lie nearly in one plane.",
    "coplanar sources": "The sources lie nearly in one plane.",
    "distant sources": "The sources are too far away for their distance to be told.",
    "planar": "All points lie nearly in one plane.",
    "level ride": "The body stayed level, so each anchor may be above or below its way.",
    "straight ride": "The body moved nearly along one line.",
}


class Verdict(NamedTuple):
    status: Status
    reason: str
    advice: tuple[Advice, ...]
    cut_short: bool = False


def judge(task: Task, choice: Choice, evidence: Evidence, belief: Belief) -> Verdict:
    """Say why the status is what it is, and what would improve it."""
    problem, status = evidence.problem, belief.status
    advice: list[Advice] = []
    if problem.clock.stopped:
        return Verdict("ambiguous" if status == "unique" else status, CUT_SHORT, (), cut_short=True)
    if is_at_fault(choice, evidence):
        status = "inconsistent"
        sentences, advice = faults(task, choice, evidence)
        if len(task.rig.arrays) > 1 and not task.clocks:
            sentences.append(
                'If each array has its own recorder, add "clocks: per_array" to the rig.'
            )
    elif status == "unique":
        within = f"to a noise of {length(evidence.scatter * problem.units.range)}"
        sentences = [f"One geometry fits, {within if evidence.scatter > 1e-9 else 'exactly'}."]
    else:
        ids = [task.ids[i] for i in problem.index]
        advice = advise(task, evidence, belief)
        sentences = [_doubt(belief, ids), _LAYOUTS.get(belief.layout or "", ""), _remedy(advice)]
    if choice.offsets and not choice.offsets.plain:
        advice.append(Advice("rig", f'try "offsets: {choice.offsets.name}" in the rig'))
        sentences.append(f"The ranges may hold {MODELS[choice.offsets.name]}: {advice[-1].text}.")
    if choice.floor:
        sentences.append(f"The ranges err by {length(choice.floor)} besides their stated stddev.")
    return Verdict(status, " ".join(filter(None, sentences)), tuple(advice))


def _doubt(belief: Belief, ids: list[str]) -> str:
    if belief.adrift:
        return f"The sensors are settled, but {belief.adrift} sources can slide a long way."
    if belief.status == "underdetermined":
        return "A continuous family of geometries fits, so the positions are uncertain."
    if len(belief.geometries) > 1:
        return f"At least {len(belief.geometries)} separate geometries fit the ranges."
    if belief.flips.any():
        names = [ids[point] for point in np.flatnonzero(belief.flips)]
        return f"A mirror position fits as well for {listed(names, 4)}."
    return "No measurement is spare, so a second geometry cannot be ruled out."


def _remedy(advice: list[Advice]) -> str:
    pairs = ["from {} to {}".format(*each.ids) for each in advice if each.kind == "distance"]
    ways = [f"measure the distance {listed(pairs)}"] if pairs else []
    ways += [each.text for each in advice if each.kind != "distance"]
    if not ways:
        return "No single further measurement was found that would settle it."
    radii = [each.radius for each in advice if each.radius is not None and each.radius > 1e-6]
    expected = f" The sensors' radius should then be about {length(max(radii))}." if radii else ""
    return f"To settle it, {'; or '.join(ways)}.{expected}"
