"""Which further measurement would settle a geometry. Each is rehearsed before it is advised."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jssl_ros.result import Advice
from jssl_ros.solver.assess import rehearsal
from jssl_ros.solver.assess.belief import Belief
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.task import Task

MOST_DISTANCES = 6
CANDIDATES = 12  # points of each group between which a distance may be suggested
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
# What each poor layout lacks: sensors or sources, how many, and away from where.
_LACKS = {
    "coplanar sensors": (True, 2, "plane"),
    "collinear sensors": (True, 3, "line"),
    "coplanar sources": (False, 2, "plane"),
    "collinear sources": (False, 4, "line"),
    "few places": (False, 4, ""),
    "one source": (False, 6, "place"),
}
_RIGS: dict[str, tuple[str, Any, str]] = {
    "planar": ("dimensions", 2, ""),
    "coplanar sensors": ("coplanar", "sensors", " if all sources are on one side of them"),
    "coplanar sources": ("coplanar", "sources", " if all sensors are on one side of them"),
}


def advise(task: Task, evidence: Evidence, belief: Belief) -> list[Advice]:
    """A change to the rig, distances that settle it together, or more points that would do."""
    if evidence.problem.motion:
        return [*_for_a_ride(task, evidence, belief)]
    if belief.layout == "distant sources":
        radius = (
            rehearsal.with_points(evidence, True, 4, adrift=True) * evidence.problem.units.length
        )
        text = "spread four more sensors as wide as the sources, or bring the sources nearer"
        return [Advice("sensors", text, count=4, radius=radius if radius < np.inf else None)]
    rig = [*_rig(task, evidence, belief)]
    distances = [*_distances(task, evidence, belief)]
    if rig and belief.layout == "planar":
        return rig + distances
    return [*distances, *rig, *_points(evidence, belief)]


def _rig(task: Task, evidence: Evidence, belief: Belief) -> Iterator[Advice]:
    if belief.layout not in _RIGS or (evidence.problem.spare < 0 and not belief.flips.any()):
        return  # with too few equations, a fit may be flat by chance
    key, value, condition = _RIGS[belief.layout]
    if key == "dimensions" and any(place.z for place in task.rig.positions.values()):
        return
    unique, radius = rehearsal.with_rig(task, evidence, **{key: value})
    if unique or radius < 0.9 * belief.radius[evidence.problem.is_sensor].mean():
        text = f'add "{key}: {value}" to the rig{condition}'
        yield Advice("rig", text, radius=radius * evidence.problem.units.length)


def _distances(task: Task, evidence: Evidence, belief: Belief) -> Iterator[Advice]:
    problem, flips = evidence.problem, np.count_nonzero(belief.flips)
    only_flips = belief.status == "ambiguous" and len(belief.geometries) == 1 and flips
    if only_flips or flips > 3 or belief.adrift or belief.family >= MOST_DISTANCES:
        return  # one distance would settle one point at most
    if belief.layout in _LACKS and not belief.layout.startswith("coplanar"):
        return
    if belief.layout == "coplanar sensors" and belief.status == "ambiguous" and problem.spare > 20:
        return  # the doubt is about heights, which hardly change a distance
    count = belief.family + 1 if belief.family or belief.status == "ambiguous" else 3
    count += belief.family > 0 and problem.noise_known and problem.noise > 1e-5  # near twins
    pairs = _best_distances(problem, belief, count)
    if pairs and (radius := rehearsal.with_distances(evidence, pairs)) < np.inf:
        for pair in pairs:
            a, b = (task.ids[problem.index[point]] for point in pair)
            text = f"measure the distance from {a} to {b}"
            yield Advice("distance", text, (a, b), radius=radius * problem.units.length)


def _points(evidence: Evidence, belief: Belief) -> Iterator[Advice]:
    """The first of a few ways to add points that holds in rehearsal."""
    problem = evidence.problem
    sensors = int(problem.is_sensor.sum())
    gain = sensors - problem.dimensions - int(problem.own_offset[~problem.is_sensor].any())
    ways = [(True, 2, ""), (True, 4, "")]
    if belief.layout in _LACKS:
        kind, count, away = _LACKS[belief.layout]
        ways = [(kind, count, away), (kind, 2 * count, away), *ways]
    elif gain > 0 and not belief.adrift and not (belief.flips & ~problem.is_sensor).any():
        count = max(math.ceil((2 - problem.spare) / gain), 2 - problem.surplus)
        if count < 1:
            count = max(2, min((problem.size - sensors) // 2, 10))
        ways.insert(0, (False, min(count, 32), ""))
    for kind, count, away in ways:
        radius = rehearsal.with_points(evidence, kind, count) * problem.units.length
        if radius < np.inf:
            text = _more(count, "sensor" if kind else "source position", away)
            yield Advice("sensors" if kind else "sources", text, (), count, radius)
            return
    yield Advice("sensors", f"{_more(4, 'sensor')}, and as many source positions", count=4)


def _for_a_ride(task: Task, evidence: Evidence, belief: Belief) -> Iterator[Advice]:
    problem = evidence.problem
    if belief.layout != "level ride" or problem.flat or not belief.flips.any():
        climb = "" if problem.flat else ", and change the height"
        yield Advice("sources", f"go on past the anchors, with turns to both sides{climb}", count=1)
        return
    ids = tuple(task.ids[point] for point in problem.index[belief.flips])
    text = f"give rough heights in the rig's positions, as in {ids[0]}: [null, null, 2.0, 0.5]"
    radius = None if belief.settled is None else belief.settled * problem.units.length
    yield Advice("rig", text, ids, radius=radius)


def _more(count: int, what: str, away_from: str = "") -> str:
    number = _NUMBERS[count] if count < len(_NUMBERS) else str(count)
    text = f"add {number} more {what}{'s' * (count > 1)}"
    return f"{text}, away from this {away_from}" if away_from else f"{text}, well spread"


def _best_distances(problem: Problem, belief: Belief, count: int) -> list[tuple[int, int]]:
    """Choose, one by one, the distance that would tell most about all the others."""
    pairs: list[tuple[int, int]] = []
    for group in (problem.is_sensor, problem.is_source):
        points = np.flatnonzero(group)
        pairs += itertools.combinations(points[:: -(-len(points) // CANDIDATES) or 1], 2)
    if not pairs:
        return []
    a, b = np.array(pairs).T
    liking = np.where(problem.is_sensor[a], 1.0, 0.6)  # sources leave no mark to measure to
    samples = belief.draw()
    lengths = np.linalg.norm(samples[:, a] - samples[:, b], axis=2)
    covariance = np.atleast_2d(np.cov(lengths.T))
    tape = max(problem.noise, 1e-3) ** 2
    if belief.status == "ambiguous" and len(belief.geometries) > 1:
        each = np.sort(np.linalg.norm(belief.geometries[:, a] - belief.geometries[:, b], axis=2), 0)
        merit = np.diff(each, axis=0).min(axis=0) * liking
        return [pairs[merit.argmax()]]
    chosen: list[int] = []
    for _ in range(min(count, len(pairs))):
        merit = (covariance**2).sum(axis=0) / (covariance.diagonal() + tape) * liking
        merit[chosen] = -1.0
        merit[covariance.diagonal() < 1e-3 * tape] = -1.0
        if merit.max() < 0:
            break
        chosen.append(pick := int(merit.argmax()))
        covariance = covariance - np.outer(covariance[pick], covariance[pick]) / (
            covariance[pick, pick] + tape
        )
    return [pairs[pick] for pick in chosen]
