"""Which further measurement would settle a geometry."""

import itertools
import math

import numpy as np

from jssl_ros.result import Advice
from jssl_ros.solver.belief import Belief
from jssl_ros.solver.problem import Problem

MOST_DISTANCES = 6
CANDIDATES = 12  # points of each group between which a distance may be suggested
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


def advise(problem: Problem, belief: Belief, ids: list[str]) -> list[Advice]:
    """Distances that settle it together, then more points that would do instead."""
    advice, layout = [], belief.layout
    only_flips = belief.status == "ambiguous" and len(belief.geometries) == 1 and belief.flips.any()
    if layout == "distant sources":
        return [Advice("sensors", "spread the sensors wider, or bring the sources nearer", count=1)]
    mirror = np.count_nonzero(belief.flips) > 3  # one distance would settle one point at most
    if not (only_flips or mirror or belief.adrift) and belief.family < MOST_DISTANCES:
        count = belief.family + 1 if belief.family or belief.status == "ambiguous" else 3
        count += belief.family > 0 and problem.noise_known and problem.noise > 1e-5  # near twins
        for a, b in _best_distances(problem, belief, count):
            text = f"measure the distance from {ids[a]} to {ids[b]}"
            advice.append(Advice("distance", text, (ids[a], ids[b])))
    if layout == "coplanar sensors":
        text = 'add "coplanar: sensors" to the rig if all sources are on one side of them'
        return [*advice, Advice("rig", text), Advice("sensors", _more(2, "sensor", "plane"), (), 2)]
    if layout == "coplanar sources" and mirror:
        text = 'add "coplanar: sources" to the rig if all sensors are on one side of them'
        advice.append(Advice("rig", text))
    if layout == "planar":
        return [Advice("rig", 'add "dimensions: 2" to the rig'), *advice]
    if layout == "collinear sensors":
        return [Advice("sensors", _more(3, "sensor", "line"), count=3)]
    if layout == "few places":
        return [Advice("sources", _more(4, "source position"), count=4)]
    away = {"coplanar sources": "plane", "collinear sources": "line", "one source": "place"}
    if layout in away:
        count = {"plane": 2, "line": 4, "place": 6}[away[layout]]
        more = Advice("sources", _more(count, "source position", away[layout]), count=count)
        return [*advice, more] if layout == "coplanar sources" else [more]
    sensors = int(problem.is_sensor.sum())
    gain = sensors - problem.dimensions - int(problem.own_offset[~problem.is_sensor].any())
    if gain < 1 or belief.adrift or (belief.flips & ~problem.is_sensor).any():
        return [*advice, Advice("sensors", _more(2, "sensor"), count=2)]
    count = max(math.ceil((2 - problem.spare) / gain), 2 - problem.surplus)
    if count < 1:
        count = max(2, min((problem.size - sensors) // 2, 10))
    return [*advice, Advice("sources", _more(count, "source position"), count=count)]


def _more(count: int, what: str, away_from: str = "") -> str:
    number = _NUMBERS[count] if count < len(_NUMBERS) else str(count)
    text = f"add {number} more {what}{'s' * (count > 1)}"
    return f"{text}, away from this {away_from}" if away_from else f"{text}, well spread"


def _best_distances(problem: Problem, belief: Belief, count: int) -> list[tuple[int, int]]:
    """Choose, one by one, the distance that would tell most about all the others."""
    pairs: list[tuple[int, int]] = []
    for group in (problem.is_sensor, ~problem.is_sensor):
        points = np.flatnonzero(group)
        pairs += itertools.combinations(points[:: -(-len(points) // CANDIDATES)], 2)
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
